"""The Lorenz example, and continued runs through `leadline run` with a command simulator."""

import json
import runpy
import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

from tests.support.processes import leadline

EXAMPLE = Path(__file__).parents[4] / "examples" / "lorenz"


def test_the_series_of_a_chain_average_to_the_outputs_of_all_its_time():
    lorenz, state, series = runpy.run_path(str(EXAMPLE / "lorenz.py")), None, defaultdict(list)
    for seed in range(1, 16):
        result = lorenz["simulate"]({"rho": 28.0, "beta": 8 / 3}, seed, state)
        state = result.pop("state")
        for name, terms in result.items():
            series[name] += terms
    mean, square = np.array(state["sums"]) / len(series["cost"])
    std = np.sqrt(square - mean**2)
    assert (mean, std) == pytest.approx((23.55, 8.62), abs=0.2)
    gaps = {"mean_gap": mean - 23.57, "std_gap": std - 8.67}
    averages = {name: np.mean(terms) for name, terms in series.items()}
    assert averages == pytest.approx({"cost": sum(map(abs, gaps.values())), **gaps})


@pytest.mark.long
def test_chains_go_on_in_another_process(tmp_path):
    shutil.copy(EXAMPLE / "lorenz.py", tmp_path)
    text = (EXAMPLE / "study.toml").read_text()
    for budget in (8, 24):
        (tmp_path / "study.toml").write_text(text.replace("budget = 600", f"budget = {budget}"))
        done = leadline(tmp_path, "run", "study.toml", "--json")
        assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["recommendation"]["confirmed"]
    assert "a model of each residual" in json.loads(done.stdout)["choice"]
    times = defaultdict(list)
    for line in leadline(tmp_path, "export", "lorenz", "--format", "jsonl").stdout.splitlines():
        sample = json.loads(line)
        if sample["purpose"] == "search":
            times[tuple(sample["parameters"].values())].append(sample["outputs"]["state"]["time"])
    assert max(map(len, times.values())) >= 3
    for chain in times.values():
        assert chain == list(range(20, 20 * len(chain) + 1, 20))


@pytest.mark.long
def test_check_refuses_residuals_that_do_not_add_up_to_the_cost(tmp_path):
    shutil.copy(EXAMPLE / "lorenz.py", tmp_path)
    text = (EXAMPLE / "study.toml").read_text()
    (tmp_path / "whole.toml").write_text(text)
    (tmp_path / "part.toml").write_text(text.replace('"mean_gap", ', ""))
    assert leadline(tmp_path, "check", "whole.toml", "--no-repeat").returncode == 0
    done = leadline(tmp_path, "check", "part.toml", "--no-repeat")
    assert done.returncode == 2
    assert "objective.residuals: 'cost' does not" in done.stderr
