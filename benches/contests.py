"""The suite's contests. Each gives modelc's time and its fastest peer's, at equal achieved error."""

import math
import os
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import stiff
import taylor
from dopri import Dopri
from ladder import bracket
from measure import Array, Contender, columns, modelc, race
from problems import Problem

ERROR = 1e-7
STIFF_ERROR = 1e-5
# Errors are judged, and tolerances chosen, on this many points spread evenly over a sweep.
SAMPLE = 65
# Multiplies the number of points in a sweep and the length of a single run.
SCALE = float(os.environ.get("BENCH_SCALE", 1))
VERBOSE = "BENCH_VERBOSE" in os.environ


@dataclass
class Outcome:
    ours: float
    peer: str
    theirs: float

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours


@dataclass
class Solver:
    """`prepare` takes a number of points and a tolerance, and is not timed. Its work gives the ends, or CSV."""

    name: str
    prepare: Callable[[int, float], Callable[[], Array | bytes]]
    # The columns of the CSV that hold the ends.
    columns: list[str] | None = None


@dataclass
class Course:
    """A number of points, and the exact ends at an even sample of them."""

    points: int
    reference: Array
    target: float

    def error(self, solver: Solver, result: Array | bytes) -> float:
        """Against the largest variable, since the peers do not hold tiny ones to relative accuracy."""
        rows = result.count(b"\n") - 1 if isinstance(result, bytes) else len(result)
        stride = max((rows - 1) // max(len(self.reference) - 1, 1), 1)
        ends = columns(result, solver.columns or [], stride) if isinstance(result, bytes) else result[::stride]
        largest = np.max(np.abs(self.reference), axis=1, keepdims=True)
        # Two solvers can agree to the last digit, and errors are compared by their logarithms.
        return max(float(np.max(np.abs(ends - self.reference) / largest)), math.ulp(1))

    def tolerances(self, solver: Solver) -> list[float]:
        def error_at(tolerance: float) -> float:
            work = solver.prepare(len(self.reference), tolerance)
            try:
                return self.error(solver, work())
            except (RuntimeError, ValueError, subprocess.CalledProcessError) as failure:
                # A solver may give up at a loose tolerance, or refuse a tight one.
                if VERBOSE:
                    print(f"  {solver.name} fails at {tolerance:g}: {failure}")
                return math.inf

        return bracket(solver.name, error_at, self.target)

    def race(self, ours: Solver, peers: list[Solver]) -> Outcome:
        contenders = [
            Contender(each.name, self.tolerances(each), partial(each.prepare, self.points), partial(self.error, each))
            for each in [ours, *peers]
        ]
        mine, *theirs = race(contenders, verbose=VERBOSE)
        fastest = min(theirs, key=lambda curve: curve.seconds_at(self.target))
        return Outcome(mine.seconds_at(self.target), fastest.name, fastest.seconds_at(self.target))


def sweep_course(points: int, exact: Callable[[int], Array], target: float = ERROR) -> Course:
    """Rounds the number of points so that the sample's are among them."""
    gaps = max(round(points * SCALE), 1)
    sampled = min(SAMPLE - 1, gaps)
    return Course(gaps // sampled * sampled + 1, exact(sampled + 1), target)


def our_solver(command: Callable[[int], str], names: list[str], title: str = "modelc") -> Solver:
    def prepare(points: int, tolerance: float) -> Callable[[], bytes]:
        return partial(modelc, f"{command(points)} --rtol {tolerance:g} --threads 1")

    return Solver(title, prepare, names)


def our_ends(problem: Problem) -> Solver:
    return our_solver(problem.end_command, problem.variables)


def beside_dopri(problem: Problem, points: int) -> Outcome:
    dopri = Dopri(problem)
    return sweep_course(points, dopri.exact).race(our_ends(problem), [Solver("Dormand-Prince", dopri.sweep)])


def beside_batches(problem: Problem, points: int) -> Outcome:
    course = sweep_course(points, partial(taylor.exact_ends, problem))

    def peer(width: int) -> Solver:
        return Solver(f"heyoka, width {width}", partial(taylor.batched, problem, width))

    tolerance = course.tolerances(peer(taylor.WIDTHS[0]))[-1]
    width = taylor.fastest_width(lambda width: taylor.batched(problem, width, points // 8, tolerance))
    return course.race(our_ends(problem), [peer(width)])


def beside_stiff_solvers(problem: Problem, points: int) -> Outcome:
    peers = [
        Solver("libRoadRunner", partial(stiff.road_runner, problem)),
        Solver("pydiffsol", partial(stiff.diffsol, problem)),
    ]
    return sweep_course(points, partial(stiff.exact_ends, problem), STIFF_ERROR).race(our_ends(problem), peers)


def summary_beside_end(problem: Problem, points: int) -> Outcome:
    """Both measure the outputs too, and both are judged by the ends of the variables."""

    def command(measure: str, points: int) -> str:
        return f"{problem.sweep_command(points)} --to {problem.length} --measure {measure}"

    switched = problem.input or problem.triggers
    course = sweep_course(points, Dopri(problem).exact if switched else partial(taylor.exact_ends, problem))
    summary = our_solver(partial(command, "summary"), [f"end({name})" for name in problem.variables])
    return course.race(summary, [our_solver(partial(command, "end"), problem.variables, "--measure end")])


def long_run(problem: Problem, value: float, length: float) -> Outcome:
    """Error grows along the run, so the tolerances are sought at its full length."""
    problem = replace(problem, length=length * SCALE)
    reference = taylor.exact_rows(problem, value, np.array([0, problem.length]))[-1:]
    command = f"run {problem.spec} --set {problem.parameter}={value} --times {problem.length}"
    peer = Solver("heyoka", lambda _, tolerance: taylor.single(problem, value, tolerance))
    return Course(1, reference, ERROR).race(our_solver(lambda _: command, problem.variables), [peer])
