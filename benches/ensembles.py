"""Sweeps, beside heyoka's batch mode, libRoadRunner and pydiffsol. modelc is timed as a whole process."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import heyoka as hy
import numpy as np
from measure import Array, Contender, Curve, best_time, columns, modelc, peak_megabytes, race, report, use_cores
from problems import FOOD_WEB, LMHQ, SEIR, Problem

POINTS = 65536
WIDTHS = [8, 16, 32]
# Errors are judged on every so many points, against heyoka in extended precision.
STRIDE = 257


@dataclass
class Sweep:
    problem: Problem
    low: float
    high: float
    length: float
    points: int = POINTS

    def values(self) -> Array:
        return np.linspace(self.low, self.high, self.points)

    def command(self) -> str:
        return f"sweep {self.problem.spec} --vary {self.problem.parameter}={self.low}:{self.high}:{self.points}"

    def end_command(self, tolerance: float) -> str:
        names, to = ",".join(self.problem.variables), self.problem.begins + self.length
        return f"{self.command()} --to {to} --select {names} --rtol {tolerance}"

    def exact(self) -> Array:
        wide = np.longdouble
        start = np.array(self.problem.start, dtype=wide)
        integrator = hy.taylor_adaptive(self.problem.equations(hy.par[0]), start, fp_type=wide)
        ends = []
        for value in self.values()[::STRIDE]:
            integrator.time, integrator.state[:], integrator.pars[0] = wide(0), start, value
            integrator.propagate_until(wide(self.length))
            ends.append(np.array(integrator.state, dtype=float))
        return np.array(ends)

    def batched(self, width: int, tolerance: float) -> Callable[[], Array]:
        start = np.tile(np.array(self.problem.start, dtype=float)[:, None], width)
        integrator = hy.taylor_adaptive_batch(self.problem.equations(hy.par[0]), start, tol=tolerance, fast_math=True)
        state, pars = integrator.state, integrator.pars

        def work() -> Array:
            ends = np.empty((self.points // width, len(start), width))
            for block, values in enumerate(self.values().reshape(-1, width)):
                integrator.set_time(0.0)
                state[:], pars[0] = start, values
                integrator.propagate_until(self.length)
                ends[block] = state
            return ends.transpose(0, 2, 1).reshape(self.points, -1)

        return work


def our_contenders(
    command: Callable[[float], str], tolerances: list[float], judge: Callable[..., float]
) -> list[Contender]:
    """With the widest instructions and, where those are AVX-512, with AVX2 too."""
    with open("/proc/cpuinfo") as cpu:
        sets = ["avx512", "avx2"] if "avx512f" in cpu.read() else [""]

    def prepare(lanes: str, tolerance: float) -> Callable[[], bytes]:
        return lambda: modelc(f"{command(tolerance)} --threads 1", MODELC_LANES=lanes)

    return [Contender(f"modelc {lanes}", tolerances, partial(prepare, lanes), judge) for lanes in sets]


def report_all(title: str, curves: list[Curve], error: float) -> None:
    peers = [curve for curve in curves if not curve.name.startswith("modelc")]
    for curve in curves[: len(curves) - len(peers)]:
        report(title, curve, peers, error)


def fastest_width(prepare: Callable[[int], Callable[[], Array]]) -> int:
    return min(WIDTHS, key=lambda width: best_time(prepare(width), 2)[0])


def end_states() -> None:
    # Each side's tolerances are those that bring its achieved error near 1e-7.
    race_ends(Sweep(LMHQ, 0.005, 0.07, 200), [1e-8, 1e-9, 1e-10], [1e-8, 1e-9, 1e-10])
    race_ends(Sweep(FOOD_WEB, 0.3, 0.8, 500), [1e-9, 1e-10, 1e-11], [1e-13, 1e-14, 1e-15])
    race_ends(Sweep(SEIR, 0.15, 0.9, 730), [1e-3, 1e-4, 1e-5], [1e-4, 1e-5, 1e-6])


def race_ends(sweep: Sweep, tolerances: list[float], peer_tolerances: list[float]) -> None:
    reference = sweep.exact()

    def judge(ends: Array) -> float:
        # Against the largest variable, since heyoka does not hold tiny ones to relative accuracy.
        return float(np.max(np.abs(ends[::STRIDE] - reference) / np.max(reference, axis=1, keepdims=True)))

    width = fastest_width(lambda width: replace(sweep, points=POINTS // 8).batched(width, peer_tolerances[1]))
    ours = our_contenders(sweep.end_command, tolerances, lambda csv: judge(columns(csv, sweep.problem.variables)))
    peer = Contender(f"heyoka, width {width}", peer_tolerances, partial(sweep.batched, width), judge)
    report_all(sweep.problem.name, race([*ours, peer]), 1e-7)


def scaling() -> None:
    use_cores(os.cpu_count() or 1)
    command = Sweep(LMHQ, 0.005, 0.07, 200, 4 * POINTS).end_command(1e-8)
    rounds = [[best_time(partial(modelc, f"{command} --threads {n}"), 1)[0] for n in (1, 2)] for _ in range(7)]
    one, two = np.min(rounds, axis=0)
    print(f"one thread {one:.3f} s, two {two:.3f} s: {one / two:.2f} times")
    print(
        f"memory for ten million points: {peak_megabytes(Sweep(LMHQ, 0.005, 0.07, 5, 10**7).end_command(1e-6)):.1f} MB"
    )


def lyapunov() -> None:
    """Over LMHQ's stable range, where the exact exponents are known: the real parts of the eigenvalues."""
    sweep, transient, duration, interval = Sweep(LMHQ, 0.011, 0.07, 0, 512), 500, 2000, 10.0
    n = len(LMHQ.variables)
    variables, rates = zip(*LMHQ.equations(hy.par[0]))
    jacobian = hy.cfunc([hy.diff(rate, variable) for rate in rates for variable in variables], list(variables))
    ends = Sweep(LMHQ, sweep.low, sweep.high, 5000, sweep.points).batched(8, 1e-15)()
    matrices = jacobian(np.ascontiguousarray(ends.T), pars=sweep.values()[None, :]).T.reshape(-1, n, n)
    exact = -np.sort(-np.linalg.eigvals(matrices).real)

    def judge(exponents: Array) -> float:
        return float(np.max(np.abs(exponents - exact)))

    def peer(width: int, tolerance: float) -> Callable[[], Array]:
        system = hy.var_ode_sys(LMHQ.equations(hy.par[0]), hy.var_args.vars)
        start = np.tile(np.array(LMHQ.start, dtype=float)[:, None], width)
        integrator = hy.taylor_adaptive_batch(system, start, tol=tolerance, fast_math=True)
        first, state, pars = np.array(integrator.state), integrator.state, integrator.pars
        times = np.arange(interval, transient + duration + 1, interval)
        place = np.clip((times - interval / 2 - transient) / duration, 0, 1)
        weights = (place * (1 - place)) ** 2

        def work() -> Array:
            # All points go through one QR call at each interval, so that Python adds as little as it can.
            values = sweep.values().reshape(-1, width)
            states, sums = np.tile(first, (len(values), 1, 1)), np.zeros((sweep.points, n))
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

    def command(tolerance: float) -> str:
        return f"{sweep.command()} --measure lyapunov --transient {transient} --duration {duration} --rtol {tolerance}"

    names = [f"lambda{k + 1}" for k in range(n)]
    width = fastest_width(lambda width: peer(width, 1e-7))
    ours = our_contenders(command, [1e-5, 1e-6, 1e-7], lambda csv: judge(columns(csv, names)))
    *mine, theirs = race([*ours, Contender(f"heyoka, width {width}", [1e-4, 1e-5, 1e-7], partial(peer, width), judge)])

    # The error is mostly that of the finite average, so each is taken at its fastest setting that is good enough.
    def fastest(curve: Curve) -> float:
        return min(seconds for seconds, error in curve.points if error <= 1e-2)

    for curve in mine:
        ratio = fastest(theirs) / fastest(curve)
        times = f"{curve.name} {fastest(curve):.3f} s, {theirs.name} {fastest(theirs):.3f} s"
        print(f"within 1e-2: {times}: {ratio:.2f} times")
