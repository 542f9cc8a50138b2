"""Runs benchmarks by name. Use `benches/run`, which builds modelc and installs the peers first."""

import sys
from collections.abc import Callable

import bifurcation
import ensembles
import fitting
import jumps
import measure
import package
import scale
import stiff
import trajectory

BENCHMARKS: dict[str, Callable[[], None]] = {
    "startup": trajectory.startup,
    "trajectory": trajectory.long_runs,
    "sweep": ensembles.end_states,
    "threads": ensembles.scaling,
    "lyapunov": ensembles.lyapunov,
    "stiff": stiff.sweeps,
    "bifurcate": bifurcation.diagrams,
    "fit": fitting.fits,
    "calls": trajectory.calls,
    "growth": scale.growth,
    "regions": scale.regions,
    "stochastic": jumps.exact_runs,
    "python": package.calls,
    "cluster": package.cluster,
}


def main() -> None:
    names = sys.argv[1:] or list(BENCHMARKS)
    if unknown := [name for name in names if name not in BENCHMARKS]:
        sys.exit(f"no benchmark {unknown[0]}; there are {', '.join(BENCHMARKS)}")
    for name in names:
        print(f"\n== {name}", flush=True)
        measure.use_cores(1)
        BENCHMARKS[name]()


if __name__ == "__main__":
    main()
