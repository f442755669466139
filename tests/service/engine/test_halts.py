"""`[stop] time` and a caller's halt. The engine's stopwatch reads a clock that the test moves."""

import threading
from types import SimpleNamespace

import pytest

from leadline_service.engine import Engine, stopwatch
from leadline_service.local import run_here
from leadline_service.spec import StudyChange, StudySpec
from leadline_service.store import Store
from leadline_workers.transport.wire import Result
from tests.support.crew import Crew
from tests.support.processes import until
from tests.support.studies import simulate, spec

pytestmark = pytest.mark.usefixtures("compass")


class Clock:
    def __init__(self, monkeypatch):
        self.now, self.readings = 0.0, 0
        monkeypatch.setattr(stopwatch, "time", SimpleNamespace(monotonic=self.read))

    def read(self):
        self.readings += 1
        return self.now

    def passes(self, hours):
        """The engine looks at its studies before and after."""
        for step in (hours * 3600, 0):
            later = self.readings + 2
            until(lambda later=later: self.readings >= later)
            self.now += step


def test_only_time_spent_running_counts(store, monkeypatch):
    clock = Clock(monkeypatch)
    crew = Crew(store, monkeypatch, budget=400, stop={"time": "8h"})
    crew.work("w", most=12)
    with Engine(store, "engine", lambda simulator: None):
        clock.passes(5)
        store.studies.set_state(crew.id, "paused")
        clock.passes(100)
        store.studies.set_state(crew.id, "running")
    clock.now += 1e6
    assert store.steps.head(crew.id).seconds_run == 5 * 3600
    assert crew.work("w", most=30) == 30 and crew.samples[-1].purpose == "search"
    with Engine(store, "engine", lambda simulator: None):
        clock.passes(3)
    assert store.steps.head(crew.id).seconds_run == 8 * 3600
    crew.work("w")
    study = crew.study
    assert study.state == "finished" and "the time limit of 8 h is reached" in study.reason
    assert not study.recommendation.confirmed and study.runs_used < 50
    store.studies.change(crew.id, StudyChange(budget=500))
    assert crew.work("w") == 1, "the repeat of a stored run"
    assert (crew.study.state, crew.study.runs_used) == ("finished", study.runs_used)
    store.studies.change(crew.id, StudyChange(stop={"time": "9h"}))
    crew.engine.step(crew.id)
    assert crew.work("w", most=20) == 20 and crew.samples[-1].purpose == "search"
    assert crew.study.spec["stop"] == {"time": 9 * 3600}


class Bowl:
    fingerprint = None

    def open(self):
        return self

    def check_study(self, parameter_names, outputs):
        pass

    def run(self, run, stop: threading.Event, needed):
        return Result(run=run.id, outputs=simulate(run.parameters, run.seed))

    def close(self):
        pass


@pytest.mark.parametrize("workers", [None, 1])
def test_the_caller_of_run_here_can_halt_its_study(tmp_path, workers):
    seen = []
    keys = spec(budget=100_000, confirmation=0.0001, solver={"name": "compass", "replications": 20})
    with Store(str(tmp_path / "a.db")) as store:
        study = store.studies.create(StudySpec.model_validate(keys))
        study = run_here(store, study, Bowl(), workers, seen.append, lambda: "enough")
    assert study.state == "finished" and "enough" in study.reason
    assert study.recommendation.confirmed and study.runs_used < 100_000
