import pytest

from leadline_service.errors import Conflict
from tests.support.crew import broken, shifted
from tests.support.studies import simulate


def test_a_simulator_that_agrees_costs_three_runs_and_no_budget(crew):
    crew.work("old", fingerprint="f1", most=12)
    crew.work("new", fingerprint="f2", most=3)
    assert crew.study.runs_used == 12
    crew.work("new", fingerprint="f2")
    study = crew.study
    assert (study.state, study.fingerprint, study.set_aside) == ("finished", "f1", [])
    assert crew.calls.total() == study.runs_used + 3
    assert [s.fingerprint for s in crew.samples] == ["f1"] * 12 + ["f2"] * (study.runs_used - 12)


def test_another_model_stops_the_study_and_a_resume_goes_on_without_it(crew, store):
    crew.work("old", fingerprint="f1", most=12)
    assert crew.work("new", shifted, "f2") <= 9
    study = crew.study
    assert (study.state, study.runs_used) == ("failed", 12)
    for words in ("on `new` is another model", "cost was", "start anew", "--accept-change"):
        assert words in study.reason
    store.studies.set_state(crew.id, "running")
    assert crew.work("newer", shifted, "f2") == 0
    store.workers.leave("old", ["bowl"])
    assert "every worker is set aside; `new` because its simulator is" in crew.study.reason
    crew.work("old", fingerprint="f1")
    assert crew.study.state == "finished"
    assert [entry.worker for entry in crew.study.set_aside] == ["new", "newer"]
    assert {sample.fingerprint for sample in crew.samples} == {"f1"}


def test_a_change_can_be_accepted_and_the_study_then_says_that_it_is_mixed(crew, store):
    crew.work("old", fingerprint="f1", most=12)
    late = crew.take("old", "f1")
    crew.work("new", shifted, "f2")
    store.identities.accept_change(crew.id, actor="ada")
    store.studies.set_state(crew.id, "running")
    assert crew.post(late) == 1
    crew.work("new", shifted, "f2")
    study = crew.study
    assert (study.state, study.fingerprint, study.mixed_from) == ("finished", "f2", 12)
    assert ("ada", "accept change") in [(e.actor, e.action) for e in store.audit.page().items]


def test_two_models_that_begin_together_are_never_mixed(crew):
    first = crew.take("one", "f1")
    assert crew.take("two", "f2") is None, "there is nothing to compare it with yet"
    while crew.study.state == "running":
        second = crew.take("one", "f1")
        crew.post(first)
        crew.work("two", shifted, "f2")
        first = second or crew.take("one", "f1")
    assert "another model" in crew.study.reason
    assert {sample.fingerprint for sample in crew.samples} == {"f1"}


def test_agreement_at_the_start_alone_does_not_let_two_models_share_a_study(crew):
    def mirrored(parameters, seed):
        return simulate({"a": 6 - parameters["a"], "b": parameters["b"]}, seed)

    crew.work("one", fingerprint="f1", most=1)
    crew.work("two", mirrored, "f2", most=10)
    assert crew.study.fingerprint == "f2"
    crew.work("one", fingerprint="f1")
    assert "on `one` is another model" in crew.study.reason
    assert all(s.outputs == mirrored(s.parameters, s.seed) for s in crew.samples)


def test_a_simulator_that_never_worked_gives_way_with_no_repeats(crew, store):
    crew.work("w", broken, "f1")
    assert "the first runs all failed" in crew.study.reason
    store.studies.set_state(crew.id, "running")
    crew.engine.step(crew.id)
    crew.work("w", fingerprint="f2")
    assert (crew.study.state, crew.study.fingerprint) == ("finished", "f2")
    assert crew.calls["w"] == crew.study.runs_used


def test_a_late_result_of_a_replaced_model_is_refused_not_acknowledged(crew, store):
    late = crew.take("one", "f1")
    crew.ahead += 31
    store.leases.expire()
    crew.take("two", "f2")
    with pytest.raises(Conflict, match="another simulator"):
        crew.post(late)


def test_workers_without_a_fingerprint_work_beside_the_others(crew):
    crew.work("curl", most=8)
    crew.work("one", fingerprint="f1", most=8)
    crew.work("curl")
    assert (crew.study.state, crew.study.fingerprint) == ("finished", "f1")
    assert crew.calls.total() == crew.study.runs_used


def test_a_broken_node_does_not_condemn_its_fingerprint(crew):
    crew.work("old", fingerprint="f1", most=12)
    assert crew.work("bad", broken, "f2") == 3
    assert [entry.worker for entry in crew.study.set_aside] == ["bad"]
    crew.work("good", fingerprint="f2")
    assert (crew.study.state, crew.study.runs_failed) == ("finished", 0)


def test_a_model_that_fails_where_the_old_one_worked_is_another(crew):
    def narrower(parameters, seed):
        return "diverged" if parameters["a"] >= 3 else simulate(parameters, seed)

    crew.work("old", fingerprint="f1", most=24)
    for _ in range(3):
        crew.work("new", narrower, "f2")
    assert "had worked and now fails: diverged" in crew.study.reason


def test_repeats_keep_to_the_parallelism_and_outlive_their_worker(new_crew, store):
    crew = new_crew(parallelism=2)
    crew.work("old", fingerprint="f1", most=12)
    lost, kept = crew.take("new", "f2"), crew.take("new", "f2")
    assert crew.take("new", "f2") is None and crew.take("old", "f1") is None
    assert "on `new` has changed, and is repeating" in crew.study.reason
    crew.ahead += 20
    assert store.leases.renew(kept.id) == 30
    crew.ahead += 20
    again = [crew.take("other", "f2"), crew.take("other", "f2")]
    assert again[1] is None
    assert [crew.post(lease) for lease in (kept, kept, again[0])] == [1, 0, 1]
    assert crew.take("other", "f2").runs == lost.runs
