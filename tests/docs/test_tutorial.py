"""The tutorial, followed step by step."""

import csv
import json
import re
import shutil
import subprocess

import pytest

from tests.docs.pages import DOCS, blocks
from tests.support.processes import environment, leadline


def edited(text, diff):
    for old, new in re.findall(r"(?m)^-(.*)\n\+(.*)$", diff):
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


def labels(printed):
    """How each line begins. What follows depends on the search, and so on the processor."""
    return {re.match(r"\s*(\w*[^\d:=]*)", line)[1].strip() for line in printed.splitlines()}


def shell(commands, folder):
    done = subprocess.run(
        ["sh", "-ec", commands], cwd=folder, env=environment(folder), capture_output=True, text=True
    )
    assert done.returncode == 0, commands + done.stdout + done.stderr
    return done.stdout


@pytest.mark.long
def test_the_tutorial_leads_from_a_deck_to_a_report(tmp_path):
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    printed = ""
    for name, language, text in blocks((DOCS / "tutorial.md").read_text("utf-8")):
        if name:
            file = tmp_path / name
            file.write_text(edited(file.read_text(), text) if language == "diff" else text)
        elif language == "sh":
            printed = shell(text, tmp_path)
        else:
            assert labels(text) - {"…", ""} <= labels(printed), printed

    study = json.loads(leadline(tmp_path, "run", "study.toml", "--json").stdout)
    answer = study["recommendation"]
    assert answer["confirmed"] and answer["estimate"] < answer["start"]["estimate"] / 50
    assert str(answer["parameters"]["r1"]) in (tmp_path / "best" / "filter.cir").read_text()
    assert "filter" in (tmp_path / "filter.html").read_text("utf-8")
    with (tmp_path / "runs.csv").open() as runs:
        assert len(list(csv.DictReader(runs))) == study["runs_used"]
