"""Sweeps on two threads, and Lyapunov sweeps beside heyoka's batch mode. modelc is timed as a whole process."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import heyoka as hy
import numpy as np
from measure import Array, Contender, Curve, best_time, columns, modelc, peak_megabytes, race, use_cores
from smooth_models import LMHQ
from taylor import batched, equations, fastest_width


def scaling() -> None:
    use_cores(os.cpu_count() or 1)
    command = f"{LMHQ.end_command(2**18)} --rtol 1e-8"
    rounds = [[best_time(partial(modelc, f"{command} --threads {n}"), 1)[0] for n in (1, 2)] for _ in range(7)]
    one, two = np.min(rounds, axis=0)
    print(f"one thread {one:.3f} s, two {two:.3f} s: {one / two:.2f} times")
    memory = peak_megabytes(f"{replace(LMHQ, length=5).end_command(10**7)} --rtol 1e-6")
    print(f"memory for ten million points: {memory:.1f} MB")


def lyapunov() -> None:
    """Over LMHQ's stable range, where the exact exponents are known: the real parts of the eigenvalues."""
    stable = replace(LMHQ, low=0.011, length=5000)
    points, transient, duration, interval = 512, 500, 2000, 10.0
    n = len(LMHQ.variables)
    variables, rates = zip(*equations(LMHQ, hy.par[0]))
    jacobian = hy.cfunc([hy.diff(rate, variable) for rate in rates for variable in variables], list(variables))
    ends = batched(stable, 8, points, 1e-15)()
    matrices = jacobian(np.ascontiguousarray(ends.T), pars=stable.values(points)[None, :]).T.reshape(-1, n, n)
    exact = -np.sort(-np.linalg.eigvals(matrices).real)

    def judge(exponents: Array) -> float:
        return float(np.max(np.abs(exponents - exact)))

    def peer(width: int, tolerance: float) -> Callable[[], Array]:
        system = hy.var_ode_sys(equations(LMHQ, hy.par[0]), hy.var_args.vars)
        start = np.tile(LMHQ.start[:, None], width)
        integrator = hy.taylor_adaptive_batch(system, start, tol=tolerance, fast_math=True)
        first, state, pars = np.array(integrator.state), integrator.state, integrator.pars
        times = np.arange(interval, transient + duration + 1, interval)
        place = np.clip((times - interval / 2 - transient) / duration, 0, 1)
        weights = (place * (1 - place)) ** 2

        def work() -> Array:
            # All points go through one QR call at each interval, so that Python adds as little as it can.
            values = stable.values(points).reshape(-1, width)
            states, sums = np.tile(first, (len(values), 1, 1)), np.zeros((points, n))
            for weight in weights:
                for block in range(len(values)):
                    integrator.set_time(0.0)
                    state[:], pars[0] = states[block], values[block]
                    integrator.propagate_until(interval)
                    states[block] = state
                q, r = np.linalg.qr(states[:, n:].transpose(0, 2, 1).reshape(-1, n, n))
                states[:, n:] = q.reshape(-1, width, n * n).transpose(0, 2, 1)
                sums += weight * np.log(np.abs(np.diagonal(r, axis1=1, axis2=2)))
            return np.array(-np.sort(-sums / (interval * weights.sum())))

        return work

    def prepare(tolerance: float) -> Callable[[], bytes]:
        flags = f"--measure lyapunov --transient {transient} --duration {duration} --rtol {tolerance} --threads 1"
        return partial(modelc, f"{stable.sweep_command(points)} {flags}")

    names = [f"lambda{k + 1}" for k in range(n)]
    width = fastest_width(lambda width: peer(width, 1e-7))
    ours = Contender("modelc", [1e-5, 1e-6, 1e-7], prepare, lambda csv: judge(columns(csv, names)))
    mine, theirs = race([ours, Contender(f"heyoka, width {width}", [1e-4, 1e-5, 1e-7], partial(peer, width), judge)])

    # The error is mostly that of the finite average, so each is taken at its fastest setting that is good enough.
    def fastest(curve: Curve) -> float:
        return min(seconds for seconds, error in curve.points if error <= 1e-2)

    times = f"modelc {fastest(mine):.3f} s, {theirs.name} {fastest(theirs):.3f} s"
    print(f"within 1e-2: {times}: {fastest(theirs) / fastest(mine):.2f} times")
