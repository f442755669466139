import json

import pytest

from leadline_workers.simulators import SetupError
from leadline_workers.simulators.keeping import Mark, keeping, worth_keeping
from leadline_workers.transport.link import Unreachable
from leadline_workers.transport.scores import Score
from leadline_workers.transport.wire import LeasedRun
from tests.workers.simulators.bench import run_once

SCRIPT = "echo {x} >field; test {x} != 0.0 && echo {x}"


def score(run, *objectives, violation=0, is_answer=False):
    return Score(run=run, violation=violation, objectives=objectives, is_answer=is_answer)


def kept(scores, count, points=None):
    marks = [Mark(run=s.run, point=str((points or {}).get(s.run, s.run)), score=s) for s in scores]
    return worth_keeping(marks, count)


def lease(source, values, scores):
    with keeping(source, "5d", scores):
        runs = (LeasedRun(id=run, parameters={"x": x}, seed=7) for run, x in values.items())
        return [run_once(source, run) for run in runs]


def folders(bench):
    return sorted(path.name for path in bench.folder.glob("leadline-runs/leadline-kept-test-5d/*"))


def test_feasible_runs_come_first_and_a_front_before_what_it_beats():
    scores = [score(1, 5), score(2, 1, violation=0.2), score(3, 4), score(4, 9, violation=0.1)]
    assert [kept(scores, count) for count in (1, 2, 3)] == [{3}, {1, 3}, {1, 3, 4}]
    assert kept([score(1, 2, 9), score(2, 1, 8), score(3, 9, 1), score(4, 9, 2)], 2) == {2, 3}


def test_the_last_two_answers_stay_beside_lucky_runs():
    scores = [score(run, run, is_answer=run > 3) for run in range(1, 12)]
    points = dict(zip(range(4, 12), "aabbbccc", strict=True))
    assert kept(scores, 2, points) == {1, 2, 7, 8, 10, 11}


def test_the_best_folders_stay_and_the_others_go(bench):
    source = bench.load(command=["sh", "-c", SCRIPT], keep_best=2, keep_failed=0)
    lease(source, {1: 5.0, 2: 3.0, 3: 0.0}, lambda: [score(1, 5), score(2, 3)])
    lease(source, {4: 4.0, 5: 6.0, 6: 1.0}, lambda: [score(4, 4), score(5, 6)])
    assert folders(bench) == ["run2", "run4"], "run 6 did not become a sample"
    (place,) = (bench.folder / "leadline-runs").iterdir()
    assert (place / "run4" / "field").read_text() == "4.0\n"
    record = json.loads((place / "run4" / "leadline.json").read_text())
    assert (record["parameters"], record["seed"], record["outputs"]) == ({"x": 4}, 7, 4)


def test_without_the_server_the_latest_stay_and_displace_none_of_the_best(bench):
    def away():
        raise Unreachable

    source = bench.load(command=["sh", "-c", SCRIPT], keep_best=1)
    lease(source, {1: 5.0}, lambda: [score(1, 5)])
    lease(source, {2: 3.0, 3: 4.0, 4: 6.0}, away)
    assert folders(bench) == ["run1", "run4"]


def test_all_folders_stay_and_are_never_copied_into_later_runs(bench):
    source = bench.load(command=["sh", "-c", SCRIPT], keep_all=True, copy={".": "."})
    _, failed = lease(source, {1: 5.0, 2: 0.0}, None)
    lease(source, {1: 5.0}, None)
    run_once(source)
    assert folders(bench) == ["run1", "run1-2", "run2"]
    assert failed.log.endswith("leadline-kept-test-5d/run2")
    assert len(list(bench.folder.rglob("field"))) == 3


def test_keeping_is_no_part_of_the_fingerprint(bench):
    tables = ({}, {"keep_best": 3}, {"keep_all": True})
    values = {bench.load(command=["sh", "-c", "x"], **t).fingerprint.read().value for t in tables}
    assert len(values) == 1


def test_keys_that_cannot_work_are_refused(bench):
    with pytest.raises(SetupError, match="keep_best: has no meaning with keep_all"):
        bench.load(command=["true"], keep_best=1, keep_all=True)
    with pytest.raises(SetupError, match="keep_best: has no meaning with python"):
        bench.load(python="model:f", keep_best=1)
