"""The Python on each page, and in the public docstrings, runs as it is written."""

import doctest
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest

import leadline
from tests.docs.pages import ROOT, blocks
from tests.support.processes import environment, worker
from tests.support.studies import write_study

DEFAULT_SERVER = "http://127.0.0.1:8000"
STUDY = """
budget = 10
parameters = { a = { min = -5, max = 5 }, b = { min = -5, max = 5 } }
objective.minimize = "cost"
simulator = { name = "bowl", python = "bowl:simulate" }
"""


def script(page):
    """Blocks with a file's name are parts of recipes, which have tests of their own."""
    found = blocks((ROOT / page).read_text("utf-8"))
    return "\n".join(one.text for one in found if one.language == "python" and not one.file)


PAGES = ["README.md", *sorted(str(page.relative_to(ROOT)) for page in ROOT.glob("docs/**/*.md"))]


def furnish(folder, url):
    """A worker, and what the pages take for granted: `inventory`, study.toml and next.toml."""
    write_study(folder)
    for name in ("study", "next", "inventory"):
        (folder / f"{name}.toml").write_text(STUDY)
    return worker(folder, "study.toml", url)


@pytest.mark.long
@pytest.mark.parametrize("page", [page for page in PAGES if script(page)])
def test_a_pages_python_runs(page, tmp_path, request):
    code = script(page)
    with ExitStack() as stack:
        if DEFAULT_SERVER in code:
            url = request.getfixturevalue("server").url
            code = code.replace(DEFAULT_SERVER, url)
            stack.enter_context(furnish(tmp_path, url))
            with leadline.Client(url) as client:
                client.wait(client.submit(tmp_path / "inventory.toml")["id"], timeout=200)
        (tmp_path / "page.py").write_text(code, "utf-8")
        done = subprocess.run(
            # An exception in a function that leadline calls is only warned of.
            [sys.executable, "-W", "error::RuntimeWarning:__main__", "page.py"],
            cwd=tmp_path,
            env=environment(tmp_path),
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stderr


@pytest.mark.long
@pytest.mark.parametrize("name", ["minimize", "least_squares", "scipy_method", "Study"])
def test_a_docstrings_example_gives_what_it_shows(name):
    thing = getattr(leadline, name)
    example = doctest.DocTestParser().get_doctest(
        thing.__doc__, {name: thing, "np": np}, name, None, None
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
