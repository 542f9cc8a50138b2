"""Runs benchmarks by name. Use `benches/run`, which builds modelc and installs the peers first."""

import sys
from importlib import import_module

import measure
import suite

# A module and its function. They are imported on demand, since some need the Python package and Dask.
BENCHMARKS = {
    "startup": ("trajectory", "startup"),
    "threads": ("ensembles", "scaling"),
    "lyapunov": ("ensembles", "lyapunov"),
    "bifurcate": ("bifurcation", "diagrams"),
    "fit": ("fitting", "fits"),
    "policy_fit": ("policy_fit", "fits"),
    "calls": ("trajectory", "calls"),
    "growth": ("scale", "growth"),
    "proportion": ("proportion", "costs"),
    "regions": ("scale", "regions"),
    "stochastic": ("jumps", "exact_runs"),
    "python": ("package", "calls"),
    "cluster": ("package", "cluster"),
}


def main() -> None:
    names = sys.argv[1:] or ["suite", *BENCHMARKS]
    known = [*suite.NAMES, *BENCHMARKS]
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"no benchmark {unknown[0]}; there are {', '.join(known)}")
    if members := [name for name in names if name in suite.NAMES]:
        begin("suite")
        suite.run(members)
    for name in names:
        if name in BENCHMARKS:
            begin(name)
            module, function = BENCHMARKS[name]
            getattr(import_module(module), function)()


def begin(title: str) -> None:
    print(f"\n== {title}", flush=True)
    measure.use_cores(1)


if __name__ == "__main__":
    main()
