"""Whether cost stays in proportion to the number of an input's rows, of timed events and of variants."""

import math
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from measure import best_time, modelc

# A cost that grows as a square would otherwise hold the benchmark for hours.
PATIENCE_SECONDS = 15
# Runs shorter than this are repeated.
BRIEF_SECONDS = 1

# Immunity wanes, so that the last day is as much work as the first.
EPIDEMIC = """
compartment S = 9000; compartment I = 100; compartment R = 900
param beta = 0.3
flow infection: S -> I @ beta * contact * S * I / 10000
flow recovery:  I -> R @ 0.1 * I
flow waning:    R -> S @ 0.02 * R
"""


def contact(day: int) -> str:
    return f"{1 + 0.2 * math.sin(day):.4f}"


def rows(shape: str, spec: Path, count: int) -> str:
    spec.with_name("series.csv").write_text("day,c\n" + "".join(f"{day},{contact(day)}\n" for day in range(count)))
    spec.write_text(f'{EPIDEMIC}input contact = {shape}("series.csv", "c")\n')
    return f"run {spec} --times {count - 1}"


def events(spec: Path, count: int) -> str:
    lines = "".join(f"event e{day} at {day} {{ contact = {contact(day)} }}\n" for day in range(count))
    spec.write_text(f"{EPIDEMIC}param contact = 1\n{lines}")
    return f"run {spec} --times {count}"


def variants(command: str, spec: Path, count: int) -> str:
    lines = "".join(f"variant v{k} {{ contact = {contact(k)} }}\n" for k in range(count))
    spec.write_text(f"time 0 to 100 step 100\n{EPIDEMIC}param contact = 1\n{lines}")
    return f"{command} {spec}"


def costs() -> None:
    grow("rows of steps", partial(rows, "steps"), [10**3, 10**4, 10**5, 10**6])
    grow("rows of lines", partial(rows, "linear"), [10**3, 10**4, 10**5, 10**6])
    grow("timed events", events, [10**3, 10**4, 10**5])
    grow("variants checked", partial(variants, "check"), [10**2, 10**3, 10**4])
    grow("variants compared", partial(variants, "compare"), [10**2, 10**3, 10**4])


def grow(title: str, write: Callable[[Path, int], str], counts: list[int]) -> None:
    """`write` makes a spec of a given size and returns the command. The cost of each should not rise with the size."""
    with tempfile.TemporaryDirectory() as folder:
        for count in counts:
            work = partial(modelc, write(Path(folder) / "model.nera", count) + " --threads 1", PATIENCE_SECONDS)
            try:
                seconds = best_time(work, 1)[0]
            except subprocess.TimeoutExpired:
                print(f"{count} {title}: over {PATIENCE_SECONDS} s")
                return
            except subprocess.CalledProcessError as failure:
                print(f"{count} {title}: " + failure.stderr.decode().partition("\n")[0])
                return
            if seconds < BRIEF_SECONDS:
                seconds = min(seconds, best_time(work, 2)[0])
            print(f"{count} {title}: {seconds:.3f} s, {seconds / count * 1e6:.1f} microseconds each", flush=True)
