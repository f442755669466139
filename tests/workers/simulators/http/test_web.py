import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.support.processes import free_port, until
from tests.workers.simulators.bench import leased, run_once


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.seen.append((body, self.headers, self.client_address, time.monotonic()))
        status, reply, *headers = self.server.replies.pop(0)
        self.close_connection = not isinstance(reply, bytes)
        if status is None:
            return
        self.send_response(status)
        for header in headers:
            self.send_header(*header)
        if isinstance(reply, bytes):
            self.send_header("Content-Length", len(reply))
        self.end_headers()
        with suppress(OSError):
            for piece in [reply] if isinstance(reply, bytes) else reply:
                self.wfile.write(piece)

    def log_message(self, *_):
        pass


def drip():
    while True:
        time.sleep(0.02)
        yield b" "


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setattr("leadline_workers.simulators.http.web._FIRST_PAUSE_SECONDS", 0.02)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.seen, server.replies = [], []
        server.url = f"http://127.0.0.1:{server.server_port}/run"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_the_request_is_posted_over_a_kept_connection(bench, service, monkeypatch):
    monkeypatch.setenv("KEY", "abc")
    full = {"cost": [1, 2], "gradient": {"x": 3}, "state": "t=5"}
    service.replies = [(200, json.dumps(full, indent=2).encode("utf-16")), (200, b"1.5D0\r\n")]
    source = bench.load(url=service.url, headers={"X-Key": "${KEY}"}, constants={"n": 4})
    with closing(source.open()) as simulator:
        assert simulator.run(leased(state="t=4"), threading.Event(), []).outputs == full
        assert simulator.run(leased(), threading.Event(), []).outputs == 1.5
    (body, headers, address, _), second = service.seen
    assert body == {"parameters": {"x": 2, "y": 0.1, "n": 4}, "seed": 7, "state": "t=4"}
    assert headers["X-Key"] == "abc" and address == second[2]


def test_rules_pick_from_the_reply(bench, service):
    service.replies = [(200, b'{"data": {"f": 4}}')]
    assert bench.run(url=service.url, outputs={"cost": {"json": "data.f"}}).outputs == {"cost": 4}


def test_passing_faults_are_tried_again_with_the_same_seed(bench, service):
    service.replies = [(503, b""), (None, None), (429, b"", ("Retry-After", "1")), (200, b"4")]
    assert bench.run(url=service.url).outputs == 4
    assert [body["seed"] for body, *_ in service.seen] == [7] * 4
    assert service.seen[3][3] - service.seen[2][3] >= 1


@pytest.mark.parametrize(
    ("replies", "cause"),
    [
        ([(500, b"mesh\nfailed")], "500 Internal Server Error: mesh failed"),
        ([(503, b"busy")] * 3, "busy (tried 3 times)"),
        ([(307, b"", ("Location", "/new"))], "307 Temporary Redirect: /new"),
        ([(200, b"<html></html>")], "no result in the reply"),
        ([(200, [b" " * 10**6] * 100)], "the reply has over"),
    ],
)
def test_lasting_faults_fail_the_run(bench, service, replies, cause):
    service.replies = list(replies)
    assert cause in bench.run(url=service.url, retries=2).error
    assert len(service.seen) == len(replies)


def test_an_error_shows_no_secret_of_the_url(bench):
    url = f"http://me:secret@127.0.0.1:{free_port()}/run?key=secret"
    error = bench.run(url=url, retries=0).error
    assert "no answer from http://127.0.0.1" in error and "secret" not in error


def test_the_time_limit_holds_against_a_dripping_reply(bench, service):
    service.replies = [(200, drip())]
    assert "time limit of 0.3 s" in bench.run(url=service.url, timeout=0.3).error


def test_a_stop_ends_the_request(bench, service):
    service.replies, stop = [(200, drip())], threading.Event()
    with ThreadPoolExecutor() as pool:
        result = pool.submit(run_once, bench.load(url=service.url), stop=stop)
        until(lambda: service.seen)
        stop.set()
    assert result.result() is None
