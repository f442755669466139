"""Typed parameters, the analysis, a front and a fit on a study's page."""

import csv
import re

import pytest
from playwright.sync_api import expect

from tests.dashboard import finished
from tests.dashboard.reading import COLOURED_PIXELS, card, last_value, press, tile
from tests.dashboard.stored import body
from tests.support.studies import work

SLIPS = re.compile(r"NaN|undefined|Infinity|null|\[object")


def show(page, viewer, kind):
    page.goto(f"{viewer.url}/#/studies/{kind(viewer.service.store)}")


def test_parameters_keep_their_types_and_the_analysis_says_what_matters(page, viewer):
    show(page, viewer, finished.mixed)
    for text in ("wall 0.3", "ribs 4", "metal steel", "rather than 007", "fixed true"):
        expect(card(page, "Recommendation")).to_contain_text(text, use_inner_text=True)
    expect(card(page, "Samples").get_by_role("cell", name="007", exact=True).first).to_be_visible()
    expect(card(page, "Definition")).to_contain_text("from 0.1 to 0.9 in steps of 0.1")
    card(page, "Where the samples fell").get_by_label("Across", exact=True).select_option("metal")
    expect(last_value(page, "Where the samples fell")).to_contain_text("metal" + "steel")

    expect(tile(page, "Best cost")).to_contain_text("The start was infeasible")
    rows = card(page, "What matters").locator(".influences > div")
    expect(rows).to_contain_text(["wall 0.3", "ribs 4", "metal steel", "idle"])
    expect(rows.last).to_contain_text(re.compile("no effect|<1%"))
    first_slice = card(page, "Slices of cost").get_by_role("application").first
    first_slice.press("Home")
    expect(page.get_by_role("tooltip")).to_contain_text(re.compile(r"wall = 0\.1cost.*infeasible"))
    expect(last_value(page, "Contour of cost")).to_contain_text("wall")
    assert card(page, "Contour of cost").locator("canvas").evaluate(COLOURED_PIXELS) > 1000
    assert not SLIPS.search(page.inner_text("main"))


def test_a_point_of_the_front_is_picked_by_pointer_and_by_keyboard(page, viewer):
    show(page, viewer, finished.front)
    expect(tile(page, "Front")).to_contain_text("3 points" + "1 confirmed")
    expect(card(page, "Point 2, balanced")).to_contain_text("b 20", use_inner_text=True)
    # The interval of the mass is too narrow to matter on this front.
    expect(last_value(page, "Front")).to_contain_text("mass3.0000 " + "stiffness50.0 ± 2.0")
    spot = card(page, "Front").locator(".spot").bounding_box()
    page.mouse.click(spot["x"] + spot["width"] / 2, spot["y"] + spot["height"] / 2)
    expect(card(page, "Point 3")).to_contain_text("b 30", use_inner_text=True)
    for key in ("Home", "Enter"):
        card(page, "Front").get_by_role("application").press(key)
    expect(card(page, "Point 1")).to_contain_text("provisional")

    # Of a box of 4 by 50, the three points dominate 10 + 40 + 100.
    expect(last_value(page, "Hypervolume")).to_contain_text("hypervolume75%")
    with page.expect_download() as download:
        press(card(page, "Front"), "CSV")
    assert len(list(csv.DictReader(download.value.path().read_text().splitlines()))) == 3
    assert not SLIPS.search(page.inner_text("main"))


def test_a_fit_is_drawn_against_its_data_with_residuals_and_intervals(page, viewer):
    show(page, viewer, finished.fit)
    fit = card(page, "Fit")
    expect(fit).to_contain_text("3 residuals, root mean square 1.29 sigma")
    expect(last_value(page, "Fit")).to_have_text(
        "day = 40" + "measured3.5" + "predicted4" + "residual in sigmas1"
    )
    page.keyboard.press("ArrowLeft")
    expect(fit.get_by_role("tooltip")).to_have_text("day = 30" + "predicted3")
    for key in ("End", "ArrowLeft"):
        fit.get_by_role("application", name="Residuals of flow").press(key)
    expect(fit.get_by_role("tooltip")).to_contain_text("residual in sigmas-2")
    expect(fit.get_by_role("cell")).to_have_text(["peak", "7", "7.25", "0.25"])

    fitted = card(page, "Fitted parameters")
    expect(fitted).to_contain_text("The data say nothing about c.")
    expect(fitted.locator("tbody tr")).to_contain_text(
        ["0.80 to 1.20", "1.50 to 2.50", "not determined"]
    )
    expect(card(page, "Correlations")).to_contain_text("-0.90")
    assert not SLIPS.search(page.inner_text("main"))


@pytest.mark.long
@pytest.mark.parametrize(
    ("keys", "title", "before", "after"),
    [
        (
            {"objectives": [{"minimize": "near"}, {"minimize": "far"}]},
            "Front",
            "No feasible point is known yet",
            re.compile(r"\d+ points, \d+ confirmed"),
        ),
        (
            {"fit": [{"output": "line", "values": [1, 2.1, 2.9, 4]}]},
            "Fitted parameters",
            "Their intervals follow at the end",
            "2 degrees of freedom",
        ),
    ],
    ids=["front", "fit"],
)
def test_a_front_and_a_fit_fill_in_as_their_study_runs(
    page, server, http, keys, title, before, after
):
    def simulate(parameters, seed):
        a, b = parameters.values()
        line = [a + b * x for x in range(4)]
        return {"near": a**2 + b**2, "far": (a - 2) ** 2 + b**2, "line": line}

    study_id = (
        http.post("/v1/studies", json=body(budget=30, **keys)).raise_for_status().json()["id"]
    )
    page.goto(f"{server.url}/#/studies/{study_id}")
    expect(card(page, title)).to_contain_text(before)
    work(http, study_id, simulate=simulate)
    expect(card(page, title)).to_contain_text(after)
    expect(card(page, "What matters")).to_contain_text(re.compile(r"From \d+ samples"))
    assert not SLIPS.search(page.inner_text("main"))
