"""Typed parameters, computed outputs, fits and fronts, in both databases."""

import pytest

from leadline_core.validation import StudyError
from leadline_service.engine import Engine
from leadline_service.spec import StudyChange, StudySpec
from leadline_service.store.steps import Decision
from leadline_solvers.driver import Advance, Driver
from leadline_solvers.driver.driver import IterationRecord
from leadline_solvers.fronts.answer import FrontPoint
from leadline_workers.transport.wire import Lease
from tests.support.crew import Crew
from tests.support.studies import MIXED, TYPES, simulate, spec, types_of

pytestmark = pytest.mark.usefixtures("compass")

PRICED = {"minimize": "price", "expression": "cost + 2 * a"}


def test_values_keep_their_types_in_leases_samples_charts_and_the_answer(store, monkeypatch):
    crew = Crew(store, monkeypatch, parameters=MIXED, solver={"name": "auto"})
    lease = crew.take("w")
    sent = Lease.model_validate_json(lease.model_dump_json()).runs[0].parameters
    assert sent == {"n": 3, "wall": 0.3, "x": 2.0, "code": "007", "lined": True}
    crew.post(lease, lambda parameters, seed: parameters["x"])
    crew.work("w", lambda parameters, seed: parameters["x"], most=5)
    points = store.charts.points(crew.id, 100).items
    for one in (*crew.samples, *points, crew.study.recommendation):
        assert types_of(type(one).model_validate_json(one.model_dump_json()).parameters) == TYPES
    assert types_of(sent) == TYPES


def test_a_computed_output_is_stored_and_charted_and_not_asked_of_the_worker(store, monkeypatch):
    crew = Crew(store, monkeypatch, objective=PRICED)
    lease = crew.take("w")
    assert lease.outputs == ["cost"]
    crew.post(lease, lambda parameters, seed: 10.0)
    assert crew.samples[0].outputs == {"cost": 10.0, "price": 16.0}
    assert store.charts.points(crew.id, 100).items[0].mean == 16.0
    crew.post(crew.take("w"), lambda parameters, seed: {"costs": 1.0})
    assert "'cost' is neither a parameter nor an output" in crew.samples[1].error


@pytest.mark.parametrize(("shift", "state"), [(0, "running"), (5, "failed")])
def test_a_changed_simulator_is_compared_in_a_study_with_an_expression(
    store, monkeypatch, shift, state
):
    crew = Crew(store, monkeypatch, objective=PRICED)
    crew.work("old", fingerprint="f1", most=12)
    crew.work("new", lambda *given: simulate(*given)["cost"] + shift, "f2", most=10)
    assert crew.study.state == state


def test_the_driver_gets_a_fitted_series_whole_also_after_a_restart(store, monkeypatch):
    fit = [{"output": "flow", "values": [1.0] * 10_000}]
    keys = {key: value for key, value in spec(fit=fit).items() if key != "objective"}
    monkeypatch.setattr("tests.support.crew.spec", lambda **more: keys | more)
    crew, seen = Crew(store, monkeypatch, solver={"name": "auto"}), []
    ledger = type(Driver(StudySpec.model_validate(keys)).ledger)
    record = ledger.record
    monkeypatch.setattr(ledger, "record", lambda *given: seen.append(given[2]) or record(*given))
    crew.post(crew.take("w"), lambda *_: {"flow": [3.0] * 10_000, "other": [1.0, 2.0]})
    Engine(store, "engine", lambda simulator: None).step(crew.id)
    assert [one.outputs for one in seen] == [{"flow": [3.0] * 10_000, "misfit": 40_000.0}] * 2


def test_the_study_has_its_front_and_few_of_its_iterations_do(store):
    study = store.studies.create(StudySpec.model_validate(spec()))
    point = FrontPoint(parameters={"a": 1.0, "b": 2.0}, estimates={"cost": 1.0}, intervals={})
    answer = study.recommendation.model_copy(update={"front": [point]})
    new = Advance(iterations=[IterationRecord(runs, answer, {}) for runs in range(1000)])
    store.steps.commit(study.id, 0, Decision(new, "{}", answer, None, "running", None, 60))
    assert store.studies.get(study.id).recommendation.front == [point]
    kept = [s.number for s in store.samples.iterations(study.id).items if s.recommendation.front]
    assert kept[:18] == [*range(1, 17), 18, 20] and len(kept) < 70


def test_the_budget_cannot_be_raised_beyond_the_seeds(store):
    study = store.studies.create(StudySpec.model_validate(spec(max_seed=200)))
    with pytest.raises(StudyError, match="at most 100, half of max_seed"):
        store.studies.change(study.id, StudyChange(budget=101))
    assert store.studies.change(study.id, StudyChange(budget=100)).budget == 100
