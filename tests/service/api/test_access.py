import json

import pytest

from leadline_service.api.app import specification
from leadline_service.server import Server
from leadline_workers.simulators import SetupError
from leadline_workers.transport.http_link import connect

ROLES = ("reader", "submitter", "worker")
ROUTES = [
    (method.upper(), path.replace("{id}", "x"))
    for path, methods in json.loads(specification())["paths"].items()
    for method in methods
    if path != "/healthz"
]


def allowed(method, path):
    if path == "/v1/me":
        return set(ROLES)
    if method == "GET":
        return {"reader", "submitter"}
    return {"submitter"} if path.startswith("/v1/studies") else {"worker"}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_every_route_refuses_a_missing_token_and_a_wrong_role(http, server):
    tokens = {role: server.service.store.tokens.create(role, role) for role in ROLES}
    for method, path in ROUTES:
        assert http.request(method, path, content="{").status_code == 401, path
        assert http.request(method, path, headers=bearer("guess")).status_code == 401, path
        for role, token in tokens.items():
            status = http.request(method, path, headers=bearer(token)).status_code
            assert status != 401
            assert (status != 403) == (role in allowed(method, path)), (method, path, role)
    assert http.get("/healthz").status_code == 200


def test_revoking_the_last_token_does_not_open_the_server(http, server):
    tokens = server.service.store.tokens
    token = tokens.create("ada", "reader")
    assert http.get("/v1/me", headers=bearer(token)).json() == {"role": "reader"}
    tokens.revoke("ada")
    assert http.get("/v1/studies", headers=bearer(token)).status_code == 401
    assert http.get("/v1/studies").status_code == 401


def test_tokens_are_stored_as_hashes(server, tmp_path):
    token = server.service.store.tokens.create("ada", "reader")
    stored = b"".join(path.read_bytes() for path in tmp_path.glob("server.db*"))
    assert b"ada" in stored and token.encode() not in stored


def test_a_loopback_server_refuses_foreign_hosts_and_origins(http, server):
    for headers, status in [
        ({"Host": "pages.example"}, 403),
        ({"Host": "127.0.0.1.pages.example"}, 403),
        ({"Host": "["}, 403),
        ({"Origin": "https://pages.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": server.url}, 200),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Host": "[::1]:9000"}, 200),
    ]:
        assert http.get("/v1/studies", headers=headers).status_code == status, headers


@pytest.mark.parametrize("reach", [{"host": "0.0.0.0"}, {"allow_hosts": ["proxy.example"]}])
def test_a_server_that_others_reach_does_not_start_without_tokens(server, reach):
    with pytest.raises(SetupError, match="needs tokens"):
        Server(server.service.store, **reach)


def test_a_proxy_name_can_be_allowed(server):
    store = server.service.store
    token = store.tokens.create("ada", "reader")
    proxied = Server(store, allow_hosts=["proxy.example"])
    with proxied.in_background(), connect(proxied.url, token) as http:
        headers = {"Host": "proxy.example", "Origin": "https://proxy.example"}
        assert http.get("/v1/studies", headers=headers).status_code == 200
        assert http.get("/v1/studies", headers={"Host": "pages.example"}).status_code == 403
