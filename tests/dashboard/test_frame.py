"""The other pages in Chromium, and what holds on all: roles, themes, keys, widths and outages."""

import re

import pytest
from playwright.sync_api import expect

from leadline_service.server import Server
from leadline_service.store import Store
from tests.dashboard.stored import create, large_study, study_of
from tests.support.processes import free_port


def sign_in(page, secret):
    page.get_by_label("Token").fill(secret)
    page.keyboard.press("Enter")


@pytest.mark.long
def test_empty_pages_say_what_to_do(page, viewer, expected_errors):
    expected_errors.append("404")
    texts = {
        "": f"leadline submit STUDY_FILE --server {viewer.url}",
        "workers": "No workers yet",
        "compare": "Nothing to compare yet",
        "studies/gone": "There is no such study",
        "elsewhere": "There is no such page",
    }
    for place, text in texts.items():
        page.goto(f"{viewer.url}/#/{place}")
        expect(page.get_by_role("main")).to_contain_text(text)


def test_the_list_puts_stuck_studies_first_and_tells_the_time_left(page, viewer):
    store = viewer.service.store
    minutes = [{"times": (60 * at - 600, 60 * at - 540)} for at in range(10)]
    create(store, "wing", simulator="inventory")
    study_of(store, minutes, pending=1, name="steady", budget=100)
    page.goto(viewer.url)
    expect(page.get_by_role("main")).to_contain_text("2 stuck")
    store.workers.heard("node7", ["bowl"])
    expect(page.get_by_role("main")).to_contain_text("1 stuck · 1 running")
    stuck, steady = page.locator("tbody").nth(0), page.locator("tbody").nth(1)
    expect(stuck).to_contain_text("No worker offers inventory")
    for text in ("running", "10 of 100", "1 h 30 min"):
        expect(steady).to_contain_text(text)
    page.get_by_role("searchbox").fill("STEA")
    expect(page.locator("tbody")).to_have_count(1)
    page.get_by_role("link", name="Workers").click()
    expect(page.locator("tbody")).to_contain_text(re.compile(r"node7idle\d+ s agobowl"))


@pytest.mark.long
def test_studies_are_compared_on_one_chart_by_keyboard_alone(page, viewer):
    for name, count in (("first", 100), ("second", 300)):
        large_study(viewer.service.store, count, name)
    page.goto(viewer.url)

    def tab_to(target, key):
        expect(target).to_be_visible()
        for _ in range(30):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return page.keyboard.press(key)
        raise AssertionError(f"Tab does not reach {target}")

    tab_to(page.get_by_label("Compare first"), "Space")
    tab_to(page.get_by_label("Compare second"), "Space")
    tab_to(page.get_by_role("button", name="Compare 2"), "Enter")
    expect(page.locator(".legend li")).to_have_text(["first", "second"])
    tab_to(page.get_by_role("application"), "Home")
    expect(page.get_by_role("tooltip")).to_contain_text("first")
    page.keyboard.press("End")
    expect(page.get_by_role("tooltip")).to_contain_text("second" + "after300 runs")
    tab_to(page.get_by_role("button", name="Remove first"), "Enter")
    expect(page.locator(".legend li")).to_have_text(["second"])


@pytest.mark.long
def test_each_role_sees_only_what_it_may_do(page, viewer, expected_errors):
    expected_errors.append("401")
    store = viewer.service.store
    secrets = {role: store.tokens.create(role, role) for role in ("reader", "submitter", "worker")}
    page.goto(f"{viewer.url}/#/studies/{study_of(store, [{'cost': 0.1}])}")
    buttons = page.locator(".actions > button")
    sign_in(page, "wrong")
    expect(page.get_by_role("alert")).to_have_text("The token is unknown or revoked")

    sign_in(page, secrets["worker"])
    expect(page.get_by_role("main")).to_contain_text("This is a worker's token")
    page.get_by_label("Sign out").click()

    sign_in(page, secrets["reader"])
    expect(buttons).to_have_text(["Download"])
    buttons.click()
    page.get_by_label("JSON Lines").check()
    with page.expect_download() as download:
        page.get_by_role("button", name="Save").click()
    assert '"cost":0.1' in download.value.path().read_text().replace(" ", "")
    page.get_by_label("Sign out").click()

    sign_in(page, secrets["submitter"])
    expect(buttons).to_have_text(["Pause", "Raise budget", "Download", "Cancel"])
    page.reload()
    expect(buttons).to_have_count(4)
    store.tokens.revoke("submitter")
    expect(page.get_by_role("heading", level=1)).to_have_text("Sign in")


