import json
from contextlib import ExitStack

import pytest

from leadline import ApiError, Client
from leadline_service.api.app import specification
from leadline_service.store.rows import set_values
from leadline_workers.transport.http_link import connect
from tests.support.studies import spec

pytestmark = pytest.mark.usefixtures("compass")

ROUTES = [
    (method.upper(), path)
    for path, methods in json.loads(specification())["paths"].items()
    for method in methods
    if "{id}" in path
]


def study(name, **keys):
    return spec(name, solver={"name": "compass"}, **keys)


@pytest.fixture
def holder(server):
    """Makes a token, and gives an HTTP client with it."""
    with ExitStack() as stack:

        def new(name, role="submitter", **limits):
            token = server.service.store.tokens.create(name, role, **limits)
            return stack.enter_context(connect(server.url, token))

        yield new


@pytest.mark.parametrize("limits", [{"own_studies": True}, {"simulators": ["mine"]}])
def test_a_limited_token_reaches_no_other_study_by_any_route(holder, limits):
    boss, ada = holder("boss"), holder("ada", **limits)
    other = boss.post("/v1/studies", json=study("secret")).json()["id"]
    own = ada.post("/v1/studies", json=study("own", simulator="mine")).json()["id"]
    for method, path in ROUTES:
        if path.startswith("/v1/studies"):
            assert ada.request(method, path.format(id=other)).status_code == 404, (method, path)
    assert ada.post(f"/v1/studies/{own}/samples/copy", json={"study": other}).status_code == 404
    for path in ("/v1/studies", "/v1/progress", "/v1/audit"):
        assert own in ada.get(path).text and "secret" not in ada.get(path).text
    assert ada.get("/metrics").status_code == 403
    assert ada.get("/v1/me").json() == {"role": "submitter", **limits}
    assert ada.post(f"/v1/studies/{own}/pause").json()["creator"] == "ada"
    assert boss.get(f"/v1/studies/{other}").json()["state"] == "running"
    assert boss.delete(f"/v1/studies/{own}").status_code == 204


def test_a_token_for_named_simulators_neither_submits_nor_works_for_others(holder):
    assert holder("ada", simulators=["mine"]).post("/v1/studies", json=spec()).status_code == 403
    holder("boss").post("/v1/studies", json=study("bowl"))
    offer = {"worker": "w", "simulators": ["bowl"]}
    right, wrong = (holder(name, "worker", simulators=[name]) for name in ("bowl", "mine"))
    lease = right.post("/v1/leases", json=offer | {"wait": 30}).json()["id"]
    for path in ("/v1/leases", "/v1/workers", "/v1/workers/heartbeat"):
        assert "not the simulator 'bowl'" in wrong.post(path, json=offer).json()["detail"]
    for method, path in ROUTES:
        if path.startswith("/v1/leases"):
            assert wrong.request(method, path.format(id=lease)).status_code == 403, path
    beat = {"worker": "w", "simulators": ["mine"], "leases": [lease]}
    assert wrong.post("/v1/workers/heartbeat", json=beat).status_code == 403
    assert right.post("/v1/workers/heartbeat", json=beat | offer).json()["stop"] == []


@pytest.mark.parametrize("limits", [{"own_studies": True}, {"simulators": ["mine"]}])
def test_a_limited_token_sees_only_the_workers_and_runs_of_its_studies(holder, limits):
    boss, ada, nodes = holder("boss"), holder("ada", **limits), holder("nodes", "worker")

    def seen(by):
        workers = by.get("/v1/workers").json()["items"]
        return {w["name"]: (sorted(w["simulators"]), w["runs_leased"]) for w in workers}

    def lease(worker, simulator):
        wanted = {"worker": worker, "simulators": [simulator], "wait": 30}
        assert nodes.post("/v1/leases", json=wanted).status_code == 200

    boss.post("/v1/studies", json=study("secret"))
    for worker in ("theirs", "shared"):
        lease(worker, "bowl")
    assert seen(ada) == {}
    ada.post("/v1/studies", json=study("own", simulator="mine"))
    lease("shared", "mine")
    assert seen(ada) == {"shared": (["mine"], 1)}
    assert seen(boss) == {"shared": (["bowl", "mine"], 2), "theirs": (["bowl"], 1)}


def test_an_idempotency_key_gives_no_token_a_study_from_before_the_tokens(http, holder):
    request = {"json": study("secret"), "headers": {"Idempotency-Key": "k"}}
    assert http.post("/v1/studies", **request).status_code == 201
    reply = holder("bob", own_studies=True).post("/v1/studies", **request)
    assert reply.status_code == 409 and "secret" not in reply.text


def test_an_idempotency_key_gives_nobody_anothers_study(holder):
    request = {"json": study("bowl"), "headers": {"Idempotency-Key": "k"}}
    assert holder("ada").post("/v1/studies", **request).status_code == 201
    assert holder("bob", own_studies=True).post("/v1/studies", **request).status_code == 409


def test_the_audit_log_names_who_made_each_change_and_outlives_the_study(server, tmp_path):
    tokens = server.service.store.tokens
    ada, bob = (Client(server.url, tokens.create(name, "submitter")) for name in ("ada", "bob"))
    (tmp_path / "past.csv").write_text("a,b,cost\n1,2,3\n")
    ada.submit(study("bowl"))
    for _ in range(2):
        bob.pause("bowl")
    bob.change("bowl", budget=70, parallelism=4)
    ada.import_samples("bowl", tmp_path / "past.csv")
    ada.resume("bowl")
    bob.cancel("bowl")
    with pytest.raises(ApiError):
        ada.resume("bowl")
    bob.delete("bowl")
    tokens.revoke("bob", "user:root")
    assert [(e["actor"], e["action"], e["detail"]) for e in ada.audit("bowl")] == [
        ("ada", "create", None),
        ("bob", "pause", None),
        ("bob", "change", "budget from 60 to 70"),
        ("ada", "import", "1 sample"),
        ("ada", "resume", None),
        ("bob", "cancel", None),
        ("bob", "delete", "0 runs"),
    ]
    about_tokens = [(e["action"], e["detail"]) for e in ada.audit() if e["study_id"] is None]
    assert about_tokens[1:] == [("create token", "bob: submitter"), ("revoke token", "bob")]


def test_an_id_means_its_own_study_whatever_others_are_named(server):
    with Client(server.url) as client:
        first, second = (client.submit(study(name))["id"] for name in ("first", "second"))
        with pytest.raises(ApiError, match="is the id of a study"):
            client.submit(study(first))
        # An earlier release accepted such a name.
        with server.service.store.database.write() as connection:
            set_values(connection, second, name=first)
        client.delete(first)
        assert [each["id"] for each in client.studies()] == [second]
