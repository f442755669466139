import os
import resource
import signal

import pytest

from leadline import Client
from tests.support.processes import Serve, is_alive, until
from tests.support.studies import spec


def engine_of(server):
    (engine,) = (one for one in server.family()[1:] if "capped" not in " ".join(one.cmdline()))
    return engine


def test_the_engine_tells_of_a_full_disk_and_does_not_outlive_its_server(tmp_path):
    with Serve(tmp_path, "a.db") as server, Client(server.url) as client:
        engine = engine_of(server)
        client.submit(spec(solver={"name": "dfo"}))
        until(lambda: client.status("bowl")["runs_pending"])
        assert os.getsid(engine.pid) != os.getsid(server.pid)
        engine.rlimit(resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        until(lambda: "cannot write to its database" in client.status("bowl")["reason"])
        server.kill(group=False)
        until(lambda: not is_alive(engine.pid))


@pytest.mark.long
@pytest.mark.parametrize("victim", ["engine", "group"])
def test_a_server_ends_with_its_engine(tmp_path, victim):
    with Serve(tmp_path, "a.db") as server:
        engine = engine_of(server)
        engine.kill() if victim == "engine" else server.signal(signal.SIGTERM, group=True)
        assert server.wait() == (victim == "engine")
    assert ("process has died" in server.output) == (victim == "engine")
    assert not is_alive(engine.pid)
