"""Sweeps of small stiff models, beside libRoadRunner and pydiffsol."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import antimony
import numpy as np
import pydiffsol
import roadrunner
from measure import Array, Contender, columns, modelc, race, report, worst_relative
from scipy.integrate import solve_ivp

POINTS = 2048
STRIDE = 256


@dataclass
class Stiff:
    """The rates are text that all four programs read alike, with `k` as the swept parameter."""

    name: str
    rates: list[str]
    start: list[float]
    low: float
    high: float
    length: float
    # The peers' absolute tolerance over their relative one: about the size of the smallest variable at the end.
    smallest: float

    def names(self) -> list[str]:
        return [f"y{i + 1}" for i in range(len(self.rates))]

    def values(self) -> Array:
        return np.linspace(self.low, self.high, POINTS)

    def text(self, keyword: str, parameter: str) -> str:
        rows = zip(self.names(), self.start, self.rates)
        return parameter + "".join(f"\n{keyword}{y} = {start}; {y}' = {rate}" for y, start, rate in rows)

    def exact(self) -> Array:
        rates = eval(f"lambda t, y, k: (lambda {', '.join(self.names())}: [{', '.join(self.rates)}])(*y)")
        options = {"method": "LSODA", "rtol": 1e-12, "atol": 1e-13 * self.smallest}
        runs = (solve_ivp(rates, (0, self.length), self.start, args=(k,), **options) for k in self.values()[::STRIDE])
        return np.array([run.y[:, -1] for run in runs])

    def roadrunner(self, tolerance: float) -> Callable[[], Array]:
        antimony.loadAntimonyString(self.text("", "k = 1"))
        runner = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
        runner.timeCourseSelections = self.names()
        runner.integrator.relative_tolerance = tolerance
        runner.integrator.absolute_tolerance = tolerance * self.smallest

        def one(k: float) -> Array:
            runner.reset()
            runner["k"] = k
            return np.array(runner.simulate(0, self.length, 2)[-1])

        return lambda: np.array([one(k) for k in self.values()])

    def diffsol(self, tolerance: float) -> Callable[[], Array]:
        starts = ", ".join(f"{y} = {start}" for y, start in zip(self.names(), self.start))
        code = f"in_i {{ k = 1 }}\nu_i {{ {starts} }}\nF_i {{ {', '.join(self.rates)} }}"
        ode = pydiffsol.Ode(code, matrix_type=pydiffsol.nalgebra_dense, ode_solver=pydiffsol.bdf)
        ode.rtol, ode.atol = tolerance, tolerance * self.smallest
        end = np.array([self.length])
        return lambda: np.array([ode.solve_dense(np.array([k]), end).ys[:, -1] for k in self.values()])


ROBERTSON = Stiff(
    "Robertson",
    ["1e4 * y2 * y3 - k * y1", "k * y1 - 1e4 * y2 * y3 - 3e7 * y2 * y2", "3e7 * y2 * y2"],
    [1, 0, 0],
    0.02,
    0.08,
    1e5,
    1e-7,
)
HIRES = Stiff(
    "HIRES",
    [
        "0.43 * y2 - 1.71 * y1 + 8.32 * y3 + 0.0007",
        "1.71 * y1 - 8.75 * y2",
        "0.43 * y4 - 10.03 * y3 + 0.035 * y5",
        "8.32 * y2 + 1.71 * y3 - 1.12 * y4",
        "0.43 * y6 - 1.745 * y5 + 0.43 * y7",
        "0.69 * y4 - k * y6 * y8 + 1.71 * y5 - 0.43 * y6 + 0.69 * y7",
        "k * y6 * y8 - 1.81 * y7",
        "1.81 * y7 - k * y6 * y8",
    ],
    [1, 0, 0, 0, 0, 0, 0, 0.0057],
    200,
    360,
    321.8122,
    1e-4,
)


def sweeps() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for problem in ROBERTSON, HIRES:
            spec = Path(folder) / "model.nera"
            spec.write_text(problem.text("compartment ", "param k = 1"))
            compete(problem, spec)


def compete(problem: Stiff, spec: Path) -> None:
    reference = problem.exact()

    def judge(ends: Array) -> float:
        return worst_relative(ends[::STRIDE], reference)

    def ours(tolerance: float) -> Callable[[], bytes]:
        vary = f"k={problem.low}:{problem.high}:{POINTS}"
        return lambda: modelc(f"sweep {spec} --vary {vary} --to {problem.length} --rtol {tolerance} --threads 1")

    tolerances = [1e-5, 1e-6, 1e-7, 1e-8]
    mine, *peers = race(
        [
            Contender(
                "modelc", [1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5], ours, lambda csv: judge(columns(csv, problem.names()))
            ),
            Contender("libRoadRunner", tolerances, problem.roadrunner, judge),
            Contender("pydiffsol", tolerances, problem.diffsol, judge),
        ]
    )
    report(problem.name, mine, peers, 1e-5)
