"""A program written against the Python package of release 0.1, and what that release stored."""

import copy
import math
import pickle
import shutil
from pathlib import Path

import modelc
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from pytest import approx

FILES = Path(__file__).parent / "files"
LEFT = 100 / math.e
SOLVER = {"solver": "rk", "rtol": 1e-10, "atol": 1e-12}
# Synthetic, and the same as line.csv.
LINE = {"t": [0, 1, 2, 3, 4], "x": [1.1, 2.9, 5.0, 7.1, 8.9]}

# A later release may warn of more.
pytestmark = pytest.mark.filterwarnings("ignore::modelc.ModelWarning")


def load(name):
    return modelc.load(FILES / name)


def roughly(expected):
    """For what is searched for or averaged, where a later method may stop elsewhere."""
    return approx(expected, rel=1e-3, abs=1e-3)


def assert_result(result, kind, columns, keys):
    assert isinstance(result, kind) and isinstance(result, modelc.Result)
    frame = result.to_pandas()
    assert isinstance(frame, pd.DataFrame) and list(frame.columns[: len(columns.split())]) == columns.split()
    assert set(keys.split()) <= set(pickle.loads(pickle.dumps(result.to_dict())))
    assert all(hasattr(result, key) for key in keys.split())
    assert isinstance(result.warnings, list) and repr(result) and result._repr_html_()


def test_names():
    names = """Bifurcations Comparison ComputationError Cycle Equilibria Fit InputError Lyapunov Model ModelError
        ModelWarning Result Run StochasticRuns Sweep Thresholds __version__ compare load parse"""
    assert set(names.split()) <= set(modelc.__all__)
    assert isinstance(modelc.__version__, str)


def test_a_model_describes_itself():
    model = modelc.load(path=str(FILES / "decay.nera"))
    assert isinstance(model, modelc.Model) and repr(model)
    assert (model.name, model.variants, model.variables) == ("decay", ["base", "fast", "slow"], ["x"])
    assert model.parameters == {"k": 0.1}
    assert isinstance(model.initial_state, np.ndarray) and model.initial_state.tolist() == [100]
    assert model.variant("fast").parameters == model.variant(name="fast").parameters == {"k": 0.2}


def test_set():
    model = load("arrays.nera")
    changed = model.set({"weight[old]": 9}, same="2 * 3", rate=np.ones((3, 2)), Z=[4, 5])
    assert [changed.parameters[name] for name in ("weight[old]", "same[mid]", "rate[old,2]")] == [9, 6, 1]
    assert changed.initial_state[-2:].tolist() == [4, 5]
    assert model.parameters["weight[old]"] == 3
    # The dictionary is positional only, so any name can be a keyword.
    assert modelc.parse("param values = 1; state x = 0; x' = values").set(values=2).parameters == {"values": 2}


def test_rates_and_their_derivatives():
    model = modelc.parse(text="state x = 0; state y = 0; x' = x * y + t; y' = 5 * x")
    assert model.rhs(1, [2, 3]).tolist() == model.rhs(t=1, x=np.array([2.0, 3.0])).tolist() == [7, 10]
    assert model.jacobian(1, [2, 3]).tolist() == model.jacobian(t=1, x=(2, 3)).tolist() == [[3, 2], [5, 0]]


def test_import_and_export():
    model = load("decay.nera")
    assert modelc.parse(model.export("sbml")).run()["x"][-1] == approx(LEFT)
    assert "pub fn rhs(" in model.export("rust") and "digraph" in model.export(format="dot")
    assert r"\begin{document}" in model.export("latex")
    assert load("decay.xml").run(to=10)["x"][-1] == approx(LEFT)
    assert load("decay.ode").run()["x"][-1] == approx(LEFT)


