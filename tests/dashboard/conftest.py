import pytest
from playwright.sync_api import expect

from leadline_service.server import Server
from leadline_service.store import Store
from tests.dashboard.browser import chromium, find_chromium

_LOCAL = ("http://127.0.0.1:", "blob:http://127.0.0.1:", "file:", "data:")

expect.set_options(timeout=60_000)


# Not for the whole session: Playwright keeps an event loop running on this thread.
@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        pytest.skip("Chromium is not installed")
    with chromium() as launched:
        yield launched


@pytest.fixture
def expected_errors():
    """A test adds the texts of the console errors that it causes on purpose."""
    return []


@pytest.fixture
def page(browser, expected_errors):
    """Fails its test on any console error, and on any request that leaves the machine."""
    errors = []
    with browser.new_context(locale="en-US", viewport={"width": 1280, "height": 900}) as context:
        context.set_default_timeout(60_000)
        page = context.new_page()
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.on("pageerror", lambda error: errors.append(f"{error}\n{error.stack}"))
        page.on("request", lambda sent: sent.url.startswith(_LOCAL) or errors.append(sent.url))
        yield page
        seen = list(errors)
    assert [error for error in seen if not any(text in error for text in expected_errors)] == []


@pytest.fixture
def viewer(tmp_path):
    """A server that steps no study, for those that a test writes into the tables."""
    location = str(tmp_path / "view.db")
    with Store(location) as store, Server(store, steps=False).in_background() as running:
        yield running
