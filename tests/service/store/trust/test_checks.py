"""A study that goes on after a break, and samples that are imported with a fingerprint."""

import json

import pytest

from leadline_service.analysis import analysis_of
from leadline_service.exchange.importing import store_samples
from leadline_service.exchange.reading import read_file
from leadline_service.exchange.writing import write
from leadline_service.spec import StudyChange, StudySpec
from tests.support.crew import broken, shifted
from tests.support.studies import simulate


def bowl(parameters, seed, load=1.0):
    return {"cost": load * ((parameters["a"] - 1) ** 2 + (parameters["b"] + 2) ** 2 + 1)}


def heavier(parameters, seed):
    return bowl(parameters, seed, 1.002)


def finish_and_raise(crew, fingerprint, change=None):
    crew.work("w", fingerprint=fingerprint)
    finished = crew.study
    assert finished.state == "finished"
    crew.store.studies.change(crew.id, change or StudyChange(budget=120))
    crew.engine.step(crew.id)
    assert crew.study.state == "running" and crew.store.leases.demand()["bowl"] > 0
    crew.calls.clear()
    return finished.runs_used


def resume(crew):
    crew.store.studies.set_state(crew.id, "running")
    crew.engine.step(crew.id)


def bring(crew, fingerprint, simulator=bowl, count=6, first=0):
    places = [{"a": 4.0 - at, "b": 0.5 * at - 4} for at in range(first, first + count)]
    lines = [
        json.dumps({"parameters": one, "outputs": simulator(one, 0), "fingerprint": fingerprint})
        for one in places
    ]
    intake = read_file("\n".join(lines).encode(), StudySpec.model_validate(crew.study.spec))
    report = store_samples(crew.store, crew.id, intake)
    crew.engine.step(crew.id)
    return report


@pytest.fixture(params=["unstarted", "under way"])
def importer(request, new_crew):
    if request.param == "under way":
        crew = new_crew()
        crew.work("w", bowl, "f1", most=8)
    else:
        crew = new_crew(paused=True)
    return crew


def imported(crew):
    return [sample for sample in crew.samples if sample.purpose == "imported"]


@pytest.mark.parametrize(("fingerprint", "repeats"), [("f1", 1), (None, 1), ("f1+", 3)])
def test_a_finished_study_that_goes_on_first_repeats_a_run(crew, fingerprint, repeats):
    used = finish_and_raise(crew, fingerprint)
    crew.work("w", fingerprint=fingerprint, most=repeats)
    assert crew.study.runs_used == used
    crew.work("w", fingerprint=fingerprint)
    assert crew.study.state == "finished"
    assert crew.calls["w"] == crew.study.runs_used - used + repeats > repeats


def test_a_loosened_stop_rule_counts_as_going_on(new_crew):
    crew = new_crew(stop={"target": 20})
    finish_and_raise(crew, "f1", StudyChange.model_validate({"stop": {"target": 0}}))
    crew.work("w", shifted, "f1")
    assert "is another model" in crew.study.reason


def test_a_new_fingerprint_is_compared_once_when_the_study_goes_on(crew):
    used = finish_and_raise(crew, "f1")
    crew.work("w", fingerprint="f2")
    assert crew.calls["w"] == crew.study.runs_used - used + 3


def test_a_change_that_the_fingerprint_missed_stops_the_study_until_it_is_undone(crew):
    used = finish_and_raise(crew, "f1")
    for _ in range(2):
        assert crew.work("w", shifted, "f1") <= 9
        study = crew.study
        assert (study.state, study.runs_used) == ("failed", used)
        assert "cost was" in study.reason and study.set_aside[0].kind == "changed"
        resume(crew)
    crew.work("w", fingerprint="f1")
    assert (crew.study.state, crew.study.set_aside) == ("finished", [])


def test_such_a_change_is_accepted_once_and_the_samples_tell_the_models_apart(crew, store):
    used = finish_and_raise(crew, "f1")
    crew.work("w", shifted, "f1")
    store.identities.accept_change(crew.id)
    resume(crew)
    crew.work("w", shifted, "f1")
    assert (crew.study.state, crew.study.mixed_from) == ("finished", used)
    assert [one.fingerprint for one in crew.samples][used - 1 : used + 1] == [f"f1.{used}", "f1"]
    store.studies.change(crew.id, StudyChange(budget=150))
    crew.work("w", shifted, "f1")
    assert crew.study.state == "finished"


@pytest.mark.parametrize(("fingerprint", "repeats"), [("f1", 0), ("f1+", 3)])
@pytest.mark.parametrize("gap", ["pause", "restart"])
def test_a_break_costs_repeats_only_where_the_fingerprint_is_partial(
    crew, store, fingerprint, repeats, gap
):
    crew.work("w", fingerprint=fingerprint, most=12)
    crew.work("beside", fingerprint=fingerprint, most=2)
    if gap == "pause":
        store.studies.set_state(crew.id, "paused")
        resume(crew)
    else:
        store.workers.leave("beside", ["bowl"])
    crew.work("next", fingerprint=fingerprint)
    assert crew.study.state == "finished"
    assert crew.calls.total() == crew.study.runs_used + repeats


