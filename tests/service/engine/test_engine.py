import threading
import time
import tracemalloc
from types import SimpleNamespace

import pytest

from leadline_service.engine import Engine, Expiry
from leadline_service.spec import StudyChange, StudySpec
from leadline_service.store import Store, steps
from leadline_service.store.queue import stalls
from leadline_solvers import registry
from leadline_workers.transport.wire import LeaseRequest, Result
from tests.solvers.compass import Compass
from tests.support.processes import until
from tests.support.studies import simulate, spec

pytestmark = pytest.mark.usefixtures("compass")

WANTED = LeaseRequest(worker="w", simulators=["bowl"], max_runs=100)


class Slow(Compass):
    """Computes until it is let go."""

    threads, may_end = set(), threading.Event()

    def step(self, state, history, allowance):
        try:
            self.threads.add(threading.get_ident())
            while not self.may_end.is_set():
                time.sleep(0.01)
        finally:
            self.threads.discard(threading.get_ident())
        return super().step(state, history, allowance)


@pytest.fixture
def slow(monkeypatch):
    monkeypatch.setitem(registry._entries(), "slow", SimpleNamespace(load=lambda: Slow))
    Slow.may_end.clear()
    yield Slow
    Slow.may_end.set()


@pytest.fixture
def loads(monkeypatch):
    """The studies whose history was read."""
    seen, read = [], steps.Steps.runs
    monkeypatch.setattr(steps.Steps, "runs", lambda *given: seen.append(given[1]) or read(*given))
    return seen


@pytest.fixture
def sqlite(tmp_path):
    with Store(str(tmp_path / "a.db")) as store:
        yield store


def create(store, name="bowl", solver="compass", **keys):
    keys = spec(name, solver={"name": solver}, reproducible=True, **keys)
    return store.studies.create(StudySpec.model_validate(keys)).id


def engine(store, name="one"):
    return Engine(store, name, lambda simulator: None)


def work(store, study_id, is_enough=lambda study: study.state == "finished", simulate=simulate):
    def once():
        while lease := store.leases.take(WANTED, study_id):
            results = [Result(run=r.id, outputs=simulate(r.parameters, r.seed)) for r in lease.runs]
            store.leases.store(lease.id, results)
            if is_enough(store.studies.get(study_id)):
                break
        return is_enough(store.studies.get(study_id))

    until(once)
    return store.studies.get(study_id)


def test_slow_studies_starve_no_other_and_deleting_them_stops_their_work(sqlite, slow, monkeypatch):
    held = [create(sqlite, f"slow-{number}", "slow") for number in range(5)]
    with engine(sqlite):
        until(lambda: len(slow.threads) == 5)
        assert work(sqlite, create(sqlite, budget=30)).runs_used == 30
        monkeypatch.setattr(stalls, "_PATIENCE_SECONDS", 0)
        until(lambda: "has been computing the next step for" in sqlite.studies.get(held[0]).reason)
        sqlite.studies.set_state(held[0], "cancelled")
        for study_id in held[1:]:
            sqlite.studies.delete(study_id)
        until(lambda: not slow.threads)
        assert work(sqlite, create(sqlite, "later", budget=30)).runs_used == 30


def test_a_pause_and_a_new_budget_read_no_history_again(store, loads):
    study_id = create(store, budget=40)
    with engine(store):
        work(store, study_id, lambda study: study.runs_used >= 8)
        store.studies.set_state(study_id, "paused")
        store.studies.change(study_id, StudyChange(budget=50, parallelism=8))
        work(store, create(store, "meanwhile", budget=10))
        store.studies.set_state(study_id, "running")
        assert work(store, study_id).runs_used == 50
        store.studies.change(study_id, StudyChange(budget=70))
        assert work(store, study_id).runs_used == 70
    assert loads.count(study_id) == 1


def test_a_pause_in_the_middle_of_a_step_keeps_both(sqlite, slow, loads):
    study_id = create(sqlite, solver="slow")
    with engine(sqlite):
        until(lambda: slow.threads)
        sqlite.studies.set_state(study_id, "paused")
        slow.may_end.set()
        until(lambda: sqlite.studies.get(study_id).runs_pending)
        assert sqlite.studies.get(study_id).state == "paused"
        sqlite.studies.set_state(study_id, "running")
        work(sqlite, study_id)
    assert loads == [study_id]


def test_series_that_the_study_does_not_need_are_not_held(sqlite):
    study_id, running = create(sqlite, parallelism=100), engine(sqlite)
    running.step(study_id)
    lease, field = sqlite.leases.take(WANTED), [0.5 + at for at in range(5000)]
    # The first run is missing, so the engine has to hold all later ones back.
    results = [Result(run=run.id, outputs={"cost": 1, "field": field}) for run in lease.runs[1:]]
    sqlite.leases.store(lease.id, results)
    for stepping in (running, engine(sqlite)):
        tracemalloc.start()
        stepping.step(study_id)
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert held < 8 * len(field) * len(results)
    assert sqlite.samples.page(study_id).items[0].outputs["field"] == field


def test_after_the_clock_is_set_back_a_dead_server_and_worker_are_still_missed(
    tmp_path, monkeypatch
):
    with Store(str(tmp_path / "a.db"), lease_seconds=1) as store:
        with monkeypatch.context() as earlier:
            earlier.setattr("leadline_service.store.clock.now", lambda _: time.time() + 3600)
            study_id = create(store, budget=30)
            engine(store, "dead").step(study_id)
            store.leases.take(WANTED)
        with engine(store), Expiry(store):
            assert work(store, study_id).runs_used == 30


@pytest.mark.long
def test_a_study_that_asks_for_millions_of_runs_at_once_is_stopped_midway(sqlite, monkeypatch):
    monkeypatch.setattr("leadline_service.engine.engine.MAX_STEP_RUNS", 1000)
    objective = {"minimize": "cost", "measure": "quantile", "level": 0.999999}
    study_id = create(sqlite, solver="snowpac", budget=10**8, objective=objective)
    with engine(sqlite):
        until(lambda: sqlite.studies.get(study_id).state == "failed")
    assert "more than 1,000 runs at once" in sqlite.studies.get(study_id).reason
    assert sqlite.studies.totals()[1]["bowl", "pending"] == 0
