"""How long the dashboard takes to open a study of 1,000,000 samples, against one of 10,000."""

import argparse
import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import httpx
import psutil

from leadline_service.store import Store
from tests.dashboard.browser import chromium, find_chromium
from tests.dashboard.stored import large_study
from tests.support.processes import Serve
from tests.support.services import Postgres

# The failed runs have no card until they have come.
_IS_OPEN = """() => document.querySelector("canvas") && document.querySelector("details")
    && !document.querySelector(".loading") && performance.now()"""
_BYTES = """performance.getEntriesByType("resource").filter(({ name }) => name.includes("/v1/"))
    .reduce((sum, { encodedBodySize }) => sum + encodedBodySize, 0)"""


def main(arguments):
    parser = argparse.ArgumentParser(prog="dashboard", description=__doc__)
    parser.add_argument("--sizes", type=int, nargs=2, default=[10_000, 1_000_000])
    parser.add_argument("--opens", type=int, default=9)
    parser.add_argument("--postgresql", action="store_true", help="in place of SQLite")
    options = parser.parse_args(arguments)
    if not find_chromium():
        raise SystemExit("this benchmark needs Chromium on the PATH")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        postgres = options.postgresql and stack.enter_context(Postgres())
        servers = {}
        for size in options.sizes:
            location = postgres.new_database() if postgres else str(folder / f"{size}.db")
            with Store(location) as store:
                study_id = large_study(store, size)
            servers[size] = stack.enter_context(Serve(folder, location)), study_id
        analyses = [_analyze(*servers[size]) for size in options.sizes]
        browser = stack.enter_context(chromium())
        # In turns, so that other load on the machine meets both alike. The first turn warms up.
        turns = [
            [_open(browser, *servers[size]) for size in options.sizes]
            for _ in range(options.opens + 1)
        ]
    _report(options.sizes, turns[1:], analyses)


def _analyze(server, study_id):
    """The server's CPU milliseconds for the analysis, which it then keeps for every open."""
    before = _cpu_ms(server)
    address = f"{server.url}/v1/studies/{study_id}/analysis"
    httpx.get(address, timeout=300, trust_env=False).raise_for_status()
    return _cpu_ms(server) - before


def _cpu_ms(server):
    return 1000 * sum(psutil.Process(server.pid).cpu_times()[:2])


def _open(browser, server, study_id):
    """Milliseconds until every card is drawn, the server's CPU milliseconds, and kB of data."""
    with browser.new_context(locale="en-US") as context:
        page = context.new_page()
        before = _cpu_ms(server)
        page.goto(f"{server.url}/#/studies/{study_id}", wait_until="commit")
        # The page's policy forbids the `eval` that Playwright's own polling needs.
        deadline = time.monotonic() + 120
        while not (opened := page.evaluate(_IS_OPEN)):
            if time.monotonic() > deadline:
                raise TimeoutError(f"the study did not open: {server.output}")
            time.sleep(0.01)
        return opened, _cpu_ms(server) - before, page.evaluate(_BYTES) / 1000


def _report(sizes, turns, analyses):
    small, large = (
        [*(statistics.median(figures) for figures in zip(*opens, strict=True)), analysis]
        for *opens, analysis in zip(*turns, analyses, strict=True)
    )
    print("| Samples | Open, ms | Server CPU, ms | Data, kB | Analysis, CPU ms |")
    print("| --- | --- | --- | --- | --- |")
    for size, figures in zip(sizes, (small, large), strict=True):
        print(f"| {size:,} | {' | '.join(f'{figure:,.0f}' for figure in figures)} |")
    print(f"| Ratio | {' | '.join(f'{b / a:.2f}' for a, b in zip(small, large, strict=True))} |")
