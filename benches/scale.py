"""Large models: how time and memory grow, and an SEIR model by age and region beside libRoadRunner."""

import io
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import roadrunner
from measure import ROOT, Array, Contender, best_time, modelc, peak_megabytes, race, report

REGIONS = "benches/models/regions.nera"


def growth() -> None:
    """To compile is to read the spec and take the first steps, which builds every kernel that the run needs."""
    text = (ROOT / "benches/models/line.nera").read_text()
    with tempfile.TemporaryDirectory() as folder:
        for size in 1000, 10_000:
            spec = Path(folder) / "line.nera"
            spec.write_text(text.replace("10000", str(size)))
            for variant, solver in ("base", "auto"), ("stiff", "stiff"):
                command = f"run {spec} --variant {variant}"
                compiling = best_time(partial(modelc, f"{command} --solver {solver} --times 1e-9"))[0]
                running, memory = best_time(partial(modelc, command))[0], peak_megabytes(command)
                print(
                    f"{size} compartments, {variant}: compiles {compiling:.3f} s, runs {running:.3f} s, {memory:.0f} MB"
                )


def regions() -> None:
    """From the file to 366 rows of 1,280 columns. libRoadRunner's load is timed, with its cache of models off."""
    sbml = modelc(f"export {REGIONS} --as sbml").decode()
    roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, True)

    def ours(tolerance: float) -> Callable[[], bytes]:
        return partial(modelc, f"run {REGIONS} --rtol {tolerance}")

    def rows(csv: bytes) -> Array:
        return np.loadtxt(io.BytesIO(csv), delimiter=",", skiprows=1)

    def peer(stiff: bool, tolerance: float) -> Callable[[], Array]:
        def work() -> Array:
            runner = roadrunner.RoadRunner(sbml)
            runner.integrator.stiff = stiff
            runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = tolerance, 1e-6 * tolerance
            return np.array(runner.simulate(0, 365, 366))

        return work

    reference = rows(ours(1e-14)())

    def judge(values: Array) -> float:
        return float(np.max(np.abs(values - reference)) / np.max(reference))

    mine, *peers = race(
        [
            Contender("modelc", [1e-3, 1e-4, 1e-5, 1e-6], ours, lambda csv: judge(rows(csv))),
            Contender("libRoadRunner, BDF", [1e-5, 1e-7, 1e-9], partial(peer, True), judge),
            Contender("libRoadRunner, Adams", [1e-5, 1e-7, 1e-9], partial(peer, False), judge),
        ],
        repeats=2,
    )
    report("SEIR, 16 ages by 20 regions", mine, peers, 1e-6)
