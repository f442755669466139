"""What an operator relies on: heartbeats, alerts, limits and a proxy's prefix."""

import asyncio
import json
import re
import subprocess
from urllib.parse import urljoin

import pytest

from leadline_workers.transport.http_link import connect
from tests.support.processes import LEADLINE, Process, free_port, until
from tests.support.studies import spec

pytestmark = pytest.mark.usefixtures("compass")

STUDY = spec(solver={"name": "compass"})
OFFER = {"worker": "w", "simulators": ["bowl"]}


def test_one_heartbeat_keeps_all_leases_and_names_those_to_stop(http):
    study_id = http.post("/v1/studies", json=STUDY).json()["id"]
    wanted = [OFFER | {"wait": 30, "max_runs": most} for most in (1, 2, 1)]
    single, batch, returned = (http.post("/v1/leases", json=each).json() for each in wanted)
    http.post(f"/v1/leases/{returned['id']}/release", json={"runs": [returned["runs"][0]["id"]]})
    beat = OFFER | {"leases": [single["id"], batch["id"], returned["id"], "unknown"]}
    answer = http.post("/v1/workers/heartbeat", json=beat).json()
    assert answer["expires_in"] == {single["id"]: 30, batch["id"]: 30}
    assert sorted(answer["stop"]) == [returned["id"], "unknown"]
    http.post(f"/v1/studies/{study_id}/cancel")
    assert http.post("/v1/workers/heartbeat", json=beat).json()["expires_in"] == {}


def test_the_gauge_of_workers_is_zero_rather_than_absent(http):
    http.post("/v1/studies", json=STUDY)
    for change, count in (({}, 1), ({"leaving": True}, 0)):
        http.post("/v1/workers/heartbeat", json=OFFER | change)
        assert f'leadline_workers{{simulator="bowl"}} {count}.0' in http.get("/metrics").text


def test_under_a_prefix_every_link_stays_inside_it(http):
    behind = {"X-Forwarded-Prefix": "/tools/leadline"}
    created = http.post("/v1/studies", json=STUDY, headers=behind)
    assert created.headers["Location"] == f"/tools/leadline/v1/studies/{created.json()['id']}"
    assert http.get("/openapi.json", headers=behind).json()["servers"] == [
        {"url": "/tools/leadline"}
    ]
    links = re.findall(r"""(?:href=|src=|url: )["']([^"']+)""", http.get("/docs").text)
    assert len(links) == 4
    for link in links:
        inside = urljoin("/tools/leadline/docs", link)
        assert inside.startswith("/tools/leadline/")
        assert http.get(inside.removeprefix("/tools/leadline")).status_code == 200
    foreign = {"X-Forwarded-Prefix": "//example.org"}
    assert "servers" not in http.get("/openapi.json", headers=foreign).json()


@pytest.mark.parametrize(
    ("limit", "refused"), [("-n", True), pytest.param("-Sn", False, marks=pytest.mark.long)]
)
def test_more_long_polls_than_open_files_leave_the_server_answering(tmp_path, limit, refused):
    port, polls = free_port(), 300
    serve = subprocess.list2cmdline([*LEADLINE, "serve", "--port", str(port)])
    body = json.dumps(OFFER | {"wait": 60})
    request = (
        "POST /v1/leases HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
        f"Content-Length: {len(body)}\r\n\r\n{body}"
    )

    async def crowd(http):
        connections = []
        for number in range(polls):
            connections.append((await asyncio.open_connection("127.0.0.1", port))[1])
            connections[-1].write(request.encode())
            if number % 10 == 9:
                until(lambda sent=number + 1: accounted(http.get("/metrics").text) == sent)
        assert http.get("/v1/studies").status_code == 200
        for connection in connections:
            connection.close()

    def accounted(metrics):
        """A poll beyond the limit also counts as waiting, and holds a file, until it is refused."""
        waiting, too_many = (
            sum(map(float, re.findall(rf"^leadline_{name} (\S+)", metrics, re.MULTILINE)))
            for name in ("waiting_requests", 'request_seconds_count.*"429"}')
        )
        return min(waiting, 192 if refused else polls) + too_many

    with (
        Process(["sh", "-c", f"ulimit {limit} 256; exec {serve}"], tmp_path) as server,
        connect(f"http://127.0.0.1:{port}", None) as http,
    ):
        until(lambda: "serving" in server.output, what=lambda: server.output)
        asyncio.run(crowd(http))
    assert ("at a limit of 256 open files" in server.output) == refused
