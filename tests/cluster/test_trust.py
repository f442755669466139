"""Real workers with a broken or a different simulator, beside sound ones."""

import re

import pytest

from leadline import Client
from leadline_workers.transport.http_link import connect
from tests.support.processes import Serve, leadline, until, worker
from tests.support.studies import calls, uninterrupted, write_study

pytestmark = pytest.mark.long

KEYS = {"budget": 80, "reproducible": True, "solver": {"name": "astro-df"}}


def node(tmp_path, name, url, *options, edit=("", ""), **keys):
    """A worker with its own copy of the simulator."""
    (folder := tmp_path / name).mkdir(exist_ok=True)
    write_study(folder, **keys)
    (folder / "bowl.py").write_text((folder / "bowl.py").read_text().replace(*edit))
    return worker(folder, "study.json", url, "--name", name, *options)


@pytest.mark.parametrize("kind", ["polling", "celery"])
def test_a_broken_worker_is_named_and_costs_nothing(tmp_path, request, kind):
    broker = ("--broker", request.getfixturevalue("redis").url) if kind == "celery" else ()
    (tmp_path / "bad").mkdir()
    (tmp_path / "bad" / "broken").touch()
    with (
        Serve(tmp_path, "server.db", *broker) as server,
        Client(server.url) as client,
        node(tmp_path, "good", server.url, *broker, seconds=0.02),
        node(tmp_path, "bad", server.url, *broker, seconds=0.02),
    ):
        until(lambda: len(client.workers()) == 2)
        (tmp_path / "good" / "hold").touch()
        client.submit(write_study(tmp_path, **KEYS))
        until(lambda: calls(tmp_path / "bad"))
        (tmp_path / "good" / "hold").unlink()
        study = client.wait("bowl", 200)
        status = leadline(tmp_path, "status", "bowl", "--server", server.url).stdout
    assert (study["runs_failed"], study["recommendation"]) == (0, uninterrupted(**KEYS))
    assert "the worker `bad`, because it fails runs that others complete: RuntimeError" in status


def test_a_worker_with_other_code_stops_the_study_until_the_user_decides(tmp_path):
    with Serve(tmp_path, "server.db") as server, Client(server.url) as client:
        client.submit(write_study(tmp_path, **KEYS))
        with node(tmp_path, "north", server.url) as north:
            first = client.wait("bowl", 200)
            north.signal(15)
            assert north.wait() == 0
        client.change("bowl", budget=120)
        with node(tmp_path, "south", server.url, edit=("(a - 1)", "(a + 4)")):
            stopped = client.wait("bowl", 200)
            assert (stopped["state"], stopped["runs_used"]) == ("failed", first["runs_used"])
            assert "the simulator on `south` is another model" in stopped["reason"]
            assert "every worker is set aside" in client.resume("bowl")["reason"]
            assert "another model" in client.workers()[0]["set_aside"]["bowl"]
            leadline(tmp_path, "resume", "bowl", "--accept-change", "--server", server.url)
            mixed = client.wait("bowl", 200)
    assert (mixed["state"], mixed["mixed_from"]) == ("finished", first["runs_used"])


@pytest.mark.parametrize("kind", ["polling", "celery"])
def test_a_worker_keeps_all_its_leases_with_one_heartbeat(tmp_path, request, kind):
    broker = ("--broker", request.getfixturevalue("redis").url) if kind == "celery" else ()
    with (
        Serve(tmp_path, "server.db", "--lease-seconds", 5, *broker) as server,
        Client(server.url) as client,
        connect(server.url, None) as http,
    ):

        def requests(route):
            counted = rf'seconds_count{{route="{route}",.*}} (\S+)'
            return sum(map(float, re.findall(counted, http.get("/metrics").text)))

        (tmp_path / "hold").touch()
        client.submit(write_study(tmp_path, solver={"name": "dfo"}))
        with worker(tmp_path, "study.json", server.url, *broker, "--concurrency", 4):
            until(lambda: len(calls(tmp_path)) == 4)
            before = requests("worker_heartbeat")
            until(lambda: requests("worker_heartbeat") > before + 7)
            assert (client.status("bowl")["runs_leased"], len(calls(tmp_path))) == (4, 4)
            assert requests("heartbeat") == requests("offer_simulators") == 0
    assert "leases expired" not in server.output
