"""Certificates, proxies and dead peers, for a server's clients and for URL simulators alike."""

import ctypes
import os
import socket
import ssl
import struct
import sys
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from leadline_workers.simulators import SetupError, load
from leadline_workers.transport import network
from leadline_workers.transport.http_link import connect
from tests.support.certificates import certificate
from tests.workers.simulators.bench import run_once


class Answers(BaseHTTPRequestHandler):
    """With 4, as a simulator or as an HTTP proxy in front of one."""

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.server.seen.append(self.path)
        self.answer()

    def answer(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b"4")

    def log_message(self, *_):
        pass


class BehindSocks(Answers):
    def handle(self):
        self.rfile.read(self.rfile.read(2)[1])
        self.wfile.write(b"\5\0")
        self.server.seen.append(self.rfile.read(self.rfile.read(5)[4] + 2)[:-2].decode())
        self.wfile.write(b"\5\0\0\1" + bytes(6))
        super().handle()


class HangsUp(Answers):
    def handle(self):
        self.rfile.read(3)


class Vanishes(Answers):
    def answer(self):
        """Acknowledges the request, and then has the kernel drop every packet to this socket."""
        self.send_response(200)
        self.end_headers()
        drop_all = ctypes.create_string_buffer(struct.pack("HBBI", 0x06, 0, 0, 0))
        so_attach_filter, program = 26, struct.pack("HP", 1, ctypes.addressof(drop_all))
        # Until it is acknowledged the reply is sent again and again, which is a sign of life.
        while struct.unpack_from("I", self.connection.getsockopt(6, socket.TCP_INFO, 28), 24)[0]:
            time.sleep(0.01)
        self.connection.setsockopt(socket.SOL_SOCKET, so_attach_filter, program)
        self.server.over.wait()


@contextmanager
def serving(handler, tls=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.seen, server.over = [], threading.Event()
        server.address = f"127.0.0.1:{server.server_port}"
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*tls)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.over.set()
            server.shutdown()


@pytest.fixture(autouse=True)
def no_site_settings(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith("SSL_CERT_"):
            monkeypatch.delenv(name)


@pytest.fixture(params=["client", "simulator"])
def post(request, tmp_path):
    """Gives the reply's number, or the words of the error."""

    def as_client(url):
        try:
            with connect(url, None) as client:
                return client.post("/", json={}).json()
        except httpx.TransportError as error:
            return str(error)

    def as_simulator(url):
        result = run_once(load({"url": url, "retries": 0}, tmp_path, "test"))
        return result.error or result.outputs

    return as_client if request.param == "client" else as_simulator


def test_a_private_authority_holds_on_loopback_where_a_proxy_does_not(post, tmp_path, monkeypatch):
    public, key = certificate(tmp_path)
    with serving(Answers, (public, key)) as server, serving(HangsUp) as proxy:
        monkeypatch.setenv("ALL_PROXY", f"socks5://{proxy.address}")
        assert "CERTIFICATE_VERIFY_FAILED" in post(f"https://{server.address}")
        monkeypatch.setenv("SSL_CERT_FILE", str(public))
        assert post(f"https://{server.address}") == 4
        for unfit in (key, tmp_path / "absent"):
            monkeypatch.setenv("SSL_CERT_FILE", str(unfit))
            with pytest.raises(SetupError, match=f"SSL_CERT_FILE.*{unfit.name}"):
                post(f"https://{server.address}")


@pytest.mark.parametrize(
    ("variable", "scheme", "handler"),
    [("http_proxy", "", Answers), ("ALL_PROXY", "socks5h://", BehindSocks)],
)
def test_a_request_goes_through_the_proxy(post, monkeypatch, variable, scheme, handler):
    with serving(handler) as proxy:
        monkeypatch.setenv(variable, scheme + proxy.address)
        monkeypatch.setenv("no_proxy", "localhost,[::1],fd00::/8")
        assert post("http://model.test") == 4
    assert "model.test" in proxy.seen[0]


def test_a_socks_proxy_that_hangs_up_is_a_lost_connection(post, monkeypatch):
    with serving(HangsUp) as proxy:
        monkeypatch.setenv("ALL_PROXY", f"socks5://{proxy.address}")
        assert "the SOCKS proxy" in post("http://model.test")


@pytest.mark.parametrize("address", ["socks4://me:secret@127.0.0.1", "127.0.0.1:port", "http://"])
def test_an_unfit_proxy_is_named_without_its_password(post, monkeypatch, address):
    monkeypatch.setenv("all_proxy", address)
    with pytest.raises(SetupError, match="ALL_PROXY") as caught:
        post("http://model.test")
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("entry", "direct", "proxied"),
    [
        ("Example.test", "a.example.test", "anexample.test"),
        (".example.test", "a.example.test", "example.test.other"),
        ("*.example.test", "a.example.test", "other.test"),
        ("example.test:80", "example.test", "example.test:8000"),
        ("http://example.test", "example.test:8000", "other.test"),
        ("192.0.2.0/24", "192.0.2.7", "198.51.100.7"),
        ("fd00::1", "[fd00::1]:8000", "[fd00::2]"),
        ("[fd00::1]", "[fd00::1]", "example.test"),
        ("[fd00::1]:8000", "[fd00::1]:8000", "[fd00::1]"),
        ("[", "[::1]", "example.test"),
    ],
)
def test_the_spellings_of_no_proxy(monkeypatch, entry, direct, proxied):
    monkeypatch.setenv("HTTP_PROXY", "proxy.test:3128")
    monkeypatch.setenv("NO_PROXY", f"first.test, {entry}")
    assert network.proxy_for(httpx.URL(f"http://{direct}")) is None
    assert network.proxy_for(httpx.URL(f"http://{proxied}")).url.port == 3128
    monkeypatch.setenv("NO_PROXY", "*")
    assert network.proxy_for(httpx.URL(f"http://{proxied}")) is None


@pytest.mark.skipif(sys.platform != "linux", reason="the socket filter is Linux's")
def test_a_simulators_host_that_vanishes_does_not_hold_its_run(tmp_path, monkeypatch):
    monkeypatch.setattr(network, "_KEEPALIVE", dict.fromkeys(network._KEEPALIVE, 1))
    with serving(Vanishes) as server:
        table = {"url": f"http://{server.address}", "retries": 0, "timeout": 60}
        assert run_once(load(table, tmp_path, "test")).error.startswith("no answer from")
