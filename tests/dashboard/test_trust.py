import pytest
from playwright.sync_api import expect

from leadline_service.exchange.importing import read_study, store_samples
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


@pytest.mark.long
def test_imported_samples_are_no_answer_yet_and_their_refusal_is_shown(
    page, viewer, compass, monkeypatch
):
    store = viewer.service.store
    old = Crew(store, monkeypatch, name="old")
    old.work("w", fingerprint="f1")
    new = Crew(store, monkeypatch, paused=True)
    store_samples(store, new.id, read_study(store, old.id, store.export(new.id).spec))
    page.goto(f"{viewer.url}/#/studies/{new.id}")
    for words in ("No answer yet", "yet to be compared", "follows once there is an answer"):
        expect(page.get_by_text(words)).to_be_visible()
    store.studies.set_state(new.id, "running")
    new.work("w", shifted, "f2")
    expect(page.get_by_text("Imported samples were refused")).to_be_visible()