@pytest.mark.parametrize(("fingerprint", "repeats"), [("f1", 0), (None, 0), ("f0", 3)])
def test_imported_samples_of_the_same_model_are_taken(importer, fingerprint, repeats):
    assert bring(importer, fingerprint).imported == 6
    resume(importer)
    for _ in range(2):
        importer.work("w", bowl, "f1")
        importer.engine.step(importer.id)
    study = importer.study
    assert (study.state, study.runs_imported, study.foreign_samples) == ("finished", 6, [])
    assert importer.calls.total() == study.runs_used + repeats
    assert [one.fingerprint for one in imported(importer)] == [fingerprint] * 6


@pytest.mark.parametrize("fingerprint", ["f0", "f1+"])
def test_those_of_a_load_slightly_higher_reach_no_solver(importer, new_crew, fingerprint):
    assert bring(importer, fingerprint, heavier).to_compare == 6
    resume(importer)
    importer.work("w", bowl, "f1" if fingerprint == "f0" else fingerprint)
    study = importer.study
    assert (study.state, study.runs_imported, imported(importer)) == ("finished", 0, [])
    (refusal,) = study.foreign_samples
    assert refusal.refused and refusal.count == 6
    for words in ("at a = 4, b = -4, cost was 14.03 and is now 14", "goes on without them"):
        assert words in refusal.note
    alone = new_crew(name="alone")
    alone.work("w", bowl, "f1")
    assert study.recommendation == alone.study.recommendation


def test_only_the_fingerprint_that_differs_is_refused(importer):
    bring(importer, "bad", heavier, 3)
    bring(importer, None, bowl, 2, first=3)
    bring(importer, "good", bowl, 3, first=5)
    resume(importer)
    importer.work("w", bowl, "f1")
    assert importer.study.state == "finished"
    assert [one.fingerprint for one in imported(importer)] == [None] * 2 + ["good"] * 3
    assert sorted(one.number for one in importer.samples) == list(range(len(importer.samples)))


def test_refused_samples_are_compared_again_or_taken_at_the_users_word(importer):
    bring(importer, "f0", heavier)
    resume(importer)
    importer.work("w", bowl, "f1", most=9)
    again = bring(importer, "f0", heavier)
    assert (again.imported, again.repeated, again.to_compare) == (0, 6, 6)
    importer.work("w", bowl, "f1", most=9)
    assert importer.study.foreign_samples[0].refused
    assert bring(importer, None, heavier).imported == importer.study.runs_imported == 6


@pytest.mark.parametrize("format", ["csv", "jsonl"])
def test_an_export_carries_its_fingerprints_into_the_next_study(crew, new_crew, store, format):
    crew.work("w", fingerprint="f1")
    next_one = new_crew(name="next", paused=True)
    data = b"".join(write(store.export(crew.id), format))
    store_samples(store, next_one.id, read_file(data, store.export(next_one.id).spec))
    assert not next_one.study.has_answer and not analysis_of(store, next_one.id).samples
    resume(next_one)
    next_one.work("w", shifted, "f2")
    assert next_one.study.foreign_samples[0].refused and not imported(next_one)


def test_a_simulator_that_is_edited_before_its_first_run_is_compared_with_the_imports(new_crew):
    crew = new_crew(paused=True)
    bring(crew, "f1")
    resume(crew)
    assert crew.take("w", "f1") is None
    crew.engine.step(crew.id)
    crew.work("w", heavier, "f2")
    assert "is another model" in crew.study.reason


def test_a_broken_simulator_neither_holds_the_study_up_nor_condemns_the_samples(new_crew):
    crew = new_crew(paused=True)
    bring(crew, "f0", simulate)
    resume(crew)
    crew.work("w", broken, "f1")
    crew.engine.step(crew.id)
    crew.work("w", broken, "f1")
    assert "the first runs all failed" in crew.study.reason
    assert "fails their runs: no licence" in crew.study.foreign_samples[0].note
    resume(crew)
    crew.work("w", lambda parameters, seed: simulate(parameters, 0), "f1")
    assert (crew.study.state, crew.study.runs_imported) == ("finished", 6)


def test_a_broken_worker_leaves_the_comparison_to_the_others(new_crew):
    crew = new_crew(paused=True)
    bring(crew, "f0")
    resume(crew)
    crew.attach("good")
    assert crew.work("bad", broken, "f1") == 3
    crew.work("good", bowl, "f1")
    assert (crew.study.state, crew.study.runs_imported) == ("finished", 6)
