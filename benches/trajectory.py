"""One trajectory, beside heyoka's scalar integrator."""

import subprocess
from collections.abc import Callable
from functools import partial

import heyoka as hy
import numpy as np
from measure import ROOT, Array, Contender, best_time, columns, modelc, peak_megabytes, race, report, worst_relative
from problems import LMHQ, ROSENZWEIG, Problem


def exact(problem: Problem, value: float, times: Array) -> Array:
    """In extended precision, so that its own error is far below those measured."""
    wide = np.longdouble
    integrator = hy.taylor_adaptive(problem.equations(value), np.array(problem.start, dtype=wide), fp_type=wide)
    return np.array(integrator.propagate_grid(times.astype(wide))[-1], dtype=float)


def startup() -> None:
    """The whole process against heyoka's compile and run, with its caches off and Python's start not counted."""
    hy.llvm_state.set_diskcache_enabled(False)
    times = np.linspace(0, 50, 201)
    reference = exact(LMHQ, 0.07, times)
    ours, csv = best_time(lambda: modelc("run specs/lmhq.spec"), 50)
    error = worst_relative(columns(csv, LMHQ.variables), reference)

    def peer(tolerance: float) -> Array:
        hy.llvm_state.clear_memcache()
        integrator = hy.taylor_adaptive(LMHQ.equations(0.07), np.array(LMHQ.start), tol=tolerance)
        return np.array(integrator.propagate_grid(times)[-1])

    # The last tolerance at which heyoka is still the less accurate, since a tighter one compiles more slowly.
    tolerance = min(t for t in np.logspace(-6, -13, 8) if worst_relative(peer(t), reference) >= error)
    theirs, rows = best_time(partial(peer, tolerance), 10)
    print(f"modelc {ours * 1e3:.1f} ms at {error:.1e}, {peak_megabytes('run specs/lmhq.spec'):.1f} MB")
    print(f"heyoka {theirs * 1e3:.1f} ms at {worst_relative(rows, reference):.1e}: {theirs / ours:.1f} times")


def calls() -> None:
    """This one is written in Rust, since a call takes nanoseconds."""
    subprocess.run(["cargo", "bench", "--quiet", "--bench", "calls"], cwd=ROOT, check=True)


def long_runs() -> None:
    long_run(LMHQ, 0.0093, 1e6, [1e-5, 1e-7])
    long_run(ROSENZWEIG, 4.0, 2e6, [1e-4, 1e-6])
    for years in (1e4, 1e6):
        print(f"memory over {years:g} years: {peak_megabytes(command(LMHQ, 0.0093, years)):.1f} MB")


def command(problem: Problem, value: float, length: float) -> str:
    return f"run {problem.spec} --set {problem.parameter}={value} --times {problem.begins + length}"


def long_run(problem: Problem, value: float, length: float, errors: list[float]) -> None:
    """modelc is timed as a whole process; heyoka's compilation is left out."""
    reference = exact(problem, value, np.array([0, length]))[-1]

    def ours(tolerance: float) -> Callable[[], bytes]:
        return lambda: modelc(f"{command(problem, value, length)} --rtol {tolerance}")

    def peer(fast_math: bool, tolerance: float) -> Callable[[], Array]:
        start = np.array(problem.start, dtype=float)
        integrator = hy.taylor_adaptive(problem.equations(value), start, tol=tolerance, fast_math=fast_math)

        def work() -> Array:
            integrator.time, integrator.state[:] = 0.0, start
            integrator.propagate_until(length)
            return np.array(integrator.state)

        return work

    def judge(end: Array) -> float:
        return worst_relative(end, reference)

    tolerances = [10.0**-digits for digits in range(7, 14)]
    mine, *peers = race(
        [
            Contender("modelc", tolerances, ours, lambda csv: judge(columns(csv, problem.variables)[-1])),
            Contender("heyoka", tolerances, partial(peer, False), judge),
            Contender("heyoka with fast_math", tolerances, partial(peer, True), judge),
        ]
    )
    for error in errors:
        report(f"{problem.name} over {length:g}", mine, peers, error)
