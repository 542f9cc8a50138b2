"""heyoka as a peer, and in extended precision as the reference for smooth models."""

from collections.abc import Callable
from typing import Any

import heyoka as hy
import numpy as np
from measure import Array, best_time
from problems import Problem, Scope

WIDTHS = [8, 16, 32]


def equations(problem: Problem, value: Any) -> list[tuple[Any, Any]]:
    variables = hy.make_vars(*(f"y{i}" for i in range(len(problem.starts))))
    return list(zip(variables, problem.rates(Scope(hy, value, hy.time), *variables)))


def exact_rows(problem: Problem, value: float, times: Array) -> Array:
    wide = np.longdouble
    integrator = hy.taylor_adaptive(equations(problem, value), problem.start.astype(wide), fp_type=wide)
    return np.array(integrator.propagate_grid(times.astype(wide))[-1], dtype=float)


def exact_ends(problem: Problem, points: int) -> Array:
    wide = np.longdouble
    start = problem.start.astype(wide)
    # Compact mode compiles far sooner, and there are few points to run.
    integrator = hy.taylor_adaptive(equations(problem, hy.par[0]), start, fp_type=wide, compact_mode=True)
    ends = []
    for value in problem.values(points):
        integrator.time, integrator.state[:], integrator.pars[0] = wide(0), start, value
        integrator.propagate_until(wide(problem.length))
        ends.append(np.array(integrator.state, dtype=float))
    return np.array(ends)


def single(problem: Problem, value: float, tolerance: float) -> Callable[[], Array]:
    start = problem.start
    integrator = hy.taylor_adaptive(equations(problem, value), start, tol=tolerance, fast_math=True)

    def work() -> Array:
        integrator.time, integrator.state[:] = 0.0, start
        integrator.propagate_until(float(problem.length))
        return np.array([integrator.state])

    return work


def batched(problem: Problem, width: int, points: int, tolerance: float) -> Callable[[], Array]:
    start = np.tile(problem.start[:, None], width)
    integrator = hy.taylor_adaptive_batch(equations(problem, hy.par[0]), start, tol=tolerance, fast_math=True)
    state, pars, length = integrator.state, integrator.pars, float(problem.length)
    blocks = np.pad(problem.values(points), (0, -points % width), mode="edge").reshape(-1, width)

    def work() -> Array:
        ends = np.empty((len(blocks), len(start), width))
        for block, values in enumerate(blocks):
            integrator.set_time(0.0)
            state[:], pars[0] = start, values
            integrator.propagate_until(length)
            ends[block] = state
        return ends.transpose(0, 2, 1).reshape(-1, len(start))[:points]

    return work


def fastest_width(prepare: Callable[[int], Callable[[], Array]]) -> int:
    return min(WIDTHS, key=lambda width: best_time(prepare(width))[0])