@pytest.mark.long
def test_an_outage_keeps_the_page_and_ends_by_itself(page, tmp_path, expected_errors):
    expected_errors.append("net::ERR_")
    port = free_port()
    with Store(str(tmp_path / "outage.db")) as store:
        study_id = large_study(store, 100)
        with Server(store, port=port, steps=False).in_background() as server:
            page.goto(f"{server.url}/#/studies/{study_id}")
            expect(page.get_by_role("table")).to_be_visible()
        expect(page.get_by_role("alert")).to_contain_text("Disconnected")
        expect(page.get_by_role("table")).to_be_visible()
        store.studies.set_state(study_id, "cancelled")
        with Server(store, port=port, steps=False).in_background():
            expect(page.get_by_role("main")).to_contain_text("Cancelled on request")
            expect(page.get_by_role("alert")).to_have_count(0)


@pytest.mark.long
def test_the_theme_follows_the_system_until_it_is_switched(page, viewer):
    def is_dark():
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        return int(re.search(r"\d+", colour)[0]) < 128

    page.emulate_media(color_scheme="dark")
    page.goto(viewer.url)
    assert is_dark()
    page.get_by_label("Use the light theme").click()
    page.reload()
    expect(page.get_by_label("Use the dark theme")).to_be_visible()
    assert not is_dark()


@pytest.mark.long
@pytest.mark.parametrize("width", [320, 768])
def test_no_page_is_wider_than_a_narrow_screen(page, viewer, width):
    study_id = large_study(viewer.service.store, 100, "w" * 200)
    create(viewer.service.store, "v" * 200)
    viewer.service.store.workers.heard("n" * 200, ["bowl"])
    page.set_viewport_size({"width": width, "height": 700})
    pages = {"studies": "Studies", "workers": "Workers", f"compare/{study_id}": "Compare"}
    for place, heading in (pages | {f"studies/{study_id}": "w" * 200}).items():
        page.goto(f"{viewer.url}/#/{place}")
        expect(page.get_by_role("heading", level=1)).to_have_text(heading)
        expect(page.locator(".loading")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") <= width, place


def test_numbers_keep_the_digits_that_matter(page, viewer):
    cases = {
        "number(0.000012345678)": "1.2346e-5",
        "number(1e21)": "1e21",
        "number(1234567.8)": "1234568",
        "number(-0.5)": "-0.5",
        "rounded(1e12 + 0.25, 0.05)": "1.00000000000025e12",
        "rounded(-1e-17, 0.1)": "0",
        "figure({estimate: 5e-9, interval: [4e-9, 6e-9]}).margin": "± 1e-9",
        "figure({estimate: 0.9, interval: [0.5, 1]}).margin": "(0.50 to 1.00)",
        "rounded(673973852, 6e6)": "6.74e8",
        "coarse(2704)": "2700",
        "span(0.34123, 0.35678, 0.349)": "0.342 to 0.356",
        "duration(59.7)": "1 min",
        "duration(3599.9)": "1 h",
        "duration(200000)": "2 d 8 h",
    }
    page.goto(viewer.url)
    calls = ", ".join(f"format.{call}" for call in cases)
    found = page.evaluate(f"import('./static/format.js').then((format) => [{calls}])")
    assert dict(zip(cases, found, strict=True)) == cases
