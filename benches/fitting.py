"""A predator-prey fit with four parameters and 42 synthetic observations, beside SciPy's least_squares and odeint."""

import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measure import Array, best_time, modelc, worst_relative
from scipy.integrate import odeint
from scipy.optimize import least_squares

TIMES = np.arange(21.0)
TRUTH, GUESS = np.array([0.55, 0.028, 0.84, 0.026]), [0.7, 0.02, 0.7, 0.02]
BOUNDS = [0.05, 0.001, 0.05, 0.001], [3, 0.3, 3, 0.3]


def solve(p: Array, tolerance: float) -> Array:
    def rates(x: Array, _: float) -> list[float]:
        return [(p[0] - p[1] * x[1]) * x[0], (p[3] * x[0] - p[2]) * x[1]]

    return np.array(odeint(rates, [30, 4], TIMES, rtol=tolerance, atol=tolerance, mxstep=10**5))


def scipy_fit(data: Array, tolerance: float, **options: float | str) -> Array:
    fit = least_squares(lambda p: (solve(p, tolerance) - data).ravel(), GUESS, bounds=BOUNDS, **options)
    return np.array(fit.x)


def our_fit(path: Path, flags: str) -> Array:
    report = json.loads(modelc(f"fit benches/models/lotka_volterra.nera {path} --format json {flags}"))
    return np.array([estimate["value"] for estimate in report["params"].values()])


def fits() -> None:
    data = solve(TRUTH, 1e-12) + np.random.default_rng(1).normal(0, 4, (len(TIMES), 2))
    exact = scipy_fit(data, 1e-13, jac="3-point", xtol=1e-14, ftol=1e-14, gtol=1e-14)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        np.savetxt(path, np.column_stack([TIMES, data]), delimiter=",", header="t,hare,lynx", comments="")
        contenders = {
            "SciPy": partial(scipy_fit, data, 1.5e-8),
            "modelc, local": partial(our_fit, path, "--method lm"),
            "modelc, global": partial(our_fit, path, "--set a=1.8;b=0.1;c=1.8;d=0.1 --free a,b,c,d"),
        }
        rounds = [[best_time(work, 1) for work in contenders.values()] for _ in range(7)]
    best = [min(runs, key=lambda run: run[0]) for runs in zip(*rounds)]
    for name, (seconds, values) in zip(contenders, best):
        print(f"{name} {seconds:.4f} s, off by {worst_relative(values, exact):.1e}: {best[0][0] / seconds:.2f} times")
