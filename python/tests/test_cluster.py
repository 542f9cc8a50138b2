"""Sweeps on real worker processes, on loopback."""

import os
import subprocess
import sys

import modelc
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin


@pytest.fixture(scope="module")
def client():
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        with Client(cluster) as client:
            yield client


def assert_same(model, client, chunks=None, **options):
    local, spread = model.sweep(**options), model.sweep(**options, client=client, chunks=chunks)
    pd.testing.assert_frame_equal(local.to_pandas(), spread.to_pandas(), check_exact=True)
    assert (local.warnings, local._repr_svg_()) == (spread.warnings, spread._repr_svg_())
    return spread


@pytest.mark.parametrize(
    "options",
    [
        {"vary": {"h": "0.005:0.07:90", "b": "0.1:0.6:11"}, "measure": "summary"},
        {"vary": {"h": "0.005:0.07:9"}, "measure": "peaks", "to": 2300, "chunks": 7},
        {"vary": {"h": "0.005:0.07:5"}, "measure": "lyapunov", "transient": 50, "duration": 200, "chunks": 50},
        {"vary": {"b": [0.3, 0.4], "h": "0.005:0.07:5"}, "carry": True, "chunks": 5},
        {"points": {"h": [0.01, 0.02, 0.03], "L": [1, 2, 3]}},
    ],
)
def test_a_cluster_gives_the_local_result(lmhq, client, options):
    assert set(assert_same(lmhq, client, **options)["status"]) == {"ok"}


def test_workers_need_no_files(scattered, client):
    assert assert_same(scattered, client, vary={"k": [1, 2]})["x[young]"] == pytest.approx([18, 26])


def test_failed_points_are_counted_once(client):
    model = modelc.parse("time 0 to 1; param k = 1; state x = 1; x' = k * x^2")
    with pytest.warns(modelc.ModelWarning):
        sweep = assert_same(model, client, chunks=5, vary={"k": "0.05:1.95:20"})
    assert "10 of 20 points failed" in sweep.warnings[0]


def test_a_bad_request_fails_before_any_task(lmhq, client):
    with pytest.raises(modelc.InputError, match="no parameter or start `z`"):
        lmhq.sweep({"z": [1]}, client=client)


class EndOnce(WorkerPlugin):
    """Ends the first worker to begin a third chunk, with the chunks that it holds."""

    def __init__(self, mark):
        self.mark, self.begun = mark, 0

    def transition(self, key, start, finish, **_):
        self.begun += finish == "executing"
        if self.begun == 3:
            try:
                os.mkdir(self.mark)
            except FileExistsError:
                return
            os._exit(1)


def test_no_row_is_lost_or_doubled_when_a_worker_ends(lmhq, client, tmp_path):
    client.register_plugin(EndOnce(tmp_path / "ended"), name="end")
    sweep = assert_same(lmhq, client, chunks=24, vary={"h": "0.005:0.07:6000"}, to=3000)
    client.unregister_worker_plugin("end")
    assert (tmp_path / "ended").exists() and len(set(sweep["h"])) == len(sweep["h"]) == 6000


def test_the_example_script(root, tmp_path):
    subprocess.run([sys.executable, root / "examples/analysis.py"], cwd=tmp_path, check=True, capture_output=True)
    assert {path.name for path in tmp_path.glob("*.png")} == {"diagram.png", "regimes.png"}
