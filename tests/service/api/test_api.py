import json
import threading
from pathlib import Path

import pytest

from leadline_service.api.app import specification
from tests.support.processes import until
from tests.support.studies import simulate, spec, work

JSON = {"Content-Type": "application/json"}


def create(http, **keys):
    return http.post("/v1/studies", json=spec(**keys)).raise_for_status().json()["id"]


def lease(http, **keys):
    wanted = {"worker": "w1", "simulators": ["bowl"], "wait": 30, **keys}
    return http.post("/v1/leases", json=wanted).raise_for_status().json()


def pages(http, path, limit):
    cursor = {}
    while True:
        page = http.get(path, params={"limit": limit, **cursor}).json()
        yield from page["items"]
        if page["next"] is None:
            return
        cursor = {"after": page["next"]}


def test_the_stored_specification_is_current():
    stored = Path(__file__).parents[3] / "openapi" / "openapi.json"
    assert json.loads(stored.read_text()) == json.loads(specification()), "run: make openapi"


def test_a_study_runs_to_a_confirmed_answer(http):
    study_id = create(http, budget=150)
    study = work(http, study_id)
    assert (study["state"], study["runs_used"]) == ("finished", 150)
    assert study["recommendation"]["confirmed"]
    assert study["recommendation"]["parameters"] == pytest.approx({"a": 1, "b": -2}, abs=0.5)
    samples = list(pages(http, f"/v1/studies/{study_id}/samples", 7))
    assert sorted(sample["number"] for sample in samples) == list(range(150))
    assert all(s["outputs"] == simulate(s["parameters"], s["seed"]) for s in samples)
    iterations = list(pages(http, f"/v1/studies/{study_id}/iterations", 2))
    assert [step["number"] for step in iterations] == list(range(1, len(iterations) + 1))
    assert iterations[-1]["recommendation"] == study["recommendation"]


def test_studies_are_listed_in_pages(http):
    for name in "cab":
        create(http, name=name)
    assert [study["name"] for study in pages(http, "/v1/studies", 2)] == ["a", "b", "c"]


def test_a_repeated_submission_makes_one_study(http):
    body, key = spec(seed=None), {"Idempotency-Key": "k1"}
    first, again = (http.post("/v1/studies", json=body, headers=key) for _ in range(2))
    assert (first.status_code, again.status_code) == (201, 201)
    assert first.json()["spec"] == again.json()["spec"]
    assert first.json()["id"] == again.json()["id"]
    assert http.post("/v1/studies", json=spec("other"), headers=key).status_code == 409
    assert "exists" in http.post("/v1/studies", json=body).json()["detail"]


def test_malformed_studies_are_refused_by_field(http):
    start = {"a": {"start": 9, "min": 0, "max": 1}}
    cases = [
        (spec(budgit=3), "budgit", "did you mean 'budget'"),
        (spec(budget=0), "budget", "greater than or equal to 1"),
        (spec(budget="9"), "budget", "integer"),
        (spec(parameters=start), "parameters.a.start", "outside the bounds"),
        (spec(parameters={"a": {"start": float("nan")}}), "parameters.a.start", "finite"),
        (spec(parameters={"a": {"start": 10**400}}), "parameters.a.start", "within"),
        (spec(parameters={f"p{i}": {"start": 1} for i in range(201)}), "parameters", "200"),
        (spec(name="a\ud800"), "name", "string"),
        (
            spec(parameters={"a": {"min": 1, "max": 1 + 1e-15, "scale": "log"}}),
            "parameters.a.scale",
            "too close",
        ),
        (spec(name="a\0"), "name", "control characters"),
        (spec(simulator={"command": ["true"]}), "simulator", "should be a name"),
        (spec(solver={"name": "astro-dg"}), "solver.name", "did you mean 'astro-df'"),
        (spec(solver={"name": "amis", "\ud800": 1}), "solver", ""),
        (
            spec(solver={"name": "amis"}, constraints=[{"output": "c", "max": 0}]),
            "constraints",
            "snowpac",
        ),
        (spec(solver={"radius": "\ud800"}), "solver.radius", "should be"),
        (spec(solver={"radius": json.loads("[" * 300 + "]" * 300)}), "solver.radius", "should be"),
        ([1], "body", "table"),
    ]
    for body, field, words in cases:
        response = http.post("/v1/studies", content=json.dumps(body), headers=JSON)
        assert response.status_code == 422, response.text
        assert response.headers["Content-Type"] == "application/problem+json"
        assert response.json()["errors"][0]["field"] == field
        assert words in response.json()["detail"]


def test_unreadable_bodies_are_refused(http):
    for content, headers, status, words in [
        (b"{", JSON, 422, "not valid JSON"),
        (b"[" * 100_000, JSON, 400, "parsing"),
        (b'"\xff"', JSON, 400, "parsing"),
        (b"{}", {"Content-Type": "text/plain"}, 422, "Content-Type"),
        (b" " * (2**20 + 1), JSON, 413, "limit"),
        (iter([b" " * 2**19] * 3), JSON, 413, "limit"),
    ]:
        response = http.post("/v1/studies", content=content, headers=headers)
        assert response.status_code == status
        assert words in response.json()["detail"]


