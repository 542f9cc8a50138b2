"""Fits LMHQ to its paper's figures, draws its bifurcation diagram, and maps its regimes on a local Dask cluster.

pip install "./python[pandas,dask]"
"""

from pathlib import Path

import modelc
import pandas as pd
from dask.distributed import Client

EXAMPLES = Path(__file__).parent


def main() -> None:
    model = modelc.load(EXAMPLES / "../specs/lmhq.spec")
    fit = model.fit(pd.read_csv(EXAMPLES / "lmhq_history.csv", comment="#"), free=["h", "s"])
    print(fit)

    diagram = fit.model.bifurcate({"h": (0.004, 0.03)}, select="H")
    diagram.plot("diagram.png")
    print(diagram)

    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        sweep = fit.model.sweep({"h": "0.004:0.014:16", "b": "0.2:0.6:12"}, measure="lyapunov", client=client)
    sweep.plot("regimes.png")
    print(sweep.to_pandas()["regime"].value_counts())


if __name__ == "__main__":
    main()
