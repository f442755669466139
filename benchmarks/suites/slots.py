"""10,000 busy slots on 500 simulated workers against one server: leases lost, and its load."""

import argparse
import asyncio
import json
import random
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.harness.profiles import table
from leadline import Client
from leadline_service.api import files
from leadline_service.store import Store
from leadline_workers.runtime.board import heartbeat_gap
from leadline_workers.transport.http_link import connect
from tests.support.processes import Serve, until
from tests.support.services import Postgres
from tests.support.studies import simulate, spec

STUDIES = 10
RAMP = 0.15
"""The workers start one by one, over this share of a run's time."""


class Fleet:
    """Sends what `leadline worker` sends, from one event loop. A run is a sleep."""

    def __init__(self, url, token, run_seconds):
        self.port, self.token, self.run_seconds = int(url.rpartition(":")[2]), token, run_seconds
        self.counts, self.beat_seconds, self.held = Counter(), [], {}
        self.draw = random.Random(1)

    async def post(self, connection, path, body):
        reader, writer = connection
        data = json.dumps(body).encode()
        head = (
            f"POST {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer {self.token}\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(data)}\r\n\r\n"
        )
        writer.write(head.encode() + data)
        answer = (await reader.readuntil(b"\r\n\r\n")).decode().lower()
        length = answer.partition("content-length: ")[2].partition("\r")[0]
        content = await reader.readexactly(int(length or 0))
        if path == "/v1/leases" and answer.split()[1] == "429":
            self.counts["refused"] += 1
            return await asyncio.sleep(self.draw.uniform(0.2, 1))
        assert answer.split()[1] in ("200", "204"), content
        return json.loads(content) if content else None

    def connect(self):
        return asyncio.open_connection("127.0.0.1", self.port)

    async def worker(self, name, slots, delay):
        await asyncio.sleep(delay)
        offer, held = {"worker": name, "simulators": ["bowl"]}, self.held.setdefault(name, {})
        async with asyncio.TaskGroup() as group:
            for _ in range(slots):
                group.create_task(self.slot(offer, held))
            connection = await self.connect()
            while True:
                await asyncio.sleep(heartbeat_gap(min(held.values(), default=30)))
                began, beat = time.monotonic(), offer | {"leases": list(held)}
                answer = await self.post(connection, "/v1/workers/heartbeat", beat)
                self.beat_seconds.append(time.monotonic() - began)
                self.counts["stopped"] += sum(lease in held for lease in answer["stop"])
                held |= {key: left for key, left in answer["expires_in"].items() if key in held}

    async def slot(self, offer, held):
        wanted = offer | {"wait": 20, "fingerprints": {"bowl": "f1"}}
        connection = await self.connect()
        while True:
            if (lease := await self.post(connection, "/v1/leases", wanted)) is None:
                continue
            # As httpx does with a connection that has been idle for 5 s.
            connection[1].close()
            held[lease["id"]], (run,) = lease["expires_in"], lease["runs"]
            await asyncio.sleep(self.run_seconds * self.draw.uniform(0.9, 1.1))
            results = [{"run": run["id"], "outputs": simulate(run["parameters"], run["seed"])}]
            connection, path = await self.connect(), f"/v1/leases/{lease['id']}/results"
            del held[lease["id"]]
            receipt = await self.post(connection, path, {"results": results})
            self.counts.update(receipt)

    @property
    def busy(self):
        return sum(map(len, self.held.values()))


def main(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=500)
    parser.add_argument("--slots", type=int, default=20, help="Of each worker.")
    parser.add_argument("--run-seconds", type=float, default=600)
    options = parser.parse_args(arguments)
    files.raise_limit()
    total = options.workers * options.slots
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        postgres = stack.enter_context(Postgres(durable=True))
        server = stack.enter_context(Serve(folder, database := postgres.new_database()))
        team, nodes = new_tokens(database)
        client = Client(server.url, team)
        ids = [client.submit(study(number, total // STUDIES))["id"] for number in range(STUDIES)]
        until(lambda: sum(each["runs_pending"] for each in client.studies()) >= 2 * total, 300)
        fleet = Fleet(server.url, nodes, options.run_seconds)
        status = stack.enter_context(connect(server.url, team))
        rows = asyncio.run(measure(fleet, options, server, status, ids))
        expiries = server.output.count("leases expired")
    print(table(["Figure", "Value"], [*rows, ["Times that leases expired", expiries]]))


def new_tokens(database):
    with Store(database) as store:
        return [store.tokens.create(role, role) for role in ("submitter", "worker")]


def study(number, slots):
    """A high quantile takes so many replications that runs are always waiting."""
    objective = {"minimize": "cost", "measure": "quantile", "level": 1 - 0.5 / slots}
    keys = {"budget": 10**6, "parallelism": 2 * slots, "solver": {"name": "snowpac"}}
    return spec(f"s{number}", seed=number, objective=objective, **keys)


async def measure(fleet, options, server, status, ids):
    """From when all slots are busy until each has stored a result."""
    total, count = options.workers * options.slots, options.workers
    gap = RAMP * options.run_seconds / count
    workers = [
        asyncio.create_task(fleet.worker(f"node-{n}", options.slots, n * gap)) for n in range(count)
    ]
    began, busy, reads = None, [], []
    while fleet.counts["stored"] < total:
        await asyncio.sleep(1)
        for worker in workers:
            if worker.done():
                worker.result()
        if began is None and fleet.busy >= 0.99 * total:
            began, fleet.beat_seconds = (time.monotonic(), server.cpu_seconds()), []
        if began is not None:
            path = f"/v1/studies/{ids[len(busy) % len(ids)]}"
            reads.append((await asyncio.to_thread(status.get, path)).elapsed.total_seconds())
            busy.append(fleet.busy)
    assert began is not None, "the slots were never all busy"
    seconds = time.monotonic() - began[0]
    rows = [
        ["Seconds measured", round(seconds)],
        ["Busy slots, mean and least", f"{np.mean(busy):.0f}, {min(busy)}"],
        ["Results stored, and repeated", f"{fleet.counts['stored']}, {fleet.counts['repeated']}"],
        ["Leases told to stop", fleet.counts["stopped"]],
        ["Polls refused as the server was busy", fleet.counts["refused"]],
        ["Heartbeats a second", f"{len(fleet.beat_seconds) / seconds:.0f}"],
        ["A heartbeat, median and longest, ms", spread(fleet.beat_seconds, 100)],
        ["A status, median and 95th percentile, ms", spread(reads, 95)],
        ["Server's share of one core", f"{(server.cpu_seconds() - began[1]) / seconds:.0%}"],
        ["Server's memory, MiB", sum(p.memory_info().rss for p in server.family()) // 2**20],
    ]
    for worker in workers:
        worker.cancel()
    return rows


def spread(seconds, percentile):
    return ", ".join(f"{1000 * value:.0f}" for value in np.percentile(seconds, [50, percentile]))
