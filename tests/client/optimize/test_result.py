import pickle
import sys
from types import SimpleNamespace

import pytest

import leadline
from leadline_service.analysis import analysis_of
from leadline_service.store import Store

QUICK = {"solver": "dfo", "seed": 1}


def faulty(x, shift):
    if x[0] > 0.5:
        return misspelt  # noqa: F821
    return (x[0] - shift) ** 2


@pytest.mark.parametrize("place", ["memory", "db", pytest.param("workers", marks=pytest.mark.long)])
def test_failed_runs_are_counted_and_warned_of_with_the_first_traceback(tmp_path, place):
    keys = {"memory": {}, "db": {"db": tmp_path / "a.db"}, "workers": {"workers": 1}}[place]
    with pytest.warns(RuntimeWarning, match=r"(?s)of \d+ runs failed.*in faulty") as caught:
        result = leadline.minimize(faulty, [0], [(-5, 5)], args=1, budget=15, **QUICK, **keys)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.runs_failed == sum(s["parameters"]["x0"] > 0.5 for s in result.samples) > 0
    assert "return misspelt" in result.first_failure and "NameError" in str(result)


def test_a_constraint_that_looks_broken_is_no_success():
    values = iter([0.9, 1.4] * 5)
    result = leadline.minimize(
        lambda x: {"objective": 0.0, "load": next(values)},
        [0],
        constraints=[{"output": "load", "max": 1}],
        budget=3,
    )
    assert result.recommendation.feasible is None and "may be infeasible" in result.message
    assert not result.success


def test_a_large_result_prints_on_one_screen():
    names = [f"{'long name ' * (index % 12)}{index}" for index in range(150)]
    outputs = [f"c{index}" for index in range(30)]
    study = leadline.Study(
        {name: {"start": 1 / 3} for name in names},
        constraints=[{"output": name, "max": 1} for name in outputs],
        budget=2,
    )
    study.tell(study.ask()[0], {"objective": 1.0, **dict.fromkeys(outputs, 2.0)})
    study.tell(study.ask()[0], error="\x1b[2J it broke\n" * 500)
    lines = str(study.result()).splitlines()
    assert len(lines) <= 24 and max(map(len, lines)) < 80
    assert "0 = 0.333333" in "".join(lines) and "\x1b" not in "".join(lines)


def test_names_stay_text_in_a_notebook():
    result = leadline.minimize(lambda p: 1, parameters={"<b>": {"start": 2}}, budget=1, **QUICK)
    assert "&lt;b&gt; = 2" in result._repr_html_() and "<b>" not in result._repr_html_()


def test_a_notebook_gets_one_display_that_is_updated(monkeypatch, capsys):
    shown, updates = [], []

    def display(forms, raw, display_id):
        shown.append(forms)
        return SimpleNamespace(update=lambda forms, raw: updates.append(forms))

    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    leadline.minimize(lambda x: x[0] ** 2, [3], budget=6, **QUICK)
    leadline.minimize(lambda x: x[0] ** 2, [3], budget=6, progress=False, **QUICK)
    assert len(shown) == 1 and '<progress value="6" max="6">' in updates[-1]["text/html"]
    assert capsys.readouterr() == ("", "")


def test_a_script_shows_progress_only_on_request(capsys):
    leadline.minimize(lambda x: x[0] ** 2, [3], budget=6, **QUICK)
    assert capsys.readouterr() == ("", "")
    leadline.minimize(lambda x: x[0] ** 2, [3], budget=6, progress=True, **QUICK)
    assert capsys.readouterr().err.splitlines()[-1].startswith("6 of 6 runs, objective ")


def test_the_samples_become_a_frame_even_after_pickling():
    def simulate(p):
        return {"cost": p["depth"] ** 2, "depth": -p["depth"], "error": 0.5, "wave": [1, 2, 3]}

    table = {"depth": {"start": 3}}
    result = leadline.minimize(simulate, parameters=table, objective="cost", budget=6, **QUICK)
    frame = pickle.loads(pickle.dumps(result)).to_pandas()
    assert list(frame) == ["depth", "cost", "output.depth", "error", "seed", "purpose", "run.error"]
    assert list(frame.index) == list(range(6))
    assert list(frame.cost) == [depth**2 for depth in frame.depth.tolist()]


@pytest.mark.long
def test_the_analysis_is_the_services_and_outlives_the_database(tmp_path):
    def simulate(x):
        return 10 * (x[0] - 1) ** 2 + (x[1] - 1) ** 2

    keys = {"x0": [3, 3, 3], "bounds": [(-4, 4)] * 3, "budget": 40, "seed": 1}
    stored = leadline.minimize(simulate, db=tmp_path / "a.db", **keys)
    with Store(str(tmp_path / "a.db")) as store:
        served = analysis_of(store, store.studies.named("minimize").id).model_dump(mode="json")
    assert stored.analysis() == served
    for result in (leadline.minimize(simulate, workers=n, **keys) for n in (None, 1)):
        found = result.analysis(tolerance=1.0)["parameters"]
        assert found["x0"]["importance"] > found["x1"]["importance"] > found["x2"]["importance"]
        assert found["x0"]["range"][0] < 1 < found["x0"]["range"][1]


def test_without_pandas_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"leadline\[pandas\]"):
        leadline.minimize(lambda x: 1, [0], budget=1, **QUICK).to_pandas()
