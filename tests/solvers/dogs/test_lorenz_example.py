"""The Lorenz example, and continued runs through `leadline run` with a command simulator."""

import json
import runpy
import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

from tests.support.processes import leadline

EXAMPLE = Path(__file__).parents[3] / "examples" / "lorenz"


def test_the_series_of_a_chain_averages_to_the_cost_of_all_its_time():
    lorenz, state, series = runpy.run_path(str(EXAMPLE / "lorenz.py")), None, []
    for seed in range(1, 16):
        result = lorenz["simulate"]({"rho": 28.0, "beta": 8 / 3}, seed, state)
        state, series = result["state"], series + result["cost"]
    mean, square = np.array(state["sums"]) / len(series)
    std = np.sqrt(square - mean**2)
    assert (mean, std) == pytest.approx((23.55, 8.62), abs=0.2)
    assert np.mean(series) == pytest.approx(abs(mean - 23.57) + abs(std - 8.67))


def test_chains_go_on_in_another_process(tmp_path):
    shutil.copy(EXAMPLE / "lorenz.py", tmp_path)
    text = (EXAMPLE / "study.toml").read_text()
    for budget in (8, 24):
        (tmp_path / "study.toml").write_text(text.replace("budget = 600", f"budget = {budget}"))
        done = leadline(tmp_path, "run", "study.toml", "--json")
        assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["recommendation"]["confirmed"]
    times = defaultdict(list)
    for line in leadline(tmp_path, "export", "lorenz", "--format", "jsonl").stdout.splitlines():
        sample = json.loads(line)
        if sample["purpose"] == "search":
            times[tuple(sample["parameters"].values())].append(sample["outputs"]["state"]["time"])
    assert max(map(len, times.values())) >= 3
    for chain in times.values():
        assert chain == list(range(20, 20 * len(chain) + 1, 20))
