"""A study that stopped to ask what its limit on a list means."""

import pytest

from leadline_service.errors import Conflict
from leadline_service.spec import StudySpec
from tests.support.crew import Crew
from tests.support.studies import spec

KEYS = {"solver": {"name": "auto"}, "reproducible": True, "parallelism": 1, "budget": 12}


def cases(parameters, seed):
    return {"cost": parameters["a"] ** 2 + 0.123, "load": [1.5, 7.5]}


def limit(**keys):
    return {
        "objective": {"minimize": "cost"},
        "constraints": [{"output": "load", "max": 5, **keys}],
    }


def test_its_creator_submits_it_again_with_the_measure_and_keeps_the_run(store, monkeypatch):
    crew = Crew(store, monkeypatch, **KEYS, **limit())
    assert crew.work("w", cases) == 1
    assert (crew.study.state, crew.study.has_answer) == ("failed", False)
    mended = StudySpec.model_validate(spec(**KEYS, **limit(measure="worst")))
    with pytest.raises(Conflict, match="exists"):
        store.studies.create(mended, actor="another")
    assert store.studies.create(mended).id == crew.id
    crew.engine.step(crew.id)
    crew.work("w", cases)
    assert crew.samples[0].outputs["max(load)"] == 7.5
    assert (crew.study.state, crew.study.recommendation.feasible) == ("finished", False)
    with pytest.raises(Conflict, match="exists"):
        store.studies.create(mended)
