"""`leadline worker`, polling and on Celery, against `leadline serve`."""

import json
import signal
import time

import psutil
import pytest

from leadline import Client
from tests.support.processes import LEADLINE, Process, Serve, is_alive, leadline, until, worker
from tests.support.studies import calls, uninterrupted, write_study

LEASE = 3
SPAWN = """
from billiard import context
context._default_context._default_context = context._concrete_contexts["spawn"]
"""


class Site:
    def __init__(self, folder, server, broker):
        self.folder, self.server, self.broker = folder, server, broker
        self.client, self.hold = Client(server.url), folder / "hold"
        self.variables = {}

    def spawn_children(self):
        """As billiard does on macOS."""
        (hooks := self.folder / "hooks").mkdir()
        (hooks / "sitecustomize.py").write_text(SPAWN)
        self.variables = {"PYTHONPATH": str(hooks)}

    def submit(self, held=False, **keys):
        if held:
            self.hold.touch()
        self.client.submit(write_study(self.folder, **keys))

    def worker(self, *arguments):
        options = (*self.broker, *arguments)
        return worker(self.folder, "study.json", self.server.url, *options, **self.variables)

    def started(self, process, count=1):
        until(lambda: len(calls(self.folder)) >= count, what=lambda: process.output)
        return calls(self.folder)[count - 1][0]

    def study(self):
        return self.client.status("bowl")

    def spooled(self):
        return list(self.folder.glob("state/leadline/spool/*/*.json"))


@pytest.fixture(params=["polling", "celery"])
def site(request, tmp_path):
    broker = ("--broker", request.getfixturevalue("redis").url) if request.param == "celery" else ()
    with Serve(tmp_path, "server.db", "--lease-seconds", LEASE, *broker) as server:
        yield Site(tmp_path, server, broker)


polling_only = pytest.mark.parametrize("site", ["polling"], indirect=True)
celery_only = pytest.mark.parametrize("site", ["celery"], indirect=True)


@polling_only
@pytest.mark.long
def test_a_server_killed_again_and_again_ends_on_the_uninterrupted_answer(site):
    keys = {"budget": 100, "reproducible": True}
    site.submit(seconds=0.03, **keys)
    with site.worker("--concurrency", 3) as process:
        for count in (5, 40, 70):
            site.started(process, count)
            acknowledged = list(site.client.samples("bowl"))
            site.server.kill()
            site.server.start()
            assert list(site.client.samples("bowl"))[: len(acknowledged)] == acknowledged
        study = site.client.wait("bowl", 200)
        libraries = " ".join(region.path for region in psutil.Process(process.pid).memory_maps())
    assert study["recommendation"] == uninterrupted(**keys)
    assert study["runs_used"] == len(calls(site.folder)) == 100
    assert "scipy" not in libraries and "sqlalchemy" not in libraries


@celery_only
@pytest.mark.long
def test_a_run_many_times_the_lease_and_the_visibility_timeout_runs_once(site, redis):
    site.submit(held=True, budget=1)
    with site.worker("--concurrency", 2) as process:
        site.started(process)
        time.sleep(4 * LEASE)
        # Only a message in this hash is sent again after the visibility timeout, however long.
        assert redis.client.hlen("unacked") == 0
        site.hold.unlink()
        assert site.client.wait("bowl", 90)["runs_used"] == len(calls(site.folder)) == 1


@celery_only
@pytest.mark.long
@pytest.mark.parametrize("command", [False, True], ids=["function", "command"])
def test_spawned_children_do_runs_keep_their_leases_and_stop_with_their_parent(site, command):
    site.spawn_children()
    site.submit(budget=4, command=command)
    with site.worker("--concurrency", 2) as process:
        study = site.client.wait("bowl", 90)
        assert (study["runs_used"], study["runs_failed"]) == (4, 0), process.output
        assert sum("spawn_main" in " ".join(one.cmdline()) for one in process.family()) == 2
        site.submit(name="held", held=True, budget=1, command=command)
        simulator = site.started(process, 5)
        time.sleep(2 * LEASE)
        assert site.client.status("held")["runs_leased"] == 1 and len(calls(site.folder)) == 5
        process.signal(signal.SIGINT)
        assert process.wait() == 0, process.output
    assert not is_alive(simulator) and site.client.status("held")["runs_leased"] == 0
    assert "Traceback" not in process.output


