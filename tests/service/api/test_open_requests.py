"""Requests that are under way when their token is revoked, or when the first token is made."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from leadline_service.api import access
from leadline_service.api.routes import analysis, data
from leadline_service.spec import StudySpec
from leadline_workers.transport.http_link import connect
from tests.support.processes import until
from tests.support.studies import spec

pytestmark = pytest.mark.usefixtures("compass")

BODY = spec(solver={"name": "compass"})
POLL = {"worker": "w", "simulators": ["bowl"], "wait": 30}


@pytest.fixture(params=["revoked", "first token"])
def caller(request, server):
    """Gives a client with a role, and a function that shuts it out."""
    tokens, clients = server.service.store.tokens, []

    def new(role):
        is_revoked = request.param == "revoked"
        clients.append(connect(server.url, tokens.create("ada", role) if is_revoked else None))

        def shut_out():
            tokens.revoke("ada") if is_revoked else tokens.create("bob", "reader")
            time.sleep(access._FRESH_SECONDS)

        return clients[-1], shut_out

    yield new
    for client in clients:
        client.close()


def create(server):
    return server.service.store.studies.create(StudySpec.model_validate(BODY)).id


def test_a_long_poll_gets_no_lease_and_leaves_the_runs_to_others(server, caller):
    (http, shut_out), store = caller("worker"), server.service.store
    with ThreadPoolExecutor() as pool:
        first = pool.submit(http.post, "/v1/leases", json=POLL)
        until(lambda: server.service.waiting.has_polls)
        shut_out()
        study_id = create(server)
        assert first.result().status_code == 401
    assert store.studies.get(study_id).runs_leased == 0
    with connect(server.url, store.tokens.create("eve", "worker")) as other:
        assert other.post("/v1/leases", json=POLL).json()["runs"]


def test_a_lease_that_is_granted_meanwhile_is_taken_back(server, caller, monkeypatch):
    (http, shut_out), store = caller("worker"), server.service.store
    study_id, search = create(server), store.leases.search
    until(lambda: store.studies.get(study_id).runs_pending)
    monkeypatch.setattr(store.leases, "search", lambda wanted: shut_out() or search(wanted))
    assert http.post("/v1/leases", json=POLL).status_code == 401
    assert store.studies.get(study_id).runs_leased == 0


def test_an_event_stream_ends_without_the_next_event(server, caller):
    (http, shut_out), study_id = caller("reader"), create(server)
    with http.stream("GET", f"/v1/studies/{study_id}/events") as stream:
        pieces = stream.iter_bytes()
        assert b"running" in next(pieces)
        shut_out()
        server.service.store.studies.set_state(study_id, "cancelled")
        assert b"cancelled" not in b"".join(pieces)


def test_a_body_that_ends_later_changes_nothing(server, caller, monkeypatch):
    (http, shut_out), admitted, limited = caller("submitter"), [], access._limited
    monkeypatch.setattr(access, "_limited", lambda *given: admitted.append(1) or limited(*given))

    def slowly():
        yield json.dumps(BODY).encode()
        until(lambda: admitted)
        shut_out()

    headers = {"Content-Type": "application/json"}
    assert http.post("/v1/studies", content=slowly(), headers=headers).status_code == 401
    assert server.service.store.studies.page().items == []


def test_a_slow_answer_is_withheld(server, caller, monkeypatch):
    (http, shut_out), study_id = caller("reader"), create(server)
    monkeypatch.setattr(analysis.Analyses, "_text", lambda *_: shut_out() or "{}")
    assert http.get(f"/v1/studies/{study_id}/analysis").status_code == 401


def test_a_download_breaks_off(server, caller, monkeypatch):
    (http, shut_out), study_id, got = caller("reader"), create(server), []

    def write(*_):
        yield b"before\n"
        shut_out()
        yield b"after\n"

    monkeypatch.setattr(data, "write", write)
    path = f"/v1/studies/{study_id}/export"
    with pytest.raises(httpx.RemoteProtocolError), http.stream("GET", path) as stream:
        got += stream.iter_bytes()
    assert got == [b"before\n"]
