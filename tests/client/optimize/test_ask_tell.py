import math
import subprocess
import sys
import time

import pytest

import leadline
from leadline_service.errors import Conflict
from leadline_service.store import Store
from tests.solvers.bench import noise

PARAMETERS = {"heat": {"min": 0, "max": 4, "start": 3}, "time": {"min": -4, "max": 4}}
KEYS = {"parameters": PARAMETERS, "budget": 20, "parallelism": 3, "seed": 2, "reproducible": True}


def measure(p, seed):
    return (p["heat"] - 1) ** 2 + p["time"] ** 2 + 0.1 * noise(seed, list(p.values()))


def finish(study):
    while runs := study.ask(3):
        for run in reversed(runs):
            study.tell(run, measure(run.parameters, run.seed))
    return study.result()


@pytest.fixture(params=["memory", "database"])
def place(request, tmp_path):
    return {"db": tmp_path / "lab.db"} if request.param == "database" else {}


def alone():
    return leadline.minimize(measure, **KEYS)


@pytest.fixture(scope="module")
def expected():
    return alone()


def test_gives_the_answer_of_minimize(place, expected):
    with leadline.Study(**KEYS, **place) as study:
        assert not study.done and not study.result().success
        result = finish(study)
        assert study.done
    assert result.success and result.recommendation == expected.recommendation
    assert study.result().samples == expected.samples
    with pytest.raises(ValueError, match="closed"):
        study.ask()


def test_no_more_runs_are_out_than_the_parallelism(place):
    with leadline.Study(**KEYS, **place) as study:
        runs = study.ask(1) + study.ask(10)
        assert len(runs) == 3 and study.ask() == [] and not study.done
        assert study.pending() == runs


def test_a_slip_spends_no_run(place):
    keys = KEYS | {"objective": "cost", "constraints": {"output": "load", "max": 1}}
    with leadline.Study(**keys, **place) as study:
        run = study.ask(1)[0]
        for slip in (None, "3.2", 3.2, {"cots": 1, "load": 0}, {"cost": "1", "load": 0}):
            with pytest.raises(leadline.StudyError, match="result"):
                study.tell(run, slip)
        for stranger in (17, -1, "0", leadline.Run(run.number, run.parameters, run.seed + 1)):
            with pytest.raises(leadline.StudyError, match="run"):
                study.tell(stranger, {"cost": 1, "load": 0})
        study.tell(run.number, {"cost": 1, "load": 0})
        with pytest.warns(RuntimeWarning, match="has a result already"):
            study.tell(run, {"cost": 2, "load": 0})
        assert [sample["outputs"]["cost"] for sample in study.result().samples] == [1]


def test_an_error_and_nan_are_failed_runs(place):
    with leadline.Study(**KEYS, **place) as study:
        first, second, third = study.ask()
        study.tell(first, error="the sample cracked")
        study.tell(second, math.nan)
        study.tell(third, 1.0)
        result = study.result()
    assert (result.nfev, result.runs_failed, result.first_failure) == (3, 2, "the sample cracked")


@pytest.mark.parametrize("cause", ["request", "time limit"])
def test_a_stop_leaves_the_confirmation_if_there_is_time(place, cause):
    stop = {"time": 0.001} if cause == "time limit" else {}
    with leadline.Study(**KEYS | {"budget": 200}, stop=stop, **place) as study:
        for run in study.ask():
            study.tell(run, measure(run.parameters, run.seed))
        time.sleep(0.002)
        if cause == "request":
            study.stop()
        result = finish(study)
    assert result.success and cause in result.message and result.nfev < 60
    assert result.confirmed == (cause != "time limit")


@pytest.mark.long
def test_runs_wait_for_weeks_and_a_restart_changes_nothing(location, monkeypatch, expected):
    db, clock = location, time.time
    with leadline.Study(**KEYS, db=db) as study:
        runs = study.ask()
    monkeypatch.setattr("leadline_service.store.clock.now", lambda _: clock() + 40 * 86400)
    with Store(db) as store:
        assert store.leases.expire() == 0
    while runs:
        with leadline.Study(**KEYS, db=db) as study:
            assert study.pending() == runs and study.ask() == []
            for run in runs:
                study.tell(run.number, measure(run.parameters, run.seed))
            runs = study.ask()
    assert study.result().recommendation == expected.recommendation


@pytest.mark.unnudged
@pytest.mark.long
def test_the_plain_loop_goes_on_after_a_kill(tmp_path):
    expected = alone()
    keys = KEYS | {"db": str(tmp_path / "lab.db")}
    script = f"import leadline, os; leadline.Study(**{keys}).ask(); os.kill(os.getpid(), 9)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == -9
    with leadline.Study(**keys) as study, pytest.warns(RuntimeWarning, match="handed out again"):
        assert finish(study).recommendation == expected.recommendation
    with leadline.Study(**keys | {"budget": 30}) as study:
        assert finish(study).nfev == 30


def test_a_cancelled_study_keeps_a_result_that_came_out_of_order(tmp_path):
    with leadline.Study(**KEYS, db=tmp_path / "lab.db") as study:
        study.tell(study.ask()[-1], 1.0)
        with Store(str(tmp_path / "lab.db")) as store:
            store.studies.set_state(store.studies.named("study").id, "cancelled")
        assert study.done and [sample["number"] for sample in study.result().samples] == [2]


def test_another_problem_under_the_same_name_is_refused(tmp_path):
    leadline.Study(**KEYS, db=tmp_path / "lab.db").close()
    with pytest.raises(Conflict, match="changed: objective"):
        leadline.Study(**KEYS, objective={"maximize": "y"}, db=tmp_path / "lab.db")


def test_a_stored_study_that_is_under_way_says_so(tmp_path):
    with leadline.Study({"a": {"min": 0, "max": 1}}, budget=5, db=tmp_path / "lab.db") as study:
        assert "has not ended" in study.result().message


def test_one_run_does_not_show_that_there_is_no_noise():
    with leadline.Study(parameters={"heat": {"min": 20, "max": 90}}, budget=20) as study:
        study.tell(study.ask()[0], 3.5)
        assert "no noise" not in str(study.result())


@pytest.mark.unnudged
def test_a_result_at_another_point_is_refused_and_the_run_stays_open(place):
    with leadline.Study(**KEYS, **place) as study:
        (run,) = study.ask(1)
        run.parameters["heat"] = 1.2
        for given in (run, run.number):
            with pytest.raises(leadline.StudyError, match=r"heat = 1.2 in place of 3.0.* 7.5 is"):
                study.tell(given, 7.5)
            with pytest.raises(leadline.StudyError, match="in place of"):
                study.tell(given, error="spilt")
        assert study.result().samples == []
        (again,) = study.pending()
        again.parameters["operator"] = "Ada"
        again.parameters["heat"] += 1e-15
        study.tell(again, 4.0)
        (sample,) = study.result().samples
    assert (sample["parameters"]["heat"], sample["outputs"]) == (3, {"objective": 4})
