"""Unlike models of the kinds that people write, each beside the best peer for its kind.

BENCH_SCALE=0.1 runs a tenth of the points, BENCH_VERBOSE=1 shows each tolerance's time and error, and MODELC_LANES=avx2
holds modelc, and only modelc, to AVX2.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import policy_models as policy
import smooth_models as smooth
import stiff_models as stiff
from contests import Outcome, beside_batches, beside_dopri, beside_stiff_solvers, long_run, summary_beside_end
from problems import Problem

# The least ratio, of the peer's time over modelc's, that each kind is to reach.
TARGETS = {
    "input": 2,
    "doses": 4,
    "triggers": 3,
    "seasonal": 1.5,
    "hill": 1.5,
    "ages": 1.5,
    "sweep": 1.5,
    "stiff": 8,
    "summary": 0.5,
    "trajectory": 1,
}


@dataclass
class Entry:
    kind: str
    problem: Problem
    contest: Callable[[Problem], Outcome]


# Each size gives the peer about half a second, beside which the start of modelc's process is small.
ENTRIES = [
    Entry("input", policy.DAILY_CONTACTS, partial(beside_dopri, points=16384)),
    Entry("input", policy.DAILY_AGES, partial(beside_dopri, points=3072)),
    Entry("doses", policy.ROLLOUT, partial(beside_dopri, points=16384)),
    Entry("doses", policy.TWO_DOSES, partial(beside_dopri, points=32768)),
    Entry("triggers", policy.LOCKDOWN, partial(beside_dopri, points=8192)),
    Entry("triggers", policy.CRITICAL_CARE, partial(beside_dopri, points=8192)),
    Entry("seasonal", smooth.MEASLES, partial(beside_batches, points=16384)),
    Entry("hill", smooth.REPRESSILATOR, partial(beside_batches, points=32768)),
    Entry("hill", smooth.AWARENESS, partial(beside_batches, points=131072)),
    Entry("ages", smooth.EIGHT_AGES, partial(beside_batches, points=65536)),
    Entry("sweep", smooth.LMHQ, partial(beside_batches, points=131072)),
    Entry("sweep", smooth.FOOD_WEB, partial(beside_batches, points=16384)),
    Entry("sweep", smooth.SEIR, partial(beside_batches, points=262144)),
    Entry("stiff", stiff.ROBERTSON, partial(beside_stiff_solvers, points=3072)),
    Entry("stiff", stiff.HIRES, partial(beside_stiff_solvers, points=1024)),
    Entry("stiff", stiff.HIV, partial(beside_stiff_solvers, points=1024)),
    Entry("summary", smooth.SEIR, partial(summary_beside_end, points=196608)),
    Entry("summary", smooth.LMHQ, partial(summary_beside_end, points=98304)),
    Entry("summary", smooth.EIGHT_AGES, partial(summary_beside_end, points=16384)),
    Entry("summary", policy.LOCKDOWN, partial(summary_beside_end, points=16384)),
    Entry("summary", policy.DAILY_CONTACTS, partial(summary_beside_end, points=16384)),
    Entry("trajectory", smooth.LMHQ, partial(long_run, value=0.0093, length=1e6)),
    Entry("trajectory", smooth.FOOD_CHAIN, partial(long_run, value=2.2, length=6e6)),
]
NAMES = ["suite", *TARGETS, *dict.fromkeys(entry.problem.name for entry in ENTRIES)]


def run(names: list[str]) -> None:
    """A name is `suite`, a kind or a model."""
    ratios: dict[str, dict[str, float]] = {}
    for entry in ENTRIES:
        if not {"suite", entry.kind, entry.problem.name} & set(names):
            continue
        outcome = entry.contest(entry.problem)
        ratios.setdefault(entry.kind, {})[entry.problem.name] = outcome.ratio
        times = f"{outcome.peer} {outcome.theirs:.3f} s / modelc {outcome.ours:.3f} s = {outcome.ratio:.3g}"
        print(f"{entry.kind:<10} {entry.problem.name:<14} {times}, target {TARGETS[entry.kind]}", flush=True)
    print_table(ratios)


def print_table(ratios: dict[str, dict[str, float]]) -> None:
    print(f"\n{'kind':<10} {'target':>6} {'worst':>8}  {'':<6}  each model")
    for kind, models in ratios.items():
        worst = min(models.values())
        verdict = "holds" if worst >= TARGETS[kind] else "misses"
        each = ", ".join(f"{name} {ratio:.3g}" for name, ratio in models.items())
        print(f"{kind:<10} {TARGETS[kind]:>6} {worst:>8.3g}  {verdict:<6}  {each}")
