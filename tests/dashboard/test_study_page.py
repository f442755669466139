"""One study in Chromium."""

import csv
import json
import re

import pytest
from playwright.sync_api import expect

from leadline_service.store.rows import set_values
from tests.dashboard.reading import COLOURED_PIXELS, MARKUP, card, last_value, press, tile
from tests.dashboard.stored import large_study, study_of
from tests.support.processes import LEADLINE, Process, until
from tests.support.studies import spec, work, write_study

CHANGES = re.compile("Pause|Resume|Cancel|Raise")


def open_new(page, server, http, **keys):
    study_id = http.post("/v1/studies", json=spec(**keys)).raise_for_status().json()["id"]
    page.goto(f"{server.url}/#/studies/{study_id}")
    return study_id


def test_a_study_updates_live_from_no_worker_to_its_confirmed_answer(page, server, http):
    study_id = open_new(page, server, http, budget=120)
    expect(page.get_by_role("status")).to_contain_text("No worker offers bowl")
    expect(card(page, "Samples")).to_contain_text("No samples yet")

    work(http, study_id, most=40)
    expect(tile(page, "Runs used")).to_contain_text("40 of 120")
    expect(tile(page, "Time left")).to_contain_text("at this pace")
    expect(card(page, "Recommendation")).to_contain_text("provisional")

    answer = work(http, study_id)["recommendation"]
    expect(card(page, "Recommendation")).to_contain_text("Measured on fresh seeds")
    expect(card(page, "Recommendation")).to_contain_text(f"{answer['parameters']['a']:.6g}")
    until(lambda: "confirmed" in last_value(page, "Convergence").inner_text())
    shown = last_value(page, "Convergence").locator("dd").all_inner_texts()
    (low, high), (shown_low, shown_high) = answer["interval"], map(float, shown[1].split(" to "))
    assert abs(shown_low - low) + abs(shown_high - high) < (high - low) / 10
    for title in ("Convergence", "Where the samples fell", "Timeline"):
        assert card(page, title).locator("canvas").evaluate(COLOURED_PIXELS) > 50
    press(page, "Time")
    expect(card(page, "Convergence")).to_contain_text("time since the start")


@pytest.mark.long
def test_run_serves_the_dashboard_of_its_study(page, tmp_path, expected_errors):
    expected_errors.append("net::ERR_")
    command = [*LEADLINE, "run", write_study(tmp_path, 0.2, budget=5000), "--dashboard"]
    with Process([*command, "--workers", 1], tmp_path) as run:
        found = until(lambda: re.search(r"Dashboard: (\S+)\s", run.output), what=lambda: run.output)
        page.goto(found[1])
        expect(page.get_by_role("table")).to_contain_text("run@")
        press(page, "Cancel")
        press(page, "Cancel the study")
        assert run.wait() == 1
    expect(page.get_by_role("alert").first).to_contain_text("Disconnected")


@pytest.mark.long
def test_pause_resume_budget_download_and_cancel_reach_the_server(
    page, server, http, expected_errors
):
    study_id = open_new(page, server, http)
    work(http, study_id, most=12)

    def stored(key):
        return http.get(f"/v1/studies/{study_id}").json()[key]

    press(page, "Pause")
    until(lambda: stored("state") == "paused")
    press(page, "Resume")
    until(lambda: stored("state") == "running")

    expected_errors.append("422")
    press(page, "Raise budget")
    page.get_by_label("Runs in all").fill("3")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("runs already asked for")
    page.get_by_label("Runs in all").fill("500")
    page.keyboard.press("Enter")
    expect(tile(page, "Runs used")).to_contain_text("12 of 500")

    press(page, "Download")
    with page.expect_download() as download:
        press(page, "Save")
    assert download.value.suggested_filename == "bowl.csv"
    assert len(list(csv.DictReader(download.value.path().read_text().splitlines()))) == 12

    press(page, "Cancel")
    press(page, "Keep it")
    assert stored("state") == "running"
    press(page, "Cancel")
    press(page, "Cancel the study")
    expect(page.get_by_role("button", name=CHANGES)).to_have_count(0)
    assert stored("state") == "cancelled"


def test_markup_from_users_and_simulators_stays_text(page, server, http):
    parameters = {MARKUP: {"start": 1}, "__proto__": {"start": 1}}
    keys = {"parameters": parameters, "objective": {"minimize": MARKUP}, "parallelism": 50}
    study_id = open_new(page, server, http, name=MARKUP, **keys)
    wanted = {"worker": MARKUP, "simulators": ["bowl"], "max_runs": 2, "wait": 30}
    lease = http.post("/v1/leases", json=wanted).json()
    results = [{"run": lease["runs"][0]["id"], "error": f"E{MARKUP}", "log": f"L{MARKUP}"}]
    http.post(f"/v1/leases/{lease['id']}/results", json={"results": results}).raise_for_status()

    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    card(page, "Failed runs").locator("summary").click()
    expect(card(page, "Failed runs").locator("pre").nth(0)).to_have_text(f"E{MARKUP}")
    expect(card(page, "Failed runs").locator("pre").nth(1)).to_have_text(f"L{MARKUP}")
    expect(last_value(page, "Where the samples fell")).to_contain_text(MARKUP)
    for place in ("studies", f"compare/{study_id}", "workers"):
        page.goto(f"{server.url}/#/{place}")
        expect(page).to_have_title(re.compile(place[:7], re.IGNORECASE))
        expect(page.get_by_role("table")).to_contain_text(MARKUP)
        expect(page.locator("main :is(img, script)")).to_have_count(0)
    assert page.evaluate("window.ran") is None


