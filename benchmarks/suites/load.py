"""200 polling slots on 20 studies: how busy the slots are, and how quick a status stays."""

import argparse
import json
import tempfile
import time
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.harness.profiles import table
from leadline import Client
from leadline_workers.transport.http_link import connect
from tests.support.processes import Serve, until, worker
from tests.support.services import Postgres
from tests.support.studies import spec

WORKERS, STUDIES = 4, 20
SIMULATOR = """
import math, time

def simulate(parameters, seed):
    time.sleep(5)
    a, b = parameters.values()
    return (a - 1) ** 2 + (b + 2) ** 2 + math.sin(seed + 1e6 * (a + 3 * b))
"""


def main(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--slots", type=int, default=200)
    options = parser.parse_args(arguments)
    seconds, slots = options.seconds, options.slots // WORKERS * WORKERS
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        postgres = stack.enter_context(Postgres(durable=True))
        server = stack.enter_context(Serve(folder, postgres.new_database()))
        client, http = Client(server.url), connect(server.url, None)
        specs = [spec(f"s{n}", seed=n, budget=5000, parallelism=32) for n in range(STUDIES)]
        ids = [client.submit(study)["id"] for study in specs]
        until(lambda: all(study["runs_pending"] for study in client.studies()))
        idle = latencies(http, ids, seconds / 3)
        start_workers(stack, folder, server.url, slots)
        # Until every slot has started its simulator and finished a run or two.
        until(lambda: sum(study["runs_used"] for study in client.studies()) > 3 * slots, 300)
        began = time.time()
        loaded = latencies(http, ids, seconds)
        ended = time.time()
        time.sleep(7)
        busy = busy_slots([s for key in ids for s in client.samples(key)], began, ended) / slots
    rows = [
        [name, *(float(np.percentile(times, p) * 1000) for p in (50, 95))]
        for name, times in (("idle", idle), ("loaded", loaded))
    ]
    print(table(["Status request", "Median, ms", "95th percentile, ms"], rows))
    print(f"\nRatio at the 95th percentile: {rows[1][2] / rows[0][2]:.2f}")
    print(f"Slots in a run: {busy:.1%} of the time")


def start_workers(stack, folder, url, slots):
    (folder / "sleeper.py").write_text(SIMULATOR)
    table = {"simulator": {"name": "bowl", "python": "sleeper:simulate"}}
    (folder / "worker.json").write_text(json.dumps(table))
    for _ in range(WORKERS):
        stack.enter_context(worker(folder, "worker.json", url, "--concurrency", slots // WORKERS))


def latencies(http, ids, seconds):
    """One request every 50 ms or so, as a dashboard might."""
    times, end, draw = [], time.monotonic() + seconds, np.random.default_rng(0)
    while (began := time.monotonic()) < end:
        http.get(f"/v1/studies/{ids[len(times) % len(ids)]}").raise_for_status()
        times.append(time.monotonic() - began)
        time.sleep(draw.uniform(0, 0.1))
    return times


def busy_slots(samples, began, ended):
    """The mean over all the time, which counts against us any moment when no run was pending."""
    total = 0.0
    for sample in samples:
        start, end = (
            datetime.fromisoformat(sample[k]).timestamp() for k in ("started_at", "finished_at")
        )
        total += max(0.0, min(end, ended) - max(start, began))
    return total / (ended - began)
