"""Runs a second with a simulator that costs nothing: ours, and Optuna's on the same database."""

import json
import multiprocessing
import time
from datetime import datetime

SIMULATOR = """
import math

def simulate(parameters, seed):
    a, b = parameters.values()
    return (a - 1) ** 2 + (b + 2) ** 2 + math.sin(seed + 1e6 * (a + 3 * b))
"""


def write_free_study(folder, name, budget, parallelism):
    (folder / "free.py").write_text(SIMULATOR)
    study = {
        "name": name,
        "budget": budget,
        "parallelism": parallelism,
        "seed": 1,
        "parameters": {key: {"start": 3, "min": -5, "max": 5} for key in "ab"},
        "objective": {"minimize": "cost"},
        "simulator": {"name": "free", "python": "free:simulate"},
    }
    (folder / f"{name}.json").write_text(json.dumps(study))
    return folder / f"{name}.json"


def our_rate(study):
    """From the study's creation to its end, the solver's time included."""
    assert study["state"] == "finished", study["reason"]
    began, ended = (datetime.fromisoformat(study[key]) for key in ("created_at", "ended_at"))
    return study["runs_used"] / (ended - began).total_seconds()


def optuna_rate(url, trials, processes):
    """With the random sampler, from the first trial's start to the last one's end."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    name = optuna.create_study(storage=url).study_name
    with multiprocessing.get_context("fork").Pool(processes) as pool:
        spans = pool.starmap(_optimize, [(url, name, trials // processes)] * processes)
    return trials / (max(end for _, end in spans) - min(start for start, _ in spans))


def _optimize(url, name, trials):
    import optuna

    def objective(trial):
        a, b = (trial.suggest_float(key, -5, 5) for key in "ab")
        return (a - 1) ** 2 + (b + 2) ** 2

    study = optuna.load_study(study_name=name, storage=url, sampler=optuna.samplers.RandomSampler())
    began = time.monotonic()
    study.optimize(objective, n_trials=trials)
    return began, time.monotonic()