def test_the_policy_refuses_markup_even_from_the_page_itself(page, viewer, expected_errors):
    expected_errors.append("TrustedHTML")
    policy = page.goto(viewer.url).headers["content-security-policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    attempt = "text => { try { document.body.innerHTML = text } catch (e) { return e.name } }"
    assert page.evaluate(attempt, MARKUP) == "TypeError"


@pytest.mark.long
def test_points_show_replications_for_any_pair_and_the_timeline_its_stragglers(page, viewer):
    samples = [
        {"at": (4, 4), "cost": 50, "worker": None},
        {"at": (1, -2), "cost": 1, "times": (-20, -18)},
        {"at": (1, -2), "cost": 2, "times": (-18, -16)},
        {"at": (1, -2), "error": "diverged", "times": (-12, -10)},
        {"at": (3, 0), "cost": 9, "times": (-20, -10), "worker": "w2"},
    ]
    page.goto(f"{viewer.url}/#/studies/{study_of(viewer.service.store, samples)}")
    points = card(page, "Where the samples fell")
    expect(points).to_contain_text("5 samples at 3 points")
    expect(points).to_contain_text("Imported")
    best = last_value(page, "Where the samples fell")
    expect(best).to_have_text("3 runs here" + "a1" + "b-2" + "mean cost1.5" + "failed1")
    points.get_by_label("Across", exact=True).select_option("b")
    best = last_value(page, "Where the samples fell")
    expect(best).to_contain_text("b-2" + "a1")
    expect(card(page, "Timeline")).to_contain_text(
        "4 runs on 2 workers · idle 20% of the time · median run 2 s · 1 straggler"
    )


def test_constraints_bounds_and_fixed_parameters_are_shown(page, viewer):
    store = viewer.service.store
    parameters = {"a": {"min": 1e-3, "max": 10, "scale": "log"}, "b": {"min": 2, "max": 2}}
    study_id = study_of(store, [{"at": (10, 2)}], parameters=parameters)
    limit = {"output": "load", "measure": "mean", "max": 5, "status": "violated"}
    answer = {
        "parameters": {"a": 10, "b": 2},
        "estimate": 1234.5678,
        "interval": [1230.0678, 1239.0678],
        "start": {"parameters": {"a": 1, "b": 2}, "estimate": 1240, "interval": [1230, 1250]},
        "constraints": [{**limit, "estimate": 7, "interval": [6, 8]}],
    }
    stored = store.studies.get(study_id).spec | {"constraints": [{"output": "load", "max": 5}]}
    with store.database.write() as connection:
        set_values(connection, study_id, recommendation=json.dumps(answer), spec=json.dumps(stored))
    page.goto(f"{viewer.url}/#/studies/{study_id}")
    expect(tile(page, "Best cost")).to_contain_text("1234.6 ± 4.5")
    expect(tile(page, "Best cost")).to_contain_text("at the start, which may be only noise")
    for text in ("at its max 10", "fixed 2", "7.0 ± 1.0", "at most 5", "violated"):
        expect(card(page, "Recommendation")).to_contain_text(text)
    points = card(page, "Where the samples fell")
    expect(points.locator("option")).to_have_text(["a", "mean cost"])
    expect(points).to_contain_text("a (log scale)")


@pytest.mark.long
def test_a_large_study_is_thinned_and_its_tables_are_paged(page, viewer):
    page.goto(f"{viewer.url}/#/studies/{large_study(viewer.service.store, 10_000)}")
    expect(card(page, "Where the samples fell")).to_contain_text(re.compile("Thinned to .* 10,000"))
    expect(card(page, "Solver").get_by_role("application")).to_have_count(2)
    expect(last_value(page, "Solver")).to_contain_text("After 10,000 runs")

    samples = card(page, "Samples")
    for move, newest in (("Older", "9984"), ("Oldest", "14"), ("Newer", "29"), ("Newest", "9999")):
        press(samples, move)
        expect(samples.get_by_role("cell").first).to_have_text(newest)
    press(card(page, "Failed runs"), "Older")
    expect(card(page, "Failed runs").locator("summary").first).to_contain_text("Run 4007")
    press(card(page, "Timeline"), "Earlier")
    until(lambda: "Run 9849" in last_value(page, "Timeline").inner_text())


@pytest.mark.long
def test_a_chart_zooms_by_pointer_and_by_keyboard(page, viewer):
    page.goto(f"{viewer.url}/#/studies/{large_study(viewer.service.store, 200)}")
    chart = card(page, "Convergence").get_by_role("application")
    reset = page.get_by_role("button", name="Reset zoom")
    whole = chart.locator("canvas").evaluate(COLOURED_PIXELS)
    chart.drag_to(
        chart, source_position={"x": 100, "y": 30}, target_position={"x": 300, "y": 200}, steps=3
    )
    expect(reset).to_be_visible()
    assert chart.locator("canvas").evaluate(COLOURED_PIXELS) != whole
    chart.press("Escape")
    expect(reset).to_have_count(0)
    chart.press("+")
    reset.click()
    expect(reset).to_have_count(0)


@pytest.mark.long
def test_huge_tiny_and_equal_values_are_drawn(page, server, http):
    parameters = {"a": {"start": 1e-20, "min": 1e-30, "max": 1e30, "scale": "log"}}
    parameters["b"] = {"start": 1e12, "min": 1e12, "max": 1e12 + 1}
    study_id = open_new(page, server, http, parameters=parameters, budget=30)
    work(http, study_id, simulate=lambda *_: 1e100)
    expect(tile(page, "Best cost")).to_contain_text("1e100")
    until(lambda: card(page, "Convergence").locator("canvas").evaluate(COLOURED_PIXELS) > 50)
    expect(last_value(page, "Where the samples fell")).to_contain_text("1e100")
    assert not re.search("NaN|undefined|Infinity", page.inner_text("main"))