def test_errors_and_warnings():
    assert issubclass(modelc.InputError, modelc.ModelError) and issubclass(modelc.InputError, ValueError)
    assert issubclass(modelc.ComputationError, modelc.ModelError) and issubclass(modelc.ComputationError, RuntimeError)
    assert issubclass(modelc.ModelError, Exception) and issubclass(modelc.ModelWarning, UserWarning)
    with pytest.raises(modelc.InputError, match="undeclared"):
        load("mistaken.nera")
    with pytest.raises(modelc.InputError):
        load("absent.nera")
    with pytest.raises(modelc.InputError):
        load("line.nera").fit(FILES / "absent.csv")
    with pytest.raises(modelc.ComputationError):
        load("blow_up.nera").run()
    with pytest.warns(modelc.ModelWarning):
        overdrawn = modelc.parse("compartment x = 1; flow loss: x -> @ 1").run(to=2)
    assert isinstance(overdrawn.warnings[0], str)


@pytest.mark.parametrize("solver", ["auto", "taylor", "rk", "stiff"])
def test_run(solver):
    options = SOLVER | {"solver": solver}
    run = load("decay.nera").run(start=1, to=21, step=10, select="x", sensitivity=["k"], window=(1, 11), **options)
    assert_result(run, modelc.Run, "t x d(x)/d(k)", "t series summary stats")
    assert run.t.tolist() == run["t"].tolist() == [1, 11, 21]
    assert run["x"].tolist() == run.series["x"].tolist()
    assert [run["x"][1], run["d(x)/d(k)"][1]] == approx([LEFT, -10 * LEFT])
    expected = {"start": 100, "end": LEFT, "mean": 100 - LEFT, "min": LEFT, "max": 100, "t_min": 11, "t_max": 1}
    assert {key: run.summary["x"][key] for key in expected} == approx(expected)
    assert {"solver", "steps", "events"} <= set(run.stats)


def test_times_and_pictures(tmp_path):
    run = load("decay.nera").run(times=np.array([5, 10]), select=["half", "x"])
    assert run["x"] == approx([100 * math.exp(-0.5), LEFT])
    run.plot(tmp_path / "run.png")
    run.plot(path=str(tmp_path / "run.svg"), log=True)
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert b"<svg" in (tmp_path / "run.svg").read_bytes() and "<svg" in run._repr_svg_()


def test_run_stochastic():
    model = load("decay.nera")
    one = model.run_stochastic(start=1, to=3, step=1, select="x")
    assert_result(one, modelc.StochasticRuns, "t x", "t runs series stats")
    assert one.t.tolist() == [1, 2, 3] and one.series["x"][0] == 100

    many = model.run_stochastic(runs=200, population=2, exact=True, paths=True, times=[0, 10, 1000], seed=1, threads=2)
    assert_result(many, modelc.StochasticRuns, "run t x", "t runs mean sd quantiles extinct paths stats")
    assert many.runs == len(many.paths) == 200 and many.paths[0]["x"][0] == 100
    # Survivors are binomial. The margins are six standard errors or more, so any stream of random numbers passes.
    assert many.mean["x"][1] == approx(LEFT, abs=2) and many.sd["x"][1] == approx(3.41, abs=1.2)
    assert many.quantiles["x"]["0.5"][1] == approx(LEFT, abs=2.5)
    assert many.extinct["x"].tolist() == [0, 0, 1] and {"jumps", "leaps", "events"} <= set(many.stats)


def test_compare():
    model = load("line.nera")
    flat = model.variant("flat")
    rows = {"start": 1, "to": 3, "step": 1, "select": "x", "window": (1, 2), **SOLVER}
    for result in model.compare(**rows), model.compare("flat", **rows), modelc.compare([model, flat], **rows):
        assert_result(result, modelc.Comparison, "variant t x", "runs")
        assert [run["name"] for run in result.runs] == ["base", "flat"] and result.ranking is None
        assert result.runs[0]["series"]["x"] == approx([2, 3, 4])
        assert result.runs[0]["summary"]["x"]["end"] == approx(3)
        assert {"changes", "thresholds", "t", "stats"} <= set(result.runs[1])

    fitting = {"data": LINE, "free": "a", "method": "lm", "times": [0, 4], "seed": 1, "threads": 1}
    for result in model.compare(flat, **fitting), modelc.compare(models=iter([model, flat]), **fitting):
        assert result.ranking == ["base", "flat"]
        assert result.runs[0]["fit"]["params"]["a"]["value"] == roughly(3)


