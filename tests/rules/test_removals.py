import subprocess
import sys

import pytest

from tests.rules.remove import FOLDER, rules, table

ROOT = FOLDER.parents[1]


def test_every_removal_still_applies_and_names_a_test():
    for rule in rules():
        assert callable(rule.load_test())
        for removal in rule.removals:
            function, code = removal.edited()
            assert code != function.__code__, removal


@pytest.mark.parametrize("page", sorted(path.stem for path in FOLDER.glob("*.toml")))
def test_a_solvers_page_lists_its_rules(page):
    text = (ROOT / "docs" / "solvers" / f"{page}.md").read_text(encoding="utf-8")
    assert table(page) in text, f"paste in: python -m tests.rules.remove --table {page}"


@pytest.mark.long
def test_every_rules_test_fails_without_it():
    command = [sys.executable, "-m", "tests.rules.remove"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
