"""A front on the command line."""

import csv
import io
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from leadline.cli import app
from leadline.report import front_table
from leadline_service.errors import Conflict
from leadline_service.store import Store
from tests.support.processes import leadline
from tests.support.samples import create

EXAMPLE = Path(__file__).parents[2] / "examples" / "trade_off"


def point(cost, gain, half=0.0, confirmed=True, **parameters):
    return {
        "parameters": parameters,
        "estimates": {"cost": cost, "gain": gain},
        "intervals": {"cost": [cost - half, cost + half], "gain": [gain, gain]},
        "confirmed": confirmed,
        "feasible": confirmed or None,
    }


def table(*front, state="finished"):
    study = {
        "state": state,
        "spec": {"objectives": [{"minimize": "cost"}, {"maximize": "gain"}]},
        "recommendation": {"parameters": front[0]["parameters"] if front else {}, "front": front},
    }
    return [" ".join(line.split()) for line in front_table.lines(study)]


def test_the_table_marks_the_balanced_point_and_what_is_confirmed():
    points = point(1.5, 2.0, 0.25, n=3, kind="alu"), point(2.5, 4.0, 0.5, False, n=4, kind="steel")
    assert table(*points, state="running") == [
        "The front so far, 2 points",
        "cost (min) gain (max) n kind confirmed",
        "* 1.5 ± 0.25 2 3 alu yes",
        "2.5 ± 0.5 4 4 steel no",
        "* is the balanced point. Intervals are 95%. "
        "Figures that are not confirmed come from the models.",
    ]


def test_differences_show_whatever_the_offset():
    lines = table(point(1e9 + 1, 1e-9, x=0.1), point(1e9 + 2, 2e-9, x=0.2))
    assert lines[2:4] == ["* 1000000001 1e-09 0.1 yes", "1000000002 2e-09 0.2 yes"]


def test_an_empty_front_is_said_to_be_so():
    assert table() == ["The front is empty: no feasible point is known."]


def test_a_study_with_one_objective_is_refused(tmp_path):
    with Store(db := str(tmp_path / "a.db")) as store:
        create(store)
    with pytest.raises(Conflict, match="'bowl' has one objective"):
        CliRunner().invoke(app, ["front", "bowl", "--db", db], catch_exceptions=False)


@pytest.mark.long
def test_the_example_runs_and_its_front_is_printed_and_exported(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    done = leadline(tmp_path, "run", "study.toml", "--workers", 1)
    shown = leadline(tmp_path, "front", "bracket").stdout
    assert done.returncode == 0 and "mass (min)" in shown and shown in done.stdout
    rows = list(csv.DictReader(io.StringIO(leadline(tmp_path, "front", "bracket", "--csv").stdout)))
    assert len(rows) > 5 and [row["balanced"] for row in rows].count("true") == 1
    assert all(float(row["side"]) <= 25 * float(row["wall"]) for row in rows)
    assert any(row["confirmed"] == "true" for row in rows)
