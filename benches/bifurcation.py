"""Diagrams in one parameter beside AUTO-07p's compile and run.

modelc is given the range alone. AUTO is given an equilibrium, the Hopf points to leave and where to stop, and
the quickest of a ladder of meshes and steps at which it finds the same points and reaches the same ends.
"""

import json
import statistics
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import auto
from diagram_models import SYSTEMS, System
from measure import CORES, best_time, modelc, use_cores

# The points must agree to this share of their value, and the ends of branches to the next.
POINTS, ENDS = 1e-5, 1e-4
# AUTO stops this share of the way short of a second Hopf point.
SHORT = 0.02
LADDER = [auto.Settings(intervals, step) for intervals in (10, 20, 40, 80, 160) for step in (2, 0.5, 0.1, 0.02)]


def ours(spec: Path, system: System) -> dict[str, Any]:
    options = f"--vary p={system.low}:{system.high} --doublings 0 --threads 1 --format json"
    diagram: dict[str, Any] = json.loads(modelc(f"bifurcate {spec} {options}"))
    return diagram


def start_of(diagram: dict[str, Any], system: System) -> list[float]:
    """The equilibrium at the top of the range in which the most variables are present."""
    states = [
        [column[side] for column in branch["min"].values()]
        for branch in diagram["branches"]
        for side in (0, -1)
        if branch["kind"] == "equilibrium" and branch["params"]["p"][side] == system.high
    ]
    return max(states, key=lambda state: sum(x != 0 for x in state))


def stop_of(branch: dict[str, Any], hopfs: set[float]) -> float | None:
    """A value that a branch first reaches shortly before the Hopf point at which it ends."""
    values: list[float] = branch["params"]["p"]
    return values[-1] + SHORT * (values[0] - values[-1]) if values[-1] in hopfs else None


def agrees(
    result: auto.Result, diagram: dict[str, Any], branches: list[dict[str, Any]], stops: list[auto.Cycles]
) -> bool:
    """Points beyond where AUTO is stopped are not asked of it."""
    wanted = [(point["kind"], point["params"]["p"]) for point in diagram["points"]]
    reached = {
        p
        for branch, cycles in zip(branches, stops)
        for p in branch["params"]["p"]
        if cycles.stop is None or (p - cycles.stop) * (cycles.start - cycles.stop) > 0
    }
    wanted = [(kind, p) for kind, p in wanted if kind in ("fold", "hopf") or p in reached]
    finds = all(any(k == kind and abs(q / p - 1) < POINTS for k, q in result.points) for kind, p in wanted)
    reaches = [
        abs(p / (cycles.stop or branch["params"]["p"][-1]) - 1) < ENDS
        and (branch["end"] != "left the range" or abs(period / branch["period"][-1] - 1) < ENDS)
        for (p, period), branch, cycles in zip(result.ends, branches, stops)
    ]
    return finds and len(reaches) == len(branches) and all(reaches)


def race(system: System, spec: Path) -> float | None:
    spec.write_text(system.spec())
    diagram = ours(spec, system)
    hopfs = {point["params"]["p"] for point in diagram["points"] if point["kind"] == "hopf"}
    branches = [b for b in diagram["branches"] if b["kind"] == "cycle" and b["params"]["p"][0] in hopfs]
    cycles = [auto.Cycles(branch["params"]["p"][0], stop_of(branch, hopfs)) for branch in branches]
    theirs = partial(auto.diagram, system, start_of(diagram, system), cycles)
    timed: list[tuple[float, auto.Settings]] = []
    for settings in LADDER:
        if any(settings.intervals >= good.intervals and settings.step <= good.step for _, good in timed):
            continue
        try:
            seconds, result = best_time(partial(theirs, settings), 1)
        except subprocess.SubprocessError:
            continue
        if agrees(result, diagram, branches, cycles):
            timed.append((seconds, settings))
    if not timed:
        print(f"{system.name}: AUTO does not agree at any setting")
        return None
    settings = min(timed, key=lambda pair: pair[0])[1]
    works = partial(ours, spec, system), partial(theirs, settings)
    mine, other = map(min, zip(*([best_time(work, 1)[0] for work in works] for _ in range(10))))
    print(f"{system.name}: modelc {mine:.3f} s, AUTO {other:.3f} s with {settings}: {other / mine:.2f} times")
    return float(other / mine)


def diagrams() -> None:
    with tempfile.TemporaryDirectory() as folder:
        ratios = [ratio for system in SYSTEMS if (ratio := race(system, Path(folder) / "model.nera"))]
    print(f"geometric mean {statistics.geometric_mean(ratios):.2f} times, worst {min(ratios):.2f}")
    use_cores(len(CORES))
    plane, _ = best_time(lambda: modelc("bifurcate specs/lmhq.spec --vary h=0.001:0.02 --vary b=0.05:0.65"), 1)
    print(f"the (h, b) plane on {len(CORES)} cores: {plane:.1f} s")
