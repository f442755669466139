import pytest
from playwright.sync_api import expect

from tests.support.crew import Crew, broken, shifted


@pytest.mark.long
def test_workers_that_are_set_aside_are_named_and_a_change_can_be_accepted(
    page, viewer, compass, monkeypatch
):
    crew = Crew(viewer.service.store, monkeypatch)
    crew.attach("node-1")
    crew.work("node-7", broken, "f1", most=3)
    crew.work("node-1", fingerprint="f1", most=12)
    page.goto(f"{viewer.url}/#/studies")
    expect(page.get_by_text("node-7 is set aside: it fails runs that others")).to_be_visible()
    crew.work("laptop", shifted, "f2")
    page.goto(f"{viewer.url}/#/workers")
    for name, cause in (("node-7", "no licence"), ("laptop", "is another model")):
        row = page.get_by_role("row").filter(has_text=name)
        expect(row).to_contain_text("set aside")
        expect(row).to_contain_text(cause)
    page.goto(f"{viewer.url}/#/studies/{crew.id}")
    expect(page.get_by_text("2 workers set aside")).to_be_visible()
    page.get_by_role("button", name="Accept the change").click()
    page.get_by_role("button", name="Go on regardless").click()
    expect(page.get_by_text("Its simulator changed after 12 runs")).to_be_visible()
    assert (crew.study.state, crew.study.fingerprint) == ("running", "f2")
