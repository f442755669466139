import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from leadline import ApiError, Client
from leadline_service.analysis import analysis_of
from leadline_service.api.lanes import Lanes
from leadline_service.api.routes import analysis as route
from leadline_service.server import Server
from leadline_workers.transport.http_link import connect
from tests.support.processes import until
from tests.support.studies import spec, work

pytestmark = pytest.mark.usefixtures("compass")


def create(http, name="bowl"):
    body = spec(name, solver={"name": "compass"}, budget=80)
    return http.post("/v1/studies", json=body).raise_for_status().json()["id"]


@pytest.fixture
def computed(monkeypatch):
    """The tolerances of the analyses begun. They wait while `gate` is closed."""

    class Begun(list):
        gate = threading.Event()

    def watched(store, study_id, tolerance):
        begun.append(tolerance)
        assert begun.gate.wait(120)
        return analysis_of(store, study_id, tolerance)

    begun = Begun()
    begun.gate.set()
    monkeypatch.setattr(route, "analysis_of", watched)
    yield begun
    begun.gate.set()


def test_the_route_the_client_and_the_store_agree(store):
    with Server(store).in_background() as server, connect(server.url, None) as http:
        study = work(http, create(http))
        with Client(server.url) as client:
            found = client.analysis("bowl")
    assert found == analysis_of(store, study["id"]).model_dump(mode="json")
    assert found["samples"] == study["runs_used"]
    assert sum(one["importance"] for one in found["parameters"].values()) == pytest.approx(1)
    best = study["recommendation"]["parameters"]
    few = store.records(study["id"], best, 8)
    assert len(few) <= 9 and any(record.parameters == best for record in few)
    first = next(store.samples.each(study["id"])).parameters
    unread = next(
        s.parameters
        for s in store.samples.each(study["id"])
        if s.parameters not in [r.parameters for r in few]
    )
    assert few[0].parameters == first
    assert unread in [one.parameters for one in store.records(study["id"], unread, 8)]


def test_it_is_computed_again_only_when_the_study_has_changed(http, computed):
    study_id = create(http)
    path = f"/v1/studies/{study_id}/analysis"
    assert http.get(path).json()["quality"] == "none"
    used = work(http, study_id)["runs_used"]
    assert [http.get(path).json()["samples"] for _ in range(3)] == [used] * 3
    assert http.get(path, params={"tolerance": 2}).json()["objectives"][0]["tolerance"] == 2
    assert computed == [None, None, 2]
    http.delete(f"/v1/studies/{study_id}").raise_for_status()
    assert http.get(path).status_code == 404


def test_a_bad_tolerance_is_refused(server, http):
    create(http)
    with Client(server.url) as client:
        for tolerance in (0, -1, float("nan"), float("inf")):
            with pytest.raises(ApiError, match="tolerance"):
                client.analysis("bowl", tolerance=tolerance)


def test_a_crowd_of_requests_waits_in_line_while_the_study_goes_on(server, http, computed):
    study_id, most = create(http), route.MOST_WAITING
    idle = f"/v1/studies/{create(http, 'idle')}"
    http.post(f"{idle}/cancel").raise_for_status()

    def ask(tolerance):
        with connect(server.url, None) as own:
            return own.get(f"{idle}/analysis", params={"tolerance": tolerance}, timeout=120)

    computed.gate.clear()
    with ThreadPoolExecutor(most + 1) as pool:
        asked = [pool.submit(ask, tolerance) for tolerance in range(1, most + 2)]
        try:
            until(lambda: computed and any(one.done() for one in asked))
            assert work(http, study_id)["state"] == "finished"
            assert len(computed) == 1
        finally:
            computed.gate.set()
    assert sorted(one.result().status_code for one in asked) == [200] * most + [429]


def test_workers_do_not_give_way_to_a_request_that_stands_aside(monkeypatch):
    monkeypatch.setattr("leadline_service.api.lanes._LONGEST_YIELD", 600)

    async def scenario():
        lanes = Lanes()
        with lanes.ahead(), lanes.aside():
            return await asyncio.wait_for(lanes.results.run(int, "7"), 120)

    assert asyncio.run(scenario()) == 7
