"""The site that `make docs` builds."""

import json
import re
import subprocess
import sys

import pytest

import leadline
from tests.docs.pages import ROOT


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A strict build fails on a link or an anchor that leads nowhere, or a page not in the menu."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


def test_the_search_finds_every_public_name(site):
    entries = json.loads((site / "search" / "search_index.json").read_text("utf-8"))["docs"]
    places = {entry["location"] for entry in entries}
    assert {f"python/reference.html#leadline.{name}" for name in leadline.__all__} <= places


def test_nothing_is_fetched_from_another_site(site):
    fetch = re.compile(r"""(<(script|link|img)\b[^>]*=|url\(|@import\s+)["']?(https?:)?//""")
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    assert files and [file for file in files if fetch.search(file.read_text("utf-8"))] == []


def test_a_linked_example_is_shown(site):
    assert 'href="repository/examples/circuit.html"' in (site / "tutorial.html").read_text("utf-8")
    assert "Sallen-Key" in (site / "repository" / "examples" / "circuit.html").read_text("utf-8")


def test_the_readmes_links_lead_somewhere(site):
    links = re.findall(
        r"\]\((?!https?:)([^)#]+)#?([^)]*)\)", (ROOT / "README.md").read_text("utf-8")
    )
    assert links and [path for path, _ in links if not (ROOT / path).exists()] == []
    for path, anchor in links:
        if anchor and path.startswith("docs/"):
            page = (site / path.removeprefix("docs/")).with_suffix(".html")
            assert f'id="{anchor}"' in page.read_text("utf-8"), path
