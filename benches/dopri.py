"""The compiled baseline: `dopri.c` built with a model for this machine's processor, as odin2 builds its own."""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from formula import Formula
from measure import Array
from problems import Problem, text_scope

COMPILER = ["gcc", "-O3", "-march=native", "-fno-math-errno", "-shared", "-fPIC"]
# Near the limit of doubles. Triggers magnify errors, and still this leaves a thousandth of those measured.
REFERENCE_TOLERANCE = 1e-14


class Dopri:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        with tempfile.TemporaryDirectory() as folder:
            library = Path(folder) / f"{problem.name}.so"
            (Path(folder) / "model.h").write_text(header(problem))
            source = Path(__file__).with_suffix(".c")
            subprocess.run([*COMPILER, "-I", folder, str(source), "-o", str(library), "-lm"], check=True)
            self.function = ctypes.CDLL(str(library)).sweep
        doubles = np.ctypeslib.ndpointer(np.float64, flags="C_CONTIGUOUS")
        self.function.argtypes = [ctypes.c_long, doubles, ctypes.c_double, ctypes.c_double, ctypes.c_double, doubles]
        self.function.restype = None

    def sweep(self, points: int, tolerance: float) -> Callable[[], Array]:
        problem, values = self.problem, self.problem.values(points)

        def work() -> Array:
            ends = np.empty((points, len(problem.starts)))
            self.function(points, values, problem.length, tolerance, tolerance * problem.smallest, ends)
            return ends

        return work

    def exact(self, points: int) -> Array:
        return self.sweep(points, REFERENCE_TOLERANCE)()


def header(problem: Problem) -> str:
    def table(name: str, values: Iterable[float]) -> str:
        # C has no empty arrays.
        return f"static const double {name}[] = {{{', '.join(str(float(value)) for value in values) or 0}}};"

    names = [f"y[{i}]" for i in range(len(problem.starts))]
    times, values = problem.input.rows() if problem.input else (np.empty(0), np.empty(0))
    linear = problem.input is not None and problem.input.linear
    excesses = [trigger.excess(text_scope(), *map(Formula, names)) for trigger in problem.triggers]
    lines = [
        f"enum {{ N = {len(names)}, ROWS = {len(times)}, LINEAR = {int(linear)}, TRIGGERS = {len(excesses)} }};",
        f"static const double FIRST_MODE = {problem.first_mode};",
        table("START", problem.start),
        table("ROW_TIME", times),
        table("ROW_VALUE", values),
        table("MODE_AFTER", (trigger.mode for trigger in problem.triggers)),
        "static inline __attribute__((always_inline))",
        "void rates(double k, double t, double input, double mode, const double *restrict y, double *restrict dy) {",
        *(f"    dy[{i}] = {rate};" for i, rate in enumerate(problem.formulas(names))),
        "}",
        "static inline double excess(int trigger, double k, const double *y) {",
        *(f"    if (trigger == {i}) return {excess};" for i, excess in enumerate(excesses)),
        "    return 0;",
        "}",
    ]
    return "\n".join(lines) + "\n"
