"""The peers for small stiff models, libRoadRunner and pydiffsol, with SciPy's LSODA as the reference."""

import math
from collections.abc import Callable
from typing import Any

import antimony
import numpy as np
import pydiffsol
import roadrunner
from measure import Array
from problems import Problem, Scope
from scipy.integrate import odeint

# A million times finer than the errors that are measured.
REFERENCE_TOLERANCE = 1e-11


def names(problem: Problem) -> list[str]:
    return [f"y{i}" for i in range(len(problem.starts))]


def exact_ends(problem: Problem, points: int) -> Array:
    def rates(y: Array, t: float, k: float) -> list[Any]:
        return problem.rates(Scope(math, k, t), *y.tolist())

    options = {"rtol": REFERENCE_TOLERANCE, "atol": REFERENCE_TOLERANCE * problem.smallest, "mxstep": 10**6}
    times = [0, problem.length]
    return np.array([odeint(rates, problem.start, times, (float(k),), **options)[-1] for k in problem.values(points)])


def road_runner(problem: Problem, points: int, tolerance: float) -> Callable[[], Array]:
    rows = zip(names(problem), problem.start, problem.formulas(names(problem), time="time"))
    antimony.loadAntimonyString("k = 1" + "".join(f"\n{y} = {start}; {y}' = {rate}" for y, start, rate in rows))
    runner = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
    runner.timeCourseSelections = names(problem)
    runner.integrator.relative_tolerance = tolerance
    runner.integrator.absolute_tolerance = tolerance * problem.smallest

    def one(k: float) -> Array:
        runner.reset()
        runner["k"] = k
        return np.array(runner.simulate(0, problem.length, 2)[-1])

    return lambda: np.array([one(k) for k in problem.values(points)])


def diffsol(problem: Problem, points: int, tolerance: float) -> Callable[[], Array]:
    starts = ", ".join(f"{y} = {start}" for y, start in zip(names(problem), problem.start))
    rates = ", ".join(map(str, problem.formulas(names(problem))))
    code = f"in_i {{ k = 1 }}\nu_i {{ {starts} }}\nF_i {{ {rates} }}"
    ode = pydiffsol.Ode(code, matrix_type=pydiffsol.nalgebra_dense, ode_solver=pydiffsol.bdf)
    ode.rtol, ode.atol = tolerance, tolerance * problem.smallest
    end = np.array([float(problem.length)])
    return lambda: np.array([ode.solve_dense(np.array([k]), end).ys[:, -1] for k in problem.values(points)])
