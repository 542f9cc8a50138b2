"""Timing, and comparison at equal achieved error."""

import os
import subprocess
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
T = TypeVar("T")

ROOT = Path(__file__).resolve().parent.parent
MODELC = os.environ.get("MODELC", str(ROOT / "target/release/modelc"))
CORES = sorted(os.sched_getaffinity(0))


def use_cores(count: int) -> None:
    """Pins this process, and so the ones that it starts."""
    os.sched_setaffinity(0, CORES[-count:])


def best_time(work: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The shortest of several runs, which is the one least disturbed by the rest of the machine."""
    best = float("inf")
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - began)
    return best, result


def modelc(arguments: str, timeout: float | None = None) -> bytes:
    command = [MODELC, *arguments.split()]
    return subprocess.run(command, cwd=ROOT, capture_output=True, check=True, timeout=timeout).stdout


def peak_megabytes(arguments: str) -> float:
    """By GNU time: a child started from Python would be charged with Python's own memory."""
    command = ["/usr/bin/time", "-f", "%M", MODELC, *arguments.split()]
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True)
    return int(done.stderr.split()[-1]) / 1024


def columns(csv: bytes, names: Iterable[str], stride: int = 1) -> Array:
    """The named columns of modelc's output, from every `stride`th row."""
    header, *rows = csv.decode().splitlines()
    wanted = [header.split(",").index(name) for name in names]
    return np.loadtxt(rows[::stride], delimiter=",", usecols=wanted, ndmin=2)


def worst_relative(got: Array, reference: Array) -> float:
    return float(np.max(np.abs(got / reference - 1)))


@dataclass
class Curve:
    """One solver's seconds and achieved errors over several tolerances."""

    name: str
    points: list[tuple[float, float]]

    def seconds_at(self, error: float) -> float:
        """From a straight line in logarithms through the four nearest points, since single errors are erratic."""
        nearest = sorted(self.points, key=lambda point: abs(np.log(point[1] / error)))[:4]
        errors = [point[1] for point in self.points]
        if error < min(errors):
            raise ValueError(f"{self.name} has no run as accurate as {error:g}: {errors}")
        good_enough = min(seconds for seconds, achieved in self.points if achieved <= error)
        if error >= max(errors):
            # Even its loosest setting does better, and it is given no credit for that.
            return good_enough
        seconds, achieved = np.log(np.array(nearest)).T
        # A tighter setting can be the faster, and then a user would choose it.
        return min(good_enough, float(np.exp(np.polyval(np.polyfit(achieved, seconds, 1), np.log(error)))))


@dataclass
class Contender:
    """`prepare` takes a tolerance and is not timed; what it returns is. `error` judges that one's result."""

    name: str
    tolerances: list[float]
    prepare: Callable[[float], Callable[[], object]]
    error: Callable[..., float]


def race(contenders: list[Contender], repeats: int = 3, verbose: bool = True) -> list[Curve]:
    """Takes the contenders in turn, round after round, so that a busy moment does not fall on one alone."""
    entries = [(c, c.prepare(tolerance)) for c in contenders for tolerance in c.tolerances]
    best = [(float("inf"), 0.0)] * len(entries)
    for _ in range(repeats):
        for k, (contender, work) in enumerate(entries):
            seconds, result = best_time(work, 1)
            best[k] = (min(seconds, best[k][0]), best[k][1] or contender.error(result))
    curves = [Curve(c.name, [point for (owner, _), point in zip(entries, best) if owner is c]) for c in contenders]
    if verbose:
        for curve in curves:
            runs = ", ".join(f"{seconds:.3f} s at {error:.1e}" for seconds, error in curve.points)
            print(f"  {curve.name}: {runs}")
    return curves


def report(title: str, ours: Curve, peers: list[Curve], error: float) -> None:
    fastest = min(peers, key=lambda peer: peer.seconds_at(error))
    mine, theirs = ours.seconds_at(error), fastest.seconds_at(error)
    print(f"{title} at {error:g}: {ours.name} {mine:.3f} s, {fastest.name} {theirs:.3f} s: {theirs / mine:.2f} times")