def test_sweep():
    model = load("decay.nera")
    grid = model.sweep({"k": "0.1:0.2:2", "x": np.array([10, 100])})
    assert_result(grid, modelc.Sweep, "k start(x) status x half", "rows")
    assert grid["status"].tolist() == ["ok"] * 4 and grid["x"][1] == grid.rows[1]["x"] == approx(LEFT)

    carried = model.sweep(vary={"k": [0.1, 0.2]}, measure="end", carry=True, start=1, to=2, threads=1, **SOLVER)
    assert carried["x"][-1] == approx(100 * math.exp(-0.6))
    assert model.sweep({"k": "0.001:0.1:3:log"}, shard=(1, 1))["k"] == approx([0.001, 0.01, 0.1])

    points = {"k": [0.1, 0.2], "x": [10, 50]}
    for table in points, pd.DataFrame(points), FILES / "points.csv":
        summary = model.sweep(points=table, measure="summary", select="x", window=(0, 5))
        assert summary["end(x)"][1] == approx(50 / math.e)

    hopf, period = load("hopf.nera"), {"transient": 20, "duration": 100}
    assert hopf.sweep({"mu": [4]}, measure="peaks", select=["x"], **period)["value"][0] == approx(2)
    assert hopf.sweep({"mu": [4]}, measure="lyapunov", **period)["lambda2"][0] == roughly(-8)


def test_sweep_on_a_cluster():
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        sweep = load("decay.nera").sweep({"k": [0.1, 0.2, 0.3]}, client=client, chunks=2)
    assert sweep["x"] == approx(100 * np.exp([-1, -2, -3]))


@pytest.mark.parametrize("method", ["auto", "lm", "ga"])
def test_fit(method):
    fit = load("line.nera").fit(FILES / "line.csv", method=method)
    keys = "params sse loglik n aic aicc rank converged correlations unidentifiable columns"
    assert_result(fit, modelc.Fit, "name value stderr low high at_bound", keys)
    b = fit.params["b"]
    assert [fit["a"], b["value"], b["stderr"], *b["interval"]] == roughly([1.04, 1.98, 0.034641, 1.869757, 2.090243])
    assert [fit.sse, fit.loglik, fit.aic, fit.aicc] == roughly([0.036, 5.239493, -4.478986, 19.521014])
    assert (fit.n, fit.rank, fit.converged, fit.unidentifiable, b["at_bound"]) == (5, 2, True, [], False)
    assert fit.correlations[0, 1] == roughly(-0.816497)
    assert [fit.columns[key] for key in ("time", "used", "unused")] == ["t", ["x"], ["spare"]]


def test_fit_options_and_saving(tmp_path):
    model = modelc.load(shutil.copy(FILES / "line.nera", tmp_path))
    for data in LINE, pd.DataFrame(LINE), pd.DataFrame(LINE).set_index("t"), str(FILES / "line.csv"):
        assert model.fit(data, free="b", objective="slopes")["b"] == roughly(1.98)

    options = {"objective": "trajectory", "profile": True, "window": (1, 3), "start": 1, "to": 4, **SOLVER}
    fit = model.fit(data=LINE, free=["a", "b"], seed=1, threads=1, **options)
    assert fit.model.parameters == roughly({"a": 2.9, "b": 2.1})
    fit.save(tmp_path / "saved.nera")
    fit.save(path=str(tmp_path / "saved.nera"))
    assert modelc.load(tmp_path / "saved.nera").parameters == fit.model.parameters