def test_unusable_results_become_failed_samples(http):
    study_id = create(http)
    for outputs, words in [
        ('{"price": 1}', "no output 'cost'; it has price"),
        ('{"cost": NaN}', "not a finite number"),
        ('{"cost": 1e999}', "not a finite number"),
        ('{"cost": "\\ud800"}', "not a finite number"),
        ("NaN", "finite number"),
        ('{"cost": [1, -1e308]}', "beyond"),
        (f'{{"cost": 1, "state": {"[" * 300 + "]" * 300}}}', "nested"),
    ]:
        held = lease(http)
        body = f'{{"results": [{{"run": {held["runs"][0]["id"]}, "outputs": {outputs}}}]}}'
        http.post(f"/v1/leases/{held['id']}/results", content=body, headers=JSON).raise_for_status()
        assert words in http.get(f"/v1/studies/{study_id}/samples").json()["items"][-1]["error"]


def test_an_error_with_unstorable_text_is_kept(http):
    study_id, held = create(http), lease(http)
    body = {"results": [{"run": held["runs"][0]["id"], "error": "a\0b\ud800" + "c" * 20_000}]}
    path = f"/v1/leases/{held['id']}/results"
    assert http.post(path, content=json.dumps(body), headers=JSON).json()["stored"] == 1
    error = http.get(f"/v1/studies/{study_id}/samples").json()["items"][0]["error"]
    assert error.startswith("a\ufffdb?c") and len(error) == 8000


def test_a_waiting_poll_gets_the_runs_of_a_new_study(http, server):
    assert http.post("/v1/leases", json={"worker": "w", "simulators": ["bowl"]}).status_code == 204
    got = []
    poll = threading.Thread(target=lambda: got.append(lease(http)))
    poll.start()
    until(lambda: server.service.waiting.has_polls)
    study_id = create(http)
    poll.join()
    assert got[0]["study"] == study_id


def test_too_many_waiting_requests_are_refused(http, server):
    server.service.waiting.count = 20_000
    response = http.post("/v1/leases", json={"worker": "w", "simulators": ["bowl"], "wait": 9})
    assert (response.status_code, response.headers["Retry-After"]) == (429, "1")


def test_life_cycle(http):
    path = f"/v1/studies/{create(http)}"
    assert http.get(path).json()["reason"] == "no worker offers `bowl`"
    held = lease(http)
    assert http.get(path).json()["reason"] is None
    (attached,) = http.get("/v1/workers").json()["items"]
    assert (attached["name"], attached["runs_leased"], attached["attached"]) == ("w1", 1, True)
    assert http.post(f"{path}/pause").json()["state"] == "paused"
    assert http.post("/v1/leases", json={"worker": "w", "simulators": ["bowl"]}).status_code == 204
    assert http.post(f"/v1/leases/{held['id']}/heartbeat").status_code == 200
    assert http.post(f"{path}/resume").json()["state"] == "running"
    assert http.patch(path, json={"parallelism": 2}).json()["parallelism"] == 2
    assert http.post(f"{path}/cancel").json()["state"] == "cancelled"
    assert http.post(f"/v1/leases/{held['id']}/heartbeat").status_code == 410
    assert http.post(f"{path}/resume").status_code == 409
    assert http.delete(path).status_code == 204
    assert http.get(path).status_code == 404
    assert http.post(f"/v1/leases/{held['id']}/heartbeat").status_code == 410


def test_a_raised_budget_continues_a_finished_study(http):
    study_id = create(http, budget=30)
    assert work(http, study_id)["state"] == "finished"
    assert "already asked for" in http.patch(f"/v1/studies/{study_id}", json={"budget": 9}).text
    assert http.patch(f"/v1/studies/{study_id}", json={"budget": 90}).json()["state"] == "running"
    study = work(http, study_id)
    assert (study["runs_used"], study["recommendation"]["confirmed"]) == (90, True)


def test_a_failing_solver_fails_its_own_study_only(http, compass):
    broken = create(http, name="broken", solver={"name": "compass", "explode_after": 5})
    sound = create(http, solver={"name": "compass"})
    assert work(http, sound)["state"] == "finished"
    assert "ZeroDivisionError: compass exploded" in work(http, broken)["reason"]


def events(http, study_id, **headers):
    text = http.get(f"/v1/studies/{study_id}/events", headers=headers).text
    blocks = [block for block in text.split("\n\n") if block.startswith("event")]
    return [dict(line.split(": ", 1) for line in block.split("\n")) for block in blocks]


def test_events_follow_a_study_and_resume_from_an_id(http):
    study_id, live = create(http), []
    follower = threading.Thread(target=lambda: live.extend(events(http, study_id)))
    follower.start()
    work(http, study_id)
    follower.join()
    assert json.loads(live[-1]["data"])["state"] == "finished"
    details = [event for event in live if event["event"] != "study"]
    assert sum(event["event"] == "sample" for event in details) == 60
    rest = events(http, study_id, **{"Last-Event-ID": details[20]["id"]})
    assert sorted(e["data"] for e in rest[:-1]) == sorted(e["data"] for e in details[21:])


def test_metrics_count_studies_runs_and_workers(http):
    work(http, create(http))
    text = http.get("/metrics").text
    assert 'leadline_studies{simulator="bowl",state="finished"} 1.0' in text
    assert 'leadline_runs{simulator="bowl",status="done"} 60.0' in text
    assert 'leadline_workers{simulator="bowl"} 1.0' in text
    assert 'leadline_request_seconds_count{route="create_study",status="201"} 1.0' in text


def test_solvers_come_with_their_option_schemas(http):
    solvers = {entry["name"]: entry for entry in http.get("/v1/solvers").json()["items"]}
    assert "variant" in solvers["astro-df"]["options"]["properties"]
    assert solvers["snowpac"]["support"]["constraints"]


def test_the_api_page_needs_no_other_host(http):
    page = http.get("/docs").text
    assert "//" not in page.replace("// ", "")
    assert http.get("/docs/static/swagger-ui-bundle.js").status_code == 200
