"""The routes behind the dashboard, and the queries behind them on both databases."""

import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import event, update

from leadline_service.spec import StudyChange
from leadline_service.store import Store
from leadline_service.store.history.charts import thinned
from leadline_service.store.rows import set_values
from leadline_service.store.tables import leases
from leadline_workers.transport.wire import LeaseRequest
from tests.dashboard.stored import create, large_study, study_of
from tests.support.studies import spec, work

ROUTES = ("progress", "path", "points", "timeline", "failures")


def progress(store, study_id):
    store.workers.heard("w1", ["bowl"])
    return store.progress(store.studies.get(study_id))


def in_a_row(count, seconds, end=0, **columns):
    starts = [end - seconds * left for left in range(count, 0, -1)]
    return [{"times": (start, start + seconds), **columns} for start in starts]


def lease(store, worker, runs=1, age=0):
    taken = store.leases.take(LeaseRequest(worker=worker, simulators=["bowl"], max_runs=runs))
    with store.database.write() as connection:
        since = time.time() - age
        connection.execute(update(leases).where(leases.c.id == taken.id).values(created_at=since))
        set_values(connection, taken.study, leased_at=since)


@given(st.integers(0, 10**8) | st.integers(0, 1000), st.integers(4, 500))
def test_thinning_keeps_both_ends_and_the_limit(total, limit):
    kept = list(thinned(total, limit))
    assert kept == sorted(set(kept))
    assert min(total, limit // 2) <= len(kept) <= limit
    assert not total or (kept[0], kept[-1]) == (1, total)


def test_thinning_is_steady_as_a_study_grows_and_meets_every_place_of_a_stencil():
    before, after = thinned(100_000, 400), thinned(100_050, 400)
    assert len(set(before) - set(after)) <= 50
    assert {number % 8 for number in before[100:-100]} == set(range(8))


def test_points_gather_their_replications(store):
    samples = [
        {"at": (1, 2), "cost": 1.0},
        {"at": (3, 4), "cost": 1e308},
        {"at": (1, 2), "cost": 4.0, "worker": None},
        {"at": (1, 2), "error": "diverged"},
        {"at": (3, 4), "cost": 1e308},
        {"at": (5, 0), "cost": [1.0, 2.0]},
        {"at": (5, 0), "cost": [9.0] * 150_000},
    ]
    found = store.charts.points(study_of(store, samples, pending=2), 100)
    assert (found.read, found.total) == (7, 7)
    assert [(p.parameters["a"], p.runs, p.failed, p.imported, p.mean) for p in found.items] == [
        (1, 3, 1, 1, pytest.approx(2.5)),
        (3, 2, 0, 0, 1e308),
        (5, 2, 0, 0, 1.5),
    ]


def test_a_large_study_is_thinned_and_its_failures_are_paged(store):
    study_id, charts = large_study(store, 5000), store.charts
    path, points = charts.path(study_id, 40), charts.points(study_id, 100)
    assert (path.total, path.items[0].number, path.items[-1].number) == (500, 1, 500)
    assert len(path.items) == path.read <= 40
    assert sum(point.runs for point in points.items) == points.read <= 100 < points.total == 5000
    first = charts.failures(study_id, None, 3)
    second = charts.failures(study_id, int(first.next), 3)
    assert [sample.number for sample in first.items + second.items] == [4007, 3007, 2007, 1007, 7]
    assert second.next is None


def test_the_timeline_joins_batches_and_shows_runs_in_flight(store):
    timed = [{"times": (-9 - seconds, -9)} for seconds in (1, 2, 3)]
    untimed = [{"times": (-8, -4), "worker": "w2"}, {"times": (-8, -4), "worker": "w2"}]
    untimed[1]["error"] = "diverged"
    study_id = study_of(store, [{"worker": None}, *timed, *untimed], pending=3)
    lease(store, "w3", runs=2)
    charts = store.charts
    spans = charts.timeline(study_id, None, 100).items
    assert [(span.worker, span.number, span.runs, span.status) for span in spans] == [
        ("w1", 1, 3, "done"),
        ("w2", 4, 2, "failed"),
        ("w3", 6, 2, "leased"),
    ]
    lengths = [(span.finished_at - span.started_at).total_seconds() for span in spans[:2]]
    assert lengths == pytest.approx([6, 4], abs=1e-3)
    assert [span.worker for span in charts.timeline(study_id, 4, 100).items] == ["w1"]


@pytest.mark.parametrize(
    ("samples", "seconds_a_run"),
    [
        (in_a_row(10, 30), 30),
        (in_a_row(10, 30) + in_a_row(10, 30, worker="w2"), 15),
        (in_a_row(20, 30, end=-50_000) + in_a_row(20, 30), 30),
        (in_a_row(200, 100, end=-600) + in_a_row(300, 2), 2),
        ([{"worker": None}] * 50 + in_a_row(10, 30), 30),
    ],
    ids=["one worker", "two workers", "after a pause", "grown faster", "imported"],
)
def test_the_time_left_follows_the_latest_pace(store, samples, seconds_a_run):
    found = progress(store, study_of(store, samples, pending=1, budget=1000))
    runs_left = 1000 - found.study.runs_used
    assert found.stuck is None
    assert found.seconds_left == pytest.approx(runs_left * seconds_a_run, rel=0.03)


NO_TAKER = (
    "the workers that offer `bowl` take none of its runs: they are busy with other studies, "
    "or wait on a broker that the server does not reach"
)


@pytest.mark.parametrize(
    ("samples", "pending", "age", "reason"),
    [
        (in_a_row(9, 1, error="no licence\nat"), 1, None, "the last 9 runs all failed: no licence"),
        ([], 1, None, NO_TAKER),
        (
            in_a_row(3, 1, end=-900),
            0,
            None,
            "no server is stepping its solver; see the servers' logs",
        ),
        (
            in_a_row(3, 30, end=-7200),
            1,
            7200,
            "run 3 has been on `w9` for 2 h; a run usually takes 30 s",
        ),
        (in_a_row(3, 7200, end=-7200), 1, 7200, None),
        ([], 1, 7200, None),
        (in_a_row(9, 1, end=-1, error="no licence") + in_a_row(1, 1), 1, None, None),
    ],
    ids=["failing", "no taker", "solver", "straggler", "long runs", "first run", "recovered"],
)
def test_being_stuck_is_put_in_words(store, samples, pending, age, reason):
    study_id = study_of(store, samples, pending)
    if age:
        lease(store, "w9", age=age)
    assert progress(store, study_id).stuck == reason
    store.studies.set_state(study_id, "paused")
    paused = progress(store, study_id)
    assert (paused.stuck, paused.seconds_left) == (None, None)


def test_a_study_that_goes_on_with_a_raised_budget_is_not_stuck_at_once(store):
    study_id = study_of(store, in_a_row(3, 1, end=-900))
    with store.database.write() as connection:
        set_values(connection, study_id, state="finished")
    budget = store.studies.get(study_id).budget
    assert store.studies.change(study_id, StudyChange(budget=budget + 1)).state == "running"
    assert progress(store, study_id).stuck is None


def test_the_work_of_the_queries_does_not_grow_with_the_study(tmp_path):
    def instructions(count):
        with Store(str(tmp_path / f"{count}.db")) as store:
            study_id, charts, ticks = large_study(store, count), store.charts, []
            store.studies.set_state(study_id, "running")
            with store.database.read() as connection:
                event.listen(
                    connection.engine,
                    "checkout",
                    lambda raw, *_: raw.set_progress_handler(lambda: ticks.append(1), 10),
                )
            charts.path(study_id, 100)
            charts.points(study_id, 400)
            charts.timeline(study_id, None, 100)
            charts.failures(study_id, None, 2)
            progress(store, study_id)
            return len(ticks)

    assert 0 < instructions(50_000) < 1.3 * instructions(2500)


def test_postgresql_reads_no_rows_that_it_throws_away(postgres):
    with Store(postgres.new_database()) as store, store.database.read() as connection:
        study_id, charts, asked = large_study(store, 10_000), store.charts, []
        event.listen(
            connection.engine, "before_cursor_execute", lambda *call: asked.append(call[2:4])
        )
        charts.path(study_id, 400)
        charts.points(study_id, 4000)
        charts.timeline(study_id, None, 100)
        charts.failures(study_id, None, 2)
        assert len(asked) >= 4
        for statement, values in list(asked):
            plan = connection.exec_driver_sql(f"EXPLAIN ANALYZE {statement}", values).scalars()
            assert "Rows Removed" not in "".join(plan), statement


def test_the_routes_describe_a_study_that_ran(http):
    study_id = http.post("/v1/studies", json=spec()).json()["id"]
    assert http.get("/v1/progress").json()["items"][0]["stuck"] == "no worker offers `bowl`"
    study = work(http, study_id)
    found = {name: http.get(f"/v1/studies/{study_id}/{name}").json() for name in ROUTES}
    assert found["progress"]["study"] == study
    assert found["progress"]["trend"][-1][1] == study["recommendation"]["estimate"]
    assert found["path"]["items"] == http.get(f"/v1/studies/{study_id}/iterations").json()["items"]
    for name in ("points", "timeline"):
        assert sum(item["runs"] for item in found[name]["items"]) == study["runs_used"]
    assert found["failures"] == {"items": [], "next": None}


def test_the_routes_refuse_bad_input_and_strangers(server, http):
    study_id = create(server.service.store)
    for name in ROUTES:
        assert http.get(f"/v1/studies/gone/{name}").status_code == 404
    for name in ROUTES[1:]:
        refusal = http.get(f"/v1/studies/{study_id}/{name}?limit=10001")
        assert (refusal.status_code, refusal.json()["errors"][0]["field"]) == (422, "limit")
    worker = {"Authorization": f"Bearer {server.service.store.tokens.create('w', 'worker')}"}
    for path in ("/v1/progress", *(f"/v1/studies/{study_id}/{name}" for name in ROUTES)):
        assert [http.get(path, headers=sent).status_code for sent in ({}, worker)] == [401, 403]


def test_the_files_need_no_token_and_are_outside_the_specification(server, http):
    server.service.store.tokens.create("r", "reader")
    script = http.get("/static/main.js")
    assert script.headers["Content-Type"].startswith("text/javascript")
    again = http.get("/static/main.js", headers={"If-None-Match": script.headers["ETag"]})
    assert again.status_code == 304
    assert "MIT" in http.get("/static/vendor/uplot.LICENSE.txt").text
    assert http.get("/static/%2e%2e/__init__.py").status_code == 404
    assert "/" not in http.get("/openapi.json").json()["paths"]
