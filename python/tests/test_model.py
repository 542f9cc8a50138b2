import doctest
import os
import pickle
import signal
import threading
import time

import modelc
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

TIMES = np.arange(1.0, 9.0)


def test_the_example_in_the_docstring():
    assert doctest.testmod(modelc) == (0, 3)


def test_a_run_holds_arrays_and_converts_to_pandas(decay):
    run = decay.set(k=np.float32(0.5), x="20 * 5").run(times=TIMES, select=["x", "decay"], sensitivity="k")
    assert isinstance(run["x"], np.ndarray) and run["x"] == approx(100 * np.exp(-0.5 * run.t), rel=1e-8)
    assert run.series["d(x)/d(k)"] == approx(-TIMES * run["x"], rel=1e-8)
    assert run.summary["x"]["max"] == 100 and list(run.to_pandas())[:3] == ["t", "x", "decay"]
    with pytest.raises(KeyError):
        run["y"]


def test_scipy_agrees_given_the_rhs_and_the_jacobian(lmhq):
    theirs = solve_ivp(lmhq.rhs, (1977, 2000), lmhq.initial_state, "Radau", jac=lmhq.jacobian, rtol=1e-10, atol=1e-12)
    ours = lmhq.run(to=2000)
    assert theirs.y[:, -1] == approx([ours[name][-1] for name in lmhq.variables], rel=1e-7)
    assert lmhq.jacobian(0, [1, 2, 3, 4])[2] == approx([0, 0.07, -0.062, 0])


def test_the_analyses_give_known_values(root, lmhq):
    nera = modelc.load(root / "specs/nera.nera")
    assert nera.r0()["R0"] == approx(0.3082 / (0.0269 + 0.0544))
    assert nera.equilibria().to_pandas()["stable"].dtype == bool
    assert nera.equilibria().equilibria[0]["eigenvalues"].shape == (4, 2)
    assert [run["name"] for run in nera.compare().runs] == nera.variants
    assert [run["name"] for run in nera.compare("extinction", to=1).runs] == ["base", "extinction"]
    circle = modelc.parse("param p = 1; state x = 1; state y = 0; let r = p - x^2 - y^2; x' = r*x - y; y' = r*y + x")
    assert circle.cycle().period == approx(2 * np.pi)
    assert circle.lyapunov().regime == "cycle"
    (hopf,) = circle.bifurcate({"p": (-1, 2)}).points
    assert (hopf["kind"], hopf["params"]["p"]) == ("hopf", approx(0, abs=1e-8))


def test_a_diagram_converts_to_pandas_with_its_special_points(lmhq):
    frame = lmhq.bifurcate({"h": (0.005, 0.02)}, cycles=False).to_pandas()
    assert frame["kind"].iloc[-1] == "hopf" and frame["stable"].isna().sum() == 1


def test_options_that_conflict_are_refused(decay):
    for call in lambda: decay.run(step=1, times=[1]), lambda: decay.compare(free="k"):
        with pytest.raises(modelc.InputError):
            call()
    with pytest.raises(TypeError, match="tuple"):
        decay.sweep({"k": (0, 1, 50)})


def test_stochastic_runs(decay):
    runs = decay.run_stochastic(runs=4000, times=[10], seed=3)
    assert runs.mean["x"] == approx([100 / np.e], abs=0.3) and runs.paths is None


def test_a_sweep_takes_ranges_values_and_tables(decay):
    values = np.linspace(0, 1, 5)
    for sweep in (
        decay.sweep({"k": "0:1:5"}),
        decay.sweep({"k": values}),
        decay.sweep(points=pd.DataFrame({"k": values})),
    ):
        assert sweep["x"] == approx(100 * np.exp(-10 * values), rel=1e-7) and set(sweep["status"]) == {"ok"}


def test_a_fit_takes_a_path_a_frame_or_a_dictionary(decay, tmp_path):
    columns = {"t": TIMES, "x": 100 * np.exp(-0.3 * TIMES) + np.where(TIMES == 4, np.nan, 1e-6 * (-1) ** TIMES)}
    frame = pd.DataFrame(columns)
    frame.to_csv(tmp_path / "data.csv", index=False)
    for data in tmp_path / "data.csv", frame, frame.set_index("t"), frame[::-1], columns:
        fit = decay.fit(data)
        assert (fit["k"], fit.n, fit.model.parameters["k"]) == (approx(0.3), 7, fit["k"])


