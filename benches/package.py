"""The Python package: what a call costs, and a sweep on Dask beside the same on local threads."""

import timeit
from functools import partial

import modelc
import numpy as np
from distributed import Client
from measure import ROOT, best_time, use_cores


def calls() -> None:
    """The shortest possible run, Rust's work included, bounds what Python adds to any."""
    tiny, lmhq = modelc.parse("state x = 1"), modelc.load(ROOT / "specs/lmhq.spec")
    state = lmhq.initial_state
    for name, call in [
        ("a run with no steps, and one column", lambda: tiny.run(times=[0.0])["x"]),
        ("LMHQ, and one column", lambda: lmhq.run()["L"]),
        ("LMHQ's rhs", lambda: lmhq.rhs(0, state)),
    ]:
        print(f"{name}: {min(timeit.repeat(call, number=1000, repeat=7)) * 1e3:.1f} microseconds")


def cluster() -> None:
    use_cores(2)
    sweep = partial(modelc.load(ROOT / "specs/lmhq.spec").sweep, {"h": "0.005:0.07:262144"}, to=1977 + 4000)
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        works = partial(sweep, threads=2), partial(sweep, client=client)
        local, spread = np.min([[best_time(work, 1)[0] for work in works] for _ in range(4)], axis=0)
    print(f"two threads {local:.2f} s, two workers {spread:.2f} s: {spread / local:.2f} times as long")
