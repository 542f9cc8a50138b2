"""Exact stochastic runs on one core, beside libRoadRunner's Gillespie solver, whose load is not timed."""

import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import roadrunner
from measure import ROOT, Array, best_time, modelc

SIR = """compartment S = 9990; compartment I = 10; compartment X = 0
flow infection: S -> I @ 3e-5 * S * I; flow recovery: I -> X @ 0.1 * I"""
BIRTHS = "compartment X = 100; flow birth: -> X @ 0.1 * X; flow death: X -> @ 0.11 * X"


def exact_runs() -> None:
    regions = (ROOT / "benches/models/regions.nera").read_text().replace("1e4", "100")
    compete("births and deaths", BIRTHS, 50, 5000)
    compete("SIR", SIR, 200, 300)
    compete("SEIR, 960 flows", f"{regions}\noutput X = sum(a in age, r in region: R[a, r])", 365, 4)


def compete(name: str, text: str, to: float, runs: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder) / "model.nera"
        spec.write_text(text)
        runner = roadrunner.RoadRunner(modelc(f"export {spec} --as sbml").decode())
        runner.setIntegrator("gillespie")
        runner.integrator.variable_step_size, runner.integrator.seed = False, 1
        runner.timeCourseSelections = ["X"]

        def one() -> float:
            runner.reset()
            return float(runner.simulate(0, to, 2)[-1, 0])

        def peer() -> Array:
            return np.array([one() for _ in range(runs)])

        flags = f"--stochastic --exact --runs {runs} --times {to} --select X --threads 1 --format json"
        rounds = [(best_time(partial(modelc, f"run {spec} {flags}"), 1), best_time(peer, 1)) for _ in range(3)]
    ours, theirs = (min(side[0] for side in sides) for sides in zip(*rounds))
    result, ends = json.loads(rounds[0][0][1]), rounds[0][1][1]
    error = ends.std() / runs**0.5
    print(f"  {result['stats']['jumps']} jumps; means {result['mean']['X'][0]:.1f} and {ends.mean():.1f} ± {error:.1f}")
    print(f"{name}: modelc {ours:.3f} s, libRoadRunner {theirs:.3f} s: {theirs / ours:.2f} times")