def test_an_index_of_dates_is_the_time():
    model = modelc.parse('time 0 to 9 "days since 2020-03-01"; state x = 0; param k = 1 in [0, 9]; x\' = k')
    frame = pd.DataFrame({"x": [2.1, 3.9, 6.0]}, index=pd.date_range("2020-03-02", periods=3))
    assert model.fit(frame)["k"] == approx(27.9 / 14)


def test_a_fit_is_saved_beside_its_model_and_never_over_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.nera").write_text("state x = 0; param k = 1 in [0, 9]; x' = k")
    fit = modelc.load("m.nera").fit({"t": [1, 2, 3], "x": [2.1, 3.9, 6.0]})
    monkeypatch.chdir(tmp_path.parent)
    fit.save(tmp_path / "fitted.nera")
    assert modelc.load(tmp_path / "fitted.nera").parameters == {"k": fit["k"]}
    with pytest.raises(modelc.InputError, match="overwritten"):
        fit.save(tmp_path / "m.nera")


def test_errors_carry_the_diagnostic(decay):
    with pytest.raises(modelc.InputError, match=r"(?s)model:1.*did you mean the parameter `beta`"):
        modelc.parse("param beta = 1; state x = 0; x' = betta")
    with pytest.raises(modelc.ComputationError, match="`x` blows up at t = 1"):
        modelc.parse("state x = 1; x' = x^2").run(to=2)
    with pytest.raises(modelc.InputError, match="one of auto, taylor"):
        decay.run(solver="euler")
    with pytest.raises(TypeError, match="argument `to`"):
        decay.run(to="10")
    with pytest.raises(modelc.InputError, match="cannot read nowhere.csv"):
        decay.fit("nowhere.csv")


def test_warnings_point_at_the_callers_line():
    with pytest.warns(modelc.ModelWarning, match="below zero") as caught:
        run = modelc.parse("compartment x = 1; flow f: x -> @ 1").run(to=2)
    assert caught[0].filename == __file__ and len(run.warnings) == 1


def test_a_result_shows_its_picture_and_keeps_text_as_text(tmp_path):
    model = modelc.parse('model m "<script>"; state x = 1; x\' = -x')
    run = model.run(to=1)
    assert run._repr_svg_().count("<svg") == 1 and "<script>" not in run._repr_html_() and "<img" in run._repr_html_()
    run.plot(tmp_path / "run.png", log=True)
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert model.equilibria()._repr_svg_() is None


def test_a_model_pickles_with_its_files(scattered):
    copy = pickle.loads(pickle.dumps(scattered.variant("double").set({"size[old]": 30})))
    assert copy.run(times=[4]).to_pandas().values.tolist() == [approx([4, 26, 46])]
    assert copy.variant("base").run()["x[old]"][-1] == approx(38)


def test_a_pickle_of_the_first_format_opens():
    stored = '{"format":1,"files":[["m","c3RhdGUgeCA9IDE="]],"variant":"base","settings":["x = 2"]}'
    pickled = f"ccopyreg\n_reconstructor\n(cmodelc\nModel\ncbuiltins\nobject\nNtRV{stored}\nb."
    assert pickle.loads(pickled.encode()).initial_state == [2]


@pytest.mark.parametrize(
    "work",
    [
        lambda model: model.run(times=[1e9]),
        lambda model: model.sweep({"h": "0.005:0.009:100000"}, to=1e6),
        lambda model: model.lyapunov(duration=1e9),
        lambda model: model.run_stochastic(population=1e6, exact=True, runs=100, times=[1e6]),
        lambda model: model.fit({"t": [1e8, 2e8], "L": [1, 2]}, free="h"),
        lambda model: model.bifurcate({"h": (0.001, 0.012), "b": (0.05, 0.65)}, regimes=400),
    ],
)
def test_work_lets_other_threads_run_and_ctrl_c_stops_it(lmhq, work):
    # The signal can be sent only if the work has let go of the GIL.
    def interrupt():
        time.sleep(0.3)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        work(lmhq.variant("cyclic"))
    assert lmhq.run().t[-1] == 2027
