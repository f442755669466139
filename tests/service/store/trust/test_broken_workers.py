from tests.support.crew import broken
from tests.support.studies import simulate, uninterrupted

COMPASS = {"solver": {"name": "compass", "replications": 2}, "reproducible": True, "budget": 40}


def cliff(parameters, seed):
    return "diverged" if parameters["b"] > 3 else simulate(parameters, seed)


def aside(crew):
    return [entry.worker for entry in crew.study.set_aside]


def test_its_failures_cost_nothing_and_leave_the_answer_as_it_was(crew, store):
    crew.attach("good")
    while crew.study.state == "running":
        crew.work("bad", broken)
        crew.work("good", most=1)
    study = crew.study
    assert (study.state, study.runs_failed) == ("finished", 0)
    assert study.recommendation.model_dump(mode="json") == uninterrupted(**COMPASS)
    assert study.set_aside[0].model_dump() == {
        "worker": "bad",
        "kind": "broken",
        "cause": "it fails runs that others complete: no licence",
    }


def test_it_gets_nothing_but_ever_rarer_probes_until_one_succeeds(crew, store):
    crew.attach("good")
    crew.work("bad", broken, most=3)
    crew.work("good", most=3)
    assert store.studies.set_aside() == {"bad": {"bowl": crew.study.set_aside[0].cause}}
    probes = []
    for second in range(1, 16):
        crew.ahead += 3
        probes += [3 * second] * crew.work("bad", broken)
    assert 3 <= len(probes) <= 4 and probes[2] - probes[1] > probes[1] - probes[0]
    crew.ahead += 100
    assert crew.work("bad", most=1) == 1
    assert (aside(crew), crew.study.runs_used) == ([], 3)
    crew.work("bad")
    assert (crew.study.state, crew.study.runs_failed) == ("finished", 0)


def test_broken_workers_do_not_bear_each_other_out(crew):
    crew.attach("good", "bad", "worse")
    while crew.study.state == "running":
        for name in ("bad", "worse"):
            crew.work(name, broken)
        crew.work("good", most=1)
    assert (crew.study.runs_failed, aside(crew)) == (0, ["bad", "worse"])


def test_a_worker_that_breaks_midway_is_found_out_too(crew):
    for name in ("good", "bad") * 6:
        crew.work(name, most=1)
    while crew.study.state == "running":
        crew.work("bad", broken)
        crew.work("good", most=1)
    assert (crew.study.runs_failed, aside(crew)) == (0, ["bad"])


def test_a_point_that_fails_everywhere_is_a_failed_sample_and_blames_nobody(new_crew):
    crew = new_crew(budget=80)
    crew.attach("one", "two")
    while crew.study.state == "running":
        assert sum(crew.work(name, cliff, most=1) for name in ("one", "two"))
    study = crew.study
    assert (study.state, aside(crew)) == ("finished", [])
    assert study.runs_failed == sum(sample.parameters["b"] > 3 for sample in crew.samples) > 0
    assert crew.calls.total() <= study.runs_used + study.runs_failed


def test_a_simulator_that_fails_on_every_worker_still_fails_its_study_at_once(crew):
    names = [f"w{number}" for number in range(6)]
    crew.attach(*names)
    while crew.study.state == "running":
        assert sum(crew.work(name, broken, most=1) for name in names)
    assert "the first runs all failed: no licence" in crew.study.reason
    assert aside(crew) == []


def test_a_failure_stands_once_nobody_is_left_to_try_the_run(crew, store):
    crew.attach("leaving")
    lease = crew.take("w")
    assert [crew.post(lease, broken), crew.post(lease, broken)] == [1, 0]
    assert (store.leases.resolve_doubts(crew.id), crew.study.runs_used) == (0, 0)
    store.workers.leave("leaving", ["bowl"])
    assert store.leases.resolve_doubts(crew.id) == 1
    assert [(s.worker, s.error) for s in crew.samples] == [("w", "no licence")]


def test_with_every_worker_set_aside_the_study_waits_and_says_why(crew, store):
    crew.attach("good")
    crew.work("bad", broken)
    crew.work("good", most=3)
    store.workers.leave("good", ["bowl"])
    assert store.leases.resolve_doubts(crew.id) == 0
    assert crew.study.reason == (
        "every worker is set aside; `bad` because it fails runs that others complete: no licence"
    )
