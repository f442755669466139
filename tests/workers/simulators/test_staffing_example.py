import json
import runpy
import shutil
from pathlib import Path
from statistics import fmean, stdev

import pytest

from leadline.study import load_study
from tests.support.processes import leadline

pytest.importorskip("simpy")
EXAMPLE = Path(__file__).parents[3] / "examples" / "staffing"
START = {"nurses": 3, "technicians": 3, "doctors": 6, "policy": "first come"}


def costs(point, days):
    simulate = runpy.run_path(EXAMPLE / "clinic.py")["simulate"]
    judge = load_study(EXAMPLE / "study.toml").spec.judge
    return [judge(point, simulate(point, seed)).outputs["cost"] for seed in range(days)]


def test_common_seeds_cancel_most_of_the_noise_between_neighbours():
    one, other = (costs(START | {"doctors": 3, "technicians": n}, 20) for n in (2, 3))
    assert stdev(a - b for a, b in zip(one, other, strict=True)) < stdev(one) / 4


@pytest.mark.long
def test_a_short_study_finds_a_cheaper_staff_that_fits_the_rooms(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    study = tmp_path / "study.toml"
    study.write_text(study.read_text().replace("budget = 400", "budget = 100"))
    done = leadline(tmp_path, "run", "study.toml", "--json")
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    answer = report["recommendation"]["parameters"]
    assert report["runs_failed"] == 0
    assert [type(value) for value in answer.values()] == [int, int, int, str]
    assert answer["nurses"] + answer["doctors"] <= 10
    assert fmean(costs(answer, 30)) < fmean(costs(START, 30))
