"""What one run costs: the start of the process, its memory, and single calls."""

import subprocess
from functools import partial

import heyoka as hy
import numpy as np
from measure import ROOT, Array, best_time, columns, modelc, peak_megabytes, worst_relative
from smooth_models import LMHQ
from taylor import equations, exact_rows


def startup() -> None:
    """The whole process against heyoka's compile and run, with its caches off and Python's start not counted."""
    hy.llvm_state.set_diskcache_enabled(False)
    times = np.linspace(0, 50, 201)
    reference = exact_rows(LMHQ, 0.07, times)
    ours, csv = best_time(lambda: modelc("run specs/lmhq.spec"), 50)
    error = worst_relative(columns(csv, LMHQ.variables), reference)

    def peer(tolerance: float) -> Array:
        hy.llvm_state.clear_memcache()
        integrator = hy.taylor_adaptive(equations(LMHQ, 0.07), LMHQ.start, tol=tolerance)
        return np.array(integrator.propagate_grid(times)[-1])

    # The last tolerance at which heyoka is still the less accurate, since a tighter one compiles more slowly.
    tolerance = min(t for t in np.logspace(-6, -13, 8) if worst_relative(peer(t), reference) >= error)
    theirs, rows = best_time(partial(peer, tolerance), 10)
    print(f"modelc {ours * 1e3:.1f} ms at {error:.1e}, {peak_megabytes('run specs/lmhq.spec'):.1f} MB")
    print(f"heyoka {theirs * 1e3:.1f} ms at {worst_relative(rows, reference):.1e}: {theirs / ours:.1f} times")
    for years in 1e4, 1e6:
        memory = peak_megabytes(f"run {LMHQ.spec} --variant cyclic --times {years}")
        print(f"memory over {years:g} years: {memory:.1f} MB")


def calls() -> None:
    """This one is written in Rust, since a call takes nanoseconds."""
    subprocess.run(["cargo", "bench", "--quiet", "--bench", "calls"], cwd=ROOT, check=True)
