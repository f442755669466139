"""Two servers on one PostgreSQL, of which the second has the wrong time."""

import time

import pytest

from leadline_service.engine import Engine
from leadline_service.spec import StudySpec
from leadline_service.store import Store
from leadline_workers.transport.wire import LeaseRequest
from tests.support.processes import until
from tests.support.studies import spec

pytestmark = pytest.mark.usefixtures("compass")


@pytest.fixture
def store(postgres, monkeypatch):
    # So that a slow machine does not outlast a claim.
    monkeypatch.setattr("leadline_service.store.steps.CLAIM_SECONDS", 600)
    monkeypatch.setattr("leadline_service.engine.engine.CLAIM_SECONDS", 600)
    with Store(postgres.new_database(), lease_seconds=600) as opened:
        yield opened


def start(store, name):
    body = spec(name, simulator=name, solver={"name": "compass"})
    study_id = store.studies.create(StudySpec.model_validate(body)).id
    Engine(store, "first", lambda _: None).step(study_id)
    return study_id, store.leases.take(LeaseRequest(worker="w", simulators=[name]))


@pytest.mark.parametrize(("first", "second"), [(0, 3600), (0, -3600), (-3600, 0), (3600, 0)])
def test_a_server_takes_nothing_from_the_living_whatever_its_clock(
    store, monkeypatch, first, second
):
    true_time = time.time
    monkeypatch.setattr(time, "time", lambda: true_time() + first)
    study_id, lease = start(store, "bowl")
    assert store.leases.renew(lease.id) and store.leases.renew_held([lease.id])
    store.steps.renew_claim(study_id, "first")
    store.workers.heard("idle", ["bowl"])

    monkeypatch.setattr(time, "time", lambda: true_time() + second)
    assert store.leases.expire() == 0
    assert store.steps.claim(study_id, "second") is None
    assert [worker.attached for worker in store.workers.all()] == [True, True]
    # Once its watch has found a new study, it has also looked at the first server's.
    new = store.studies.create(StudySpec.model_validate(spec("new", solver={"name": "compass"})))
    with Engine(store, "second", lambda _: None):
        until(lambda: store.steps.head(new.id).engine == "second")
    head, study = store.steps.head(study_id), store.studies.get(study_id)
    assert head.engine == "first" and 0 < head.engine_until - true_time() <= 600
    assert (study.runs_leased, study.reason) == (1, None)


def test_a_lease_of_a_server_that_is_ahead_still_expires(store, monkeypatch):
    true_time, store.leases.seconds = time.time, 0.01
    with monkeypatch.context() as ahead:
        ahead.setattr(time, "time", lambda: true_time() + 3600)
        start(store, "bowl")
    assert until(store.leases.expire) == 1
