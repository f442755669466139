"""`leadline report`: the command, and its file in Chromium."""

import json
import re
import sys

import pytest
from playwright.sync_api import expect

from leadline import cli
from leadline.html_report import sources
from leadline_service.store import Store
from tests.dashboard import finished
from tests.dashboard.reading import COLOURED_PIXELS, MARKUP, card, last_value
from tests.dashboard.stored import create, large_study, study_of

ESCAPE = f"</title></pre></script><!--{MARKUP}"


@pytest.fixture
def report(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and gives its exit status and its output."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["leadline", "report", *words])
        with pytest.raises(SystemExit) as exit:
            cli.main()
        return exit.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def db(tmp_path):
    """The database that the command opens by default."""
    with Store(str(tmp_path / "leadline.db")) as store:
        yield store


@pytest.fixture
def read(report, page, tmp_path):
    """Opens a study's report with no network."""
    page.context.set_offline(True)

    def opened(study):
        assert report(study, "--output", "out.html") == (0, "Wrote out.html\n")
        page.goto((tmp_path / "out.html").as_uri())
        expect(card(page, "Definition")).to_be_visible()

    return opened


def data_of(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text())[1])


def test_a_report_opens_offline_and_prints_in_light_on_one_width(db, read, page):
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": 360, "height": 700})
    read(finished.mixed(db, wall=ESCAPE))
    titles = ["Convergence", "Recommendation", "What matters", "Outlook", "Slices of cost"]
    titles += ["Contour of cost", "Failed runs", "Definition"]
    expect(page.get_by_role("heading", level=2)).to_have_text(titles)
    expect(card(page, "What matters").locator("dt").first).to_have_text(f"{ESCAPE} 0.3")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    expect(page.locator("html")).to_have_attribute("data-theme", "light")
    expect(page.get_by_role("button")).to_have_count(0)
    chart = card(page, "Contour of cost").locator("canvas")
    assert chart.evaluate(COLOURED_PIXELS) > 1000
    assert card(page, "Convergence").locator("canvas").bounding_box()["width"] > 500
    assert 1 <= len(re.findall(rb"/Type /Page\b", page.pdf())) <= 4
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")


def test_fronts_fits_and_failures_are_reported_and_markup_stays_text(db, read, page):
    def stays_text():
        expect(page.locator("#app :is(img, script)")).to_have_count(0)
        return page.evaluate("window.ran") is None

    read(finished.front(db, name=ESCAPE, mass=ESCAPE))
    expect(page).to_have_title(ESCAPE)
    expect(card(page, "Points of the front").locator("tbody tr")).to_have_count(3)
    expect(last_value(page, "Front")).to_contain_text(ESCAPE)
    assert stays_text()

    read(finished.fit(db, flow=ESCAPE))
    expect(last_value(page, "Fit")).to_contain_text("measured3.5" + "predicted4")
    expect(card(page, "Definition")).to_contain_text(ESCAPE + "to 3 measurements; sigma 0.5")
    assert stays_text()

    errors = ["no convergence at step 12", ESCAPE, "no convergence at step 7"]
    read(study_of(db, [{"error": error} for error in errors]))
    expect(card(page, "Recommendation")).to_contain_text("No run has succeeded")
    expect(card(page, "Failed runs").locator(".failures > div")).to_contain_text(
        ["2 runs failed like this", ESCAPE]
    )
    assert stays_text()

    read(create(db, "unborn"))
    expect(page.get_by_role("main")).to_contain_text("The answer may still change")


@pytest.mark.long
def test_without_scripts_the_file_holds_the_answer_as_text(db, report, browser, tmp_path):
    finished.fit(db, name=f"../{ESCAPE}")
    status, output = report(f"../{ESCAPE}")
    (path,) = tmp_path.glob("*-report.html")
    assert (status, output) == (0, f"Wrote {path.name}\n")
    with browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(path.as_uri())
        text = page.inner_text("body")
    assert ESCAPE in text and "5.0625" in text


@pytest.mark.parametrize("kind", [finished.front, finished.fit])
def test_a_server_and_its_database_give_the_same_report(kind, viewer, report, tmp_path):
    study_id = kind(viewer.service.store)
    assert report(study_id, "--server", viewer.url, "-o", "served.html")[0] == 0
    status, output = report(study_id, "--db", "view.db", "-o", "stored.html", "--json")
    served, stored = (data_of(tmp_path / f"{name}.html") for name in ("served", "stored"))
    assert served | {"written_at": None} == stored | {"written_at": None}
    assert status == 0 and json.loads(output) == served["analysis"]["data"]


def test_json_alone_writes_no_file(db, report, tmp_path):
    study_of(db, [{"cost": 1}])
    status, output = report("bowl", "--json")
    assert status == 0 and list(json.loads(output)["parameters"]) == ["a", "b"]
    assert not list(tmp_path.glob("*.html"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["bowel"], "did you mean 'bowl'"),
        (["bowl", "--db", "typo.db"], "typo.db"),
        (["bowl", "--output", "leadline.db"], "is no .html file"),
        (["bowl", "--output", "missing/out.html"], "cannot write missing/out.html"),
        (["bowl", "--tolerance", "-1"], "tolerance"),
    ],
)
def test_bad_input_is_named_and_leaves_no_file(words, cause, db, report, tmp_path):
    create(db)
    before = set(tmp_path.iterdir())
    status, output = report(*words)
    assert status == 2 and cause in output and set(tmp_path.iterdir()) == before


@pytest.mark.long
def test_a_large_study_is_reported_in_a_small_file_even_if_its_analysis_fails(
    db, report, tmp_path, monkeypatch
):
    def failing(*_):
        raise ArithmeticError("singular")

    monkeypatch.setattr(sources, "analysis_of", failing)
    assert report(large_study(db, 20_000))[0] == 0
    path = tmp_path / "large-report.html"
    assert data_of(path)["analysis"] == {"error": {"message": "singular"}}
    assert path.stat().st_size < 600_000
