"""Celery and redis-py against a Redis that speaks TLS."""

import shutil
from contextlib import contextmanager

import pytest
import redis
from kombu.exceptions import OperationalError

from leadline_workers.simulators import SetupError
from leadline_workers.transport.broker import TASK, celery_app, redis_client
from tests.support.certificates import certificate
from tests.support.processes import Process, free_port, until
from tests.workers.simulators.http.servers import is_listening


@contextmanager
def tls_redis(folder, name):
    if not shutil.which("redis-server"):
        pytest.skip("redis-server is not installed")
    (public, key), port = certificate(folder, name), free_port()
    command = ["redis-server", "--bind", "127.0.0.1", "--port", 0, "--tls-port", port, "--save", ""]
    command += ["--tls-cert-file", public, "--tls-key-file", key, "--tls-auth-clients", "no"]
    with Process([*command, "--requirepass", "p@ss"], folder) as server:
        until(lambda: is_listening(port), what=lambda: server.output)
        yield f"rediss://:p%40ss@127.0.0.1:{port}/0", public


def announce(url):
    with celery_app(url, publisher=True) as app:
        app.send_task(TASK, queue="q", retry=False, ignore_result=True)


@pytest.mark.parametrize(
    ("name", "query", "cause"),
    [
        ("IP:127.0.0.1", "", "self.signed"),
        ("IP:127.0.0.1", "?ssl_cert_reqs=CERT_REQUIRED", "self.signed"),
        ("DNS:other.test", "?ssl_ca_certs={}", "mismatch"),
    ],
)
def test_a_broker_that_cannot_prove_itself_is_refused(tmp_path, name, query, cause):
    with tls_redis(tmp_path, name) as (url, public):
        with pytest.raises(OperationalError, match=cause):
            announce(url + query.format(public))
        with pytest.raises(redis.ConnectionError, match=cause):
            redis_client(url + query.format(public)).ping()


@pytest.mark.parametrize(
    ("name", "query"),
    [
        ("IP:127.0.0.1", ""),
        ("IP:127.0.0.1", "?ssl_ca_certs={}&ssl_cert_reqs=CERT_REQUIRED"),
        ("DNS:other.test", "?ssl_ca_certs={}&ssl_check_hostname=False"),
        ("DNS:other.test", "?ssl_cert_reqs=CERT_NONE"),
    ],
)
def test_a_trusted_broker_takes_messages(tmp_path, monkeypatch, name, query):
    with tls_redis(tmp_path, name) as (url, public):
        if not query:
            monkeypatch.setenv("SSL_CERT_FILE", str(public))
        announce(url + query.format(public))
        assert redis_client(url + query.format(public)).llen("q") == 1


@pytest.mark.parametrize("query", ["ssl_cert_reqs=yes", "ssl_ca_certs=absent.pem"])
def test_a_faulty_tls_option_is_named(query):
    with pytest.raises(SetupError, match=query.partition("=")[0]):
        celery_app(f"rediss://127.0.0.1:{free_port()}/0?{query}")
