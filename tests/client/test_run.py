import json
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from leadline_service.store import Store
from tests.support.processes import LEADLINE, Process, is_alive, leadline, until
from tests.support.studies import calls, uninterrupted, write_study

EXAMPLES = Path(__file__).parents[2] / "examples"


def stored(folder):
    with Store(str(folder / "leadline.db")) as store:
        study = store.studies.named("bowl")
        return study, list(store.samples.each(study.id))


def keys(samples):
    return {(sample.seed, *sample.parameters.values()) for sample in samples}


@pytest.mark.long
def test_the_inventory_example_reports_its_answer(tmp_path):
    for file in (EXAMPLES / "inventory").glob("*.*"):
        (tmp_path / file.name).write_text(file.read_text().replace("budget = 400", "budget = 80"))
    done = leadline(tmp_path, "run", "study.toml")
    assert done.returncode == 0, done.stderr
    for words in ("reorder_point", "95% interval", "Improvement on the start", "budget of 80 runs"):
        assert words in done.stdout
    assert "80/80" in done.stderr


@pytest.mark.long
def test_killed_again_and_again_it_ends_on_the_uninterrupted_answer(tmp_path):
    study = {"budget": 160, "reproducible": True}
    write_study(tmp_path, seconds=0.02, **study)
    draw, acknowledged = random.Random(1), set()
    for workers in (1, 4, 2, 3, 4):
        before = len(calls(tmp_path))
        with Process([*LEADLINE, "run", "study.json", "--workers", workers], tmp_path) as run:
            goal = before + draw.randint(1, 15)
            until(lambda goal=goal: len(calls(tmp_path)) >= goal, what=lambda: run.output)
            time.sleep(draw.uniform(0, 0.03))
            run.kill(group=workers % 2 == 0)
        until(lambda: not any(is_alive(call[0]) for call in calls(tmp_path)))
        assert not acknowledged & {call[1:] for call in calls(tmp_path)[before:]}
        now = keys(stored(tmp_path)[1])
        assert now >= acknowledged
        acknowledged = now
    before = len(calls(tmp_path))
    done = json.loads(leadline(tmp_path, "run", "study.json", "--json").stdout)
    assert not acknowledged & {call[1:] for call in calls(tmp_path)[before:]}
    assert done["recommendation"] == uninterrupted(**study)
    assert done["runs_used"] == len(stored(tmp_path)[1]) == 160


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_simulator_and_no_false_failure(tmp_path, number):
    write_study(tmp_path, command=True, budget=8)
    (tmp_path / "hold").touch()
    with Process([*LEADLINE, "run", "study.json", "--workers", 2], tmp_path) as run:
        until(lambda: len(calls(tmp_path)) == 2, what=lambda: run.output)
        run.signal(number, group=True)
        status = run.wait()
    until(lambda: not any(is_alive(call[0]) for call in calls(tmp_path)))
    study, samples = stored(tmp_path)
    assert samples == []
    if number != signal.SIGKILL:
        assert (status, study.runs_leased) == (130, 0)
        assert "same command again" in run.output and "Traceback" not in run.output


def test_run_again_it_repeats_nothing_but_follows_the_budget_and_refuses_another_problem(tmp_path):
    write_study(tmp_path, budget=30, seed=None)
    first, again = (leadline(tmp_path, "run", "study.json", "--json") for _ in range(2))
    assert json.loads(first.stdout) == json.loads(again.stdout)
    assert len(calls(tmp_path)) == 30
    write_study(tmp_path, budget=50, seed=None)
    assert "finished, 50 of 50" in leadline(tmp_path, "run", "study.json").stdout
    assert len(calls(tmp_path)) == 51, "one stored run is repeated first"
    write_study(tmp_path, budget=50, seed=None, objective={"maximize": "cost"})
    refused = leadline(tmp_path, "run", "study.json")
    assert refused.returncode == 2 and "changed: objective" in refused.stderr


def test_a_broken_simulator_fails_the_study_at_once_and_a_mended_one_goes_on(tmp_path):
    write_study(tmp_path, budget=100, parallelism=2)
    (tmp_path / "broken").touch()
    failed = leadline(tmp_path, "run", "study.json")
    assert failed.returncode == 1 and "RuntimeError: no licence" in failed.stdout
    assert len(calls(tmp_path)) < 30
    (tmp_path / "broken").unlink()
    assert "finished, 100 of 100" in leadline(tmp_path, "run", "study.json").stdout


def test_a_missing_output_is_named(tmp_path):
    write_study(tmp_path, objective={"minimize": "price"})
    done = leadline(tmp_path, "run", "study.json")
    assert done.returncode == 1 and "no output 'price'; it has cost" in done.stdout


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"paralelism": 2}, "paralelism: unknown key; did you mean 'parallelism'?"),
        ({"parameters": {"a": {"start": 2, "max": 1}}}, "parameters.a.start: 2.0 is outside"),
        ({"simulator": {"command": ["no-such-program"]}}, "no-such-program"),
        ({"simulator": {"python": "bowl:simulat"}}, "simulat"),
        ({"simulator": "bowl"}, "no [simulator] table"),
        (
            {"solver": {"name": "amis"}, "objective": {"minimize": "cost", "measure": "std"}},
            "'std'",
        ),
    ],
)
def test_a_bad_study_gets_one_message(tmp_path, keys, words):
    write_study(tmp_path, **keys)
    done = leadline(tmp_path, "run", "study.json")
    assert done.returncode == 2
    assert words in done.stderr and done.stderr.count("\n") == 1
    assert not (tmp_path / "leadline.db").exists()


@pytest.mark.parametrize("damage", ["text", "truncated", "overwritten"])
def test_a_damaged_database_gets_one_message_and_is_not_touched(tmp_path, damage):
    write_study(tmp_path)
    path = tmp_path / "leadline.db"
    Store(str(path)).database.close()
    whole = path.read_bytes()
    damaged = {
        "text": b"run,cost\n" * 100,
        "truncated": whole[: len(whole) // 2],
        "overwritten": whole[:8192] + b"\xa5" * 20000 + whole[28192:],
    }[damage]
    path.write_bytes(damaged)
    done = leadline(tmp_path, "run", "study.json")
    assert done.returncode == 2
    assert "leadline.db is damaged" in done.stderr and done.stderr.count("\n") == 1
    assert path.read_bytes() == damaged


def test_help_imports_no_heavy_library(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "leadline", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "worker" in done.stdout
    assert not any(name in done.stderr for name in ("scipy", "numpy", "sqlalchemy", "fastapi"))
