"""A server that falls behind loses no lease by it."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from leadline_service.server import Server
from leadline_service.store import Store
from leadline_workers.transport.http_link import connect
from tests.support.processes import until
from tests.support.studies import spec

pytestmark = pytest.mark.usefixtures("compass")

STUDY = spec(solver={"name": "compass"})
OFFER = {"worker": "w", "simulators": ["bowl"]}


def test_no_lease_expires_while_a_heartbeat_waits_for_the_server(tmp_path, monkeypatch):
    with (
        Store(str(tmp_path / "a.db"), lease_seconds=1) as store,
        Server(store).in_background() as server,
        connect(server.url, None) as http,
        ThreadPoolExecutor() as pool,
    ):
        began, free = threading.Event(), threading.Event()

        def renew_slowly(_):
            began.set()
            free.wait(90)
            return {}

        monkeypatch.setattr(store.leases, "renew_held", renew_slowly)
        study_id = http.post("/v1/studies", json=STUDY).json()["id"]
        beat = pool.submit(http.post, "/v1/workers/heartbeat", json=OFFER, timeout=90)
        try:
            until(lambda: began.is_set() and server.service.lag() > 2)
            assert http.post("/v1/leases", json=OFFER | {"wait": 30}).status_code == 200
            time.sleep(2.5)
            assert store.studies.get(study_id).runs_leased == 1
        finally:
            free.set()
        assert beat.result().status_code == 200
        until(lambda: store.studies.get(study_id).runs_leased == 0)


def test_a_poll_that_has_queued_until_its_worker_gives_up_gets_no_lease(http, monkeypatch):
    path = f"/v1/studies/{http.post('/v1/studies', json=STUDY).json()['id']}"
    until(lambda: http.get(path).json()["runs_pending"])
    monkeypatch.setattr("leadline_service.api.routes.leases._LONGEST_OVERRUN", -1)
    refusal = http.post("/v1/leases", json=OFFER)
    assert (refusal.status_code, refusal.headers["Retry-After"]) == (429, "1")
    assert http.get(path).json()["runs_leased"] == 0