def test_lyapunov():
    found = load("hopf.nera").lyapunov(transient=50, duration=500, start=1, **SOLVER)
    assert_result(found, modelc.Lyapunov, "index exponent error regime dimension", "exponents errors")
    assert found.exponents == roughly([0, -0.5]) and found.errors.shape == (2,) and found.dimension == roughly(1)
    assert (found.regime, found.transient, found.duration) == ("cycle", 50, 500)


def test_equilibria():
    found = load("sir.nera").equilibria(at=0)
    assert_result(found, modelc.Equilibria, "kind stable leading_real leading_imaginary S I", "equilibria")
    (endemic,) = (point for point in found.equilibria if point["stable"])
    assert endemic["state"] == approx({"S": 1000 / 3, "I": 200 / 3})
    assert endemic["eigenvalues"][:, 0] == approx([-0.03, -0.03])
    assert (endemic["kind"], endemic["dimension"]) == ("stable focus", 0)


def test_r0():
    found = load("sir.nera").r0(at=0)
    assert_result(found, modelc.Thresholds, "threshold value formula", "thresholds")
    r0 = found.thresholds["R0"]
    assert [found["R0"], r0["value"], r0["at"]["S"]] == approx([3, 3, 1000])
    assert r0["elasticities"]["gamma"] == roughly(-0.9) and isinstance(r0["formula"], str)


def test_cycle():
    cycle = load("hopf.nera").cycle(at=0)
    assert_result(cycle, modelc.Cycle, "variable min max state period stable", "period multipliers state min max")
    radius = math.hypot(cycle.state["x"], cycle.state["y"])
    assert [cycle.period, cycle.min["x"], cycle.max["x"], radius] == approx([math.tau, -0.5, 0.5, 0.5])
    assert cycle.stable and sorted(cycle.multipliers[:, 0]) == roughly([math.exp(-math.pi), 1])


def test_bifurcate():
    model = load("hopf.nera")
    diagram = model.bifurcate({"mu": (-0.5, 1)}, doublings=1, select="x", at=0, threads=1)
    assert_result(diagram, modelc.Bifurcations, "branch kind stable period mu min(x) max(x)", "points branches")
    hopf = next(point for point in diagram.points if point["kind"] == "hopf")
    assert hopf["params"]["mu"] == roughly(0) and hopf["criticality"] == "supercritical"
    cycles = next(branch for branch in diagram.branches if branch["kind"] == "cycle")
    assert cycles["max"]["x"] ** 2 == roughly(cycles["params"]["mu"])

    steady = model.bifurcate(vary={"mu": "-0.5:1"}, cycles=False)
    assert {branch["kind"] for branch in steady.branches} == {"equilibrium"}
    plane = load("cusp.nera").bifurcate({"a": (-3, 3), "b": (-1, 4)}, regimes=4)
    assert "cusp" in {point["kind"] for point in plane.points}


def test_pickled_models_open_whole():
    """They are the two stored models that library.rs describes."""
    stored, fitted = pickle.loads((FILES / "stored/models.pickle").read_bytes())
    for model in stored, pickle.loads(pickle.dumps(stored)), copy.deepcopy(stored):
        assert isinstance(model, modelc.Model)
        assert (model.name, model.variants) == ("top", ["base", "idle", "double"])
        assert model.run()["x[young]"] == approx([30, 32, 34, 40, 46])
        assert model.variant("idle").run()["total"][-1] == approx(90)
        assert model.variant("base").fit({"t": [1, 2, 4], "seen": [35, 40, 70]})["k"] == roughly(5)
    run = fitted.run()
    assert run.t.tolist() == [1, 2, 3, 4] and run["x[young]"] == roughly([30, 35, 50, 65])


def test_a_saved_fit_opens_whole():
    model = load("stored/fit.nera")
    assert model.parameters == roughly({"a": 1.04, "b": 1.98})
    assert model.variants == ["base", "flat"] and model.run()["x"][-1] == roughly(8.96)
