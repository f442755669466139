"""One study of 10 parameters at 100,000 and at 1,000,000 samples: cost, resume and memory."""

import argparse
import json
import tempfile
import time
from pathlib import Path

from benchmarks.harness.profiles import table
from leadline import Client
from leadline_service.engine import Engine
from leadline_service.spec import StudyChange, StudySpec
from leadline_service.store import Store
from leadline_service.store.steps import CLAIM_SECONDS
from leadline_workers.transport.http_link import connect
from leadline_workers.transport.wire import LeaseRequest, Result
from tests.support.processes import Serve, until, worker
from tests.support.services import Postgres
from tests.support.studies import spec

SIMULATOR = """
import math

def simulate(parameters, seed):
    x = list(parameters.values())
    return sum((value - 1) ** 2 for value in x) + math.sin(seed + 1e6 * sum(x))
"""
RUNS, READS = 10_000, 1000
HEADER = ["Samples", "Resume, s", "A run, ms", "A run, server CPU ms", "A status, ms", "Peak, MiB"]


def main(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100_000, 1_000_000])
    sizes = parser.parse_args(arguments).sizes
    parameters = {f"x{index}": {"start": 3.0, "min": -5.0, "max": 5.0} for index in range(10)}
    study = StudySpec.model_validate(spec(budget=2 * max(sizes) + 4 * RUNS, parameters=parameters))
    rows = []
    with tempfile.TemporaryDirectory() as name, Postgres(durable=True) as postgres:
        folder, url = Path(name), postgres.new_database()
        (folder / "free.py").write_text(SIMULATOR)
        offer = {"simulator": {"name": "bowl", "python": "free:simulate"}}
        (folder / "worker.json").write_text(json.dumps(offer))
        with Store(url) as store:
            study_id = store.studies.create(study).id
            for size in sizes:
                fill(store, study_id, size)
                rows.append([size, *measure(folder, url, study_id)])
                print(table(HEADER, rows), end="\n\n", flush=True)


def fill(store, study_id, size):
    """The real solver and store, with no HTTP and wide batches, to get there sooner."""
    scope = {}
    exec(SIMULATOR, scope)
    store.studies.change(study_id, StudyChange(parallelism=1000))
    engine = Engine(store, "filler", lambda simulator: None, only=study_id)
    wanted = LeaseRequest(worker="filler", simulators=["bowl"], max_runs=1000)
    while (study := store.studies.get(study_id)).runs_used < size:
        assert study.state == "running", study.reason
        engine.step(study_id)
        store.leases.release_where(study_id, lambda worker: True)
        while lease := store.leases.take(wanted):
            outputs = {run.id: scope["simulate"](run.parameters, run.seed) for run in lease.runs}
            store.leases.store(lease.id, [Result(run=k, outputs=v) for k, v in outputs.items()])
    store.studies.change(study_id, StudyChange(parallelism=64))
    store.studies.set_state(study_id, "paused")
    # Or the server would count this wait for the study as part of its resume.
    time.sleep(CLAIM_SECONDS)


def measure(folder, url, study_id):
    """On a new server. Nothing is pending, so the first pending run shows the study resumed."""
    with Serve(folder, url) as server, Client(server.url) as client:
        began = time.monotonic()
        client.resume(study_id)
        until(lambda: time.sleep(0.2) or client.status(study_id)["runs_pending"], 1800)
        resume = time.monotonic() - began
        http, began = connect(server.url, None), time.monotonic()
        for _ in range(READS):
            http.get(f"/v1/studies/{study_id}").raise_for_status()
        status = (time.monotonic() - began) / READS
        with worker(folder, "worker.json", server.url, "--concurrency", 2):
            first = mark(client, server, study_id, client.status(study_id)["runs_used"] + 1000)
            last = mark(client, server, study_id, first[0] + RUNS)
        runs, wall, cpu = (end - start for start, end in zip(first, last, strict=True))
        statuses = [Path(f"/proc/{each.pid}/status").read_text() for each in server.family()]
        peak = sum(int(text.split("VmHWM:")[1].split()[0]) for text in statuses)
    return resume, 1000 * wall / runs, 1000 * cpu / runs, 1000 * status, peak // 1024


def mark(client, server, study_id, runs):
    """(runs used, wall time, the server's CPU time), once that many runs are used."""
    while (study := client.status(study_id))["runs_used"] < runs:
        assert study["state"] == "running", study["reason"]
        time.sleep(0.2)
    return study["runs_used"], time.monotonic(), server.cpu_seconds()
