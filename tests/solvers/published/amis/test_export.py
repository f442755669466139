"""The importance weights, recomputed from an export as a user would."""

import csv
import io
import json
import math

import numpy as np
import pytest
from scipy import special, stats

from leadline_service.store import Store
from leadline_solvers import registry
from leadline_solvers.published.amis.draws import draw_of
from leadline_solvers.published.amis.samples import SampleReader
from leadline_solvers.space import Space
from tests.solvers.bench import Bench, make_problem
from tests.support.samples import create, exported, finish, study_spec

PARAMETERS = {
    "a": {"start": 29.0, "min": 29.0, "max": 229.0},
    "b": {"start": 3.0, "min": 0.01, "max": 70.0, "scale": "log"},
    "c": {"min": 2.0, "max": 2.0},
}


def simulate(p, seed):
    return {"cost": ((p["a"] - 29) / 50) ** 2 + math.log(p["b"]) ** 2 + math.sin(9 * p["a"]) / 9}


def from_csv(data):
    rows = [row for row in csv.DictReader(io.StringIO(data.decode())) if row["draw.y.a"]]
    t, y, sigma = (
        [[float(row[f"{part}.{name}"]) for name in "ab"] for row in rows]
        for part in ("center", "draw.y", "draw.sigma")
    )
    return t, y, sigma, [float(row["cost"]) for row in rows]


def from_json_lines(data):
    samples = [sample for sample in map(json.loads, data.splitlines()) if sample["draw"]]
    t = [[sample["center"][name] for name in "ab"] for sample in samples]
    y, sigma = ([list(s["draw"][part].values()) for s in samples] for part in ("y", "sigma"))
    return t, y, sigma, [sample["outputs"]["cost"] for sample in samples]


@pytest.mark.parametrize(("format", "read"), [("csv", from_csv), ("jsonl", from_json_lines)])
def test_an_export_gives_the_weights_that_the_solver_uses(tmp_path, format, read):
    keys = {"parameters": PARAMETERS, "solver": {"name": "amis"}, "budget": 40, "parallelism": 1}
    with Store(str(tmp_path / "test.db")) as store:
        study = create(store, **keys)
        finish(store, study, simulate)
        t, y, sigma, f = map(np.array, read(exported(store, study, format)))
    assert (y[:, 0] < 29).any(), "some draws should lie beyond the bound"
    np.testing.assert_allclose(sigma[0], 0.0125 * np.array([200, math.log(7000)]))
    assert len(np.unique(sigma[:, 0])) > 1
    t[:, 1], y[:, 1] = np.log(t[:, 1]), np.log(y[:, 1])
    ratios = stats.norm.logpdf(y, t[-1], sigma[0]) - stats.norm.logpdf(y, t, sigma)

    problem = study_spec(**keys)
    twin = Bench(problem, lambda x, seed: simulate(dict(zip("abc", x, strict=True)), seed))
    history = twin.finish().driver.ledger.search
    drawn = SampleReader(registry.build(problem).task, mixture=False).read(history).drawn
    weights = drawn.weights(history.center[[bool(note) for note in history.notes]][-1], 0.0125)
    assert (weights > 1e-3).sum() > 2
    np.testing.assert_allclose(special.softmax(ratios.sum(axis=1)), weights, atol=1e-9)
    np.testing.assert_allclose(f, drawn.values)


@pytest.mark.parametrize(
    "note",
    [
        None,
        {"y": [0.1]},
        {"y": [0.1, 0.2], "sigma": 1},
        {"y": "x", "sigma": 1},
        {"y": [1e9], "sigma": 1},
    ],
)
def test_a_note_that_is_no_draw_of_the_study_gives_none(note):
    assert draw_of(note, Space(make_problem([PARAMETERS["b"]]).parameters)) is None
