"""A server without tokens, and the other accounts of its machine."""

import json
import os
import shutil
import socket
import stat
import subprocess
from ipaddress import ip_address

import pytest

from leadline_service.api import accounts
from leadline_service.server import Server
from leadline_service.store import Store
from leadline_workers.runtime.spool import Spool
from leadline_workers.simulators import SetupError
from leadline_workers.transport.http_link import connect
from leadline_workers.transport.wire import Result
from tests.service.api.test_access import ROUTES
from tests.support.processes import LEADLINE, Process, free_port, until
from tests.support.studies import spec, write_study

OTHER = 54321
METHODS = [accounts.by_socket, accounts.by_process]

as_root = pytest.mark.skipif(
    os.geteuid() != 0 or not shutil.which("curl"), reason="a second account needs root and curl"
)


def as_other(url, *options):
    """The status and the body that another account's curl gets."""
    command = ["curl", "-q", "-sg", "--noproxy", "*", "-w", "\n%{http_code}", *options, url]
    done = subprocess.run(command, user=OTHER, group=OTHER, cwd="/", capture_output=True, text=True)
    body, _, status = done.stdout.rpartition("\n")
    return int(status), body


def ends(connection):
    return [
        (ip_address(at[0]), at[1]) for at in (connection.getsockname(), connection.getpeername())
    ]


@as_root
def test_another_account_gets_in_by_no_route_until_it_has_a_token(server, http):
    study = http.post("/v1/studies", json=spec()).json()["id"]
    for method, path in ROUTES:
        status, body = as_other(server.url + path.replace("/x", f"/{study}"), "-X", method)
        assert status == 403 and "leadline token create" in json.loads(body)["detail"], path
    assert as_other(f"{server.url}/healthz")[0] == 200
    assert http.get(f"/v1/studies/{study}").json()["state"] == "running"
    token = server.service.store.tokens.create("ada", "reader")
    assert study in as_other(f"{server.url}/v1/studies", "-H", f"Authorization: Bearer {token}")[1]


@as_root
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("host", "called"),
    [("127.0.0.1", "127.0.0.1"), ("127.0.0.1", "[::ffff:127.0.0.1]"), ("::1", "[::1]")],
)
def test_the_socket_decides_and_no_header_does(tmp_path, monkeypatch, method, host, called):
    monkeypatch.setattr(accounts, "method", lambda: method)
    with (
        Store(str(tmp_path / "a.db")) as store,
        Server(store, host, steps=False).in_background() as server,
    ):
        url, local = f"http://{called}:{server.url.rpartition(':')[2]}", {"Host": "localhost"}
        with connect(url, None, headers=local) as own:
            reply = own.get("/v1/me", headers={"X-Forwarded-For": "192.0.2.1"})
            assert reply.status_code == 200
            address, port = reply.extensions["network_stream"].get_extra_info("client_addr")[:2]
            named = f"X-Forwarded-For: {f'[{address}]' if ':' in address else address}:{port}"
            status, body = as_other(f"{url}/v1/me", "-H", "Host: localhost", "-H", named)
            assert status == 403 and "only the account" in body


@pytest.mark.parametrize("method", METHODS)
def test_a_closed_socket_and_a_listener_are_nobodys(method):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        with socket.create_connection(listener.getsockname()) as client:
            own, theirs = ends(client)
            assert method(own, theirs)
        assert not method(own, theirs)
        assert not method(theirs, (own[0], 1))


def test_a_connection_is_looked_up_once_and_a_passing_fault_is_no_refusal(http, monkeypatch):
    answers = [True, OSError("too many open files")]

    def ask(client, server):
        if isinstance(answer := answers.pop(), OSError):
            raise answer
        return answer

    monkeypatch.setattr(accounts, "method", lambda: ask)
    assert [http.get("/v1/me").status_code for _ in range(3)] == [503, 200, 200]


def test_where_the_system_does_not_tell_a_server_needs_tokens(tmp_path, monkeypatch):
    monkeypatch.setattr(accounts, "method", lambda: None)
    with Store(str(tmp_path / "a.db")) as store:
        with pytest.raises(SetupError, match="does not tell whose connections it has needs tokens"):
            Server(store)
        token = store.tokens.create("ada", "reader")
        with Server(store).in_background() as server, connect(server.url, token) as http:
            assert http.get("/v1/studies").status_code == 200


@as_root
@pytest.mark.long
def test_the_dashboard_of_a_run_is_its_own_accounts(tmp_path):
    (tmp_path / "hold").touch()
    url = f"http://127.0.0.1:{(port := free_port())}"
    command = [*LEADLINE, "run", write_study(tmp_path), "--dashboard", "--port", port]
    with Process(command, tmp_path) as run, connect(url, None) as http:
        until(lambda: "Dashboard:" in run.output, what=lambda: run.output)
        assert "bowl" in http.get("/v1/studies").text
        assert as_other(f"{url}/v1/studies")[0] == 403


def test_a_new_database_and_the_spool_are_private_and_an_old_database_keeps_its_mode(tmp_path):
    before = os.umask(0o022)
    try:
        with Store(str(tmp_path / "a.db")):
            Spool(tmp_path / "spool").keep("lease", [Result(run=1, outputs=1.0)])
            modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in tmp_path.rglob("*")}
    finally:
        os.umask(before)
    assert {"a.db", "a.db-wal", "spool"} < modes.keys()
    assert [name for name, mode in modes.items() if mode & 0o077] == []
    (tmp_path / "a.db").chmod(0o660)
    with Store(str(tmp_path / "a.db")):
        assert stat.S_IMODE((tmp_path / "a.db").stat().st_mode) == 0o660
