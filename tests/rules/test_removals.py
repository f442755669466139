import subprocess
import sys

import pytest

from leadline_solvers.published.astro.design.models import no_axes
from tests.rules.remove import FOLDER, VERDICTS, Removal, rules, verdict

ROOT = FOLDER.parents[1]


def test_every_removal_still_applies_and_names_a_test():
    for rule in rules():
        assert callable(rule.load_test())
        for removal in rule.removals:
            function, code = removal.edited()
            assert code != function.__code__, removal


@pytest.mark.long
def test_every_rules_test_fails_without_it():
    command = [sys.executable, "-m", "tests.rules.remove"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_only_a_failed_assertion_proves_a_rule():
    def test():
        assert no_axes(2).shape == (0, 2)

    def without(replacement):
        return verdict(
            test,
            Removal("published/astro/design/models.py", "no_axes", "(0, dimension)", replacement),
        )

    assert [without(each) for each in ("(0, 2)", "(1, 2)", "unknown")] == list(VERDICTS)
    assert verdict(test) == "passes"