@polling_only
@pytest.mark.long
def test_a_result_outlives_both_its_server_and_its_worker(site):
    site.submit(held=True, budget=1)
    with site.worker() as process:
        site.started(process)
        site.server.kill()
        site.hold.unlink()
        until(site.spooled)
    site.server.start()
    until(lambda: site.study()["runs_pending"] == 1)
    with site.worker():
        assert site.client.wait("bowl", 90)["runs_used"] == len(calls(site.folder)) == 1
        until(lambda: not site.spooled())


@polling_only
def test_a_worker_cut_off_for_longer_than_its_lease_keeps_its_run(site):
    site.submit(held=True, budget=1)
    with site.worker() as process:
        site.started(process)
        process.signal(signal.SIGSTOP)
        until(lambda: site.study()["runs_pending"] == 1)
        process.signal(signal.SIGCONT)
        until(lambda: site.study()["runs_leased"] == 1)
        site.hold.unlink()
        assert site.client.wait("bowl", 90)["runs_used"] == len(calls(site.folder)) == 1


def test_sigterm_finishes_the_run_in_hand_and_takes_no_other(site):
    site.submit(held=True)
    with site.worker() as process:
        site.started(process)
        process.signal(signal.SIGTERM, group=True)
        time.sleep(1)
        site.hold.unlink()
        assert process.wait() == 0, process.output
    study = site.study()
    assert (study["runs_used"], study["runs_failed"], study["runs_leased"]) == (1, 0, 0)
    assert len(calls(site.folder)) == 1
    assert json.loads(process.output.splitlines()[-1])["message"] == "stopped"


@pytest.mark.long
def test_under_nohup_a_hangup_changes_nothing(site):
    site.submit(held=True, budget=2)
    command = [*LEADLINE, "worker", "study.json", "--server", site.server.url, *site.broker]
    with Process(["nohup", *command], site.folder) as process:
        site.started(process)
        process.signal(signal.SIGHUP, group=True)
        site.hold.unlink()
        assert site.client.wait("bowl", 90)["runs_used"] == len(calls(site.folder)) == 2
        # A simulator's process is kept between runs, so the same one shows that nothing restarted.
        assert len({pid for pid, *_ in calls(site.folder)}) == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP], ids=["ctrl-c", "hangup"])
def test_ctrl_c_or_a_hangup_gives_the_run_back(site, number):
    site.submit(held=True)
    # The tests themselves may run under nohup.
    usual = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with site.worker() as process:
        signal.signal(signal.SIGHUP, usual)
        simulator = site.started(process)
        process.signal(number, group=True)
        assert process.wait() == 0, process.output
    assert not is_alive(simulator)
    assert (site.study()["runs_used"], site.study()["runs_leased"]) == (0, 0)


@pytest.mark.long
def test_cancel_ends_the_simulator_and_an_idle_worker_leaves(site):
    site.submit(held=True, command=True)
    with site.worker("--max-idle", 8) as process:
        simulator = site.started(process)
        site.client.cancel("bowl")
        until(lambda: not is_alive(simulator))
        assert process.wait() == 0, process.output
    assert site.study()["runs_used"] == 0


@polling_only
@pytest.mark.long
def test_a_worker_leaves_before_its_time_is_up_and_gives_its_run_back(site):
    site.submit(held=True)
    with site.worker("--max-time", 12) as process:
        simulator = site.started(process)
        assert process.wait() == 0, process.output
    assert not is_alive(simulator)
    assert (site.study()["runs_used"], site.study()["runs_leased"]) == (0, 0)


def test_a_worker_without_its_token_says_so(site):
    write_study(site.folder)
    leadline(site.folder, "token", "create", "--role", "worker", "--db", "server.db")
    with site.worker() as process:
        assert process.wait() == 2
    assert "a token is needed" in process.output and "Traceback" not in process.output
