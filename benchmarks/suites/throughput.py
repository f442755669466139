"""Runs a second beside Optuna, on SQLite and through Celery and PostgreSQL."""

import argparse
import json
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.harness.profiles import table
from benchmarks.harness.rates import optuna_rate, our_rate, write_free_study
from leadline import Client
from tests.support.processes import Serve, leadline, until, worker
from tests.support.services import Postgres, Redis

OPTUNA_TRIALS = 400


def main(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=["sqlite", "cluster"])
    options = parser.parse_args(arguments)
    rates = {}
    for _ in range(options.repeats):
        for measure in (sqlite, cluster):
            if options.only in (None, measure.__name__):
                with tempfile.TemporaryDirectory() as folder:
                    for setting, ours, theirs in measure(Path(folder)):
                        rates.setdefault(setting, []).append((ours, theirs, ours / theirs))
    rows = [
        [setting, *(f"{median(column):.1f}" for column in zip(*found, strict=True))]
        for setting, found in rates.items()
    ]
    print(table(["Setting", "leadline, runs/s", "Optuna, trials/s", "Ratio"], rows))


def best_of_optuna(url):
    return max(optuna_rate(url, OPTUNA_TRIALS, processes) for processes in (1, 2, 4))


def sqlite(folder):
    url = f"sqlite:///{folder}/optuna.db"
    for parallelism, budget in ((1, 3000), (64, 20_000)):
        file = write_free_study(folder, f"p{parallelism}", budget, parallelism)
        ours = our_rate(json.loads(leadline(folder, "run", file, "--json").stdout))
        theirs = optuna_rate(url, OPTUNA_TRIALS, 1) if parallelism == 1 else best_of_optuna(url)
        yield f"SQLite, parallelism {parallelism}", ours, theirs


def cluster(folder):
    file = write_free_study(folder, "p64", 20_000, 64)
    with Postgres(durable=True) as postgres, Redis(folder) as redis:
        broker = ("--broker", redis.url)
        with (
            Serve(folder, postgres.new_database(), *broker) as server,
            worker(folder, file, server.url, *broker, "--concurrency", 2),
            Client(server.url) as client,
        ):
            until(client.workers)
            ours = our_rate(client.wait(client.submit(file)["id"]))
        theirs = best_of_optuna(postgres.new_database().replace("://", "+psycopg://"))
    yield "Celery and PostgreSQL, parallelism 64", ours, theirs
