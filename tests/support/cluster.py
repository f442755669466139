"""Two servers, PostgreSQL, Redis and two Celery workers, and the faults that befall them."""

import os
import random
import signal
import time
from collections import Counter
from contextlib import ExitStack, suppress

import psutil
import psycopg

from leadline import Client
from tests.support.processes import Serve, is_alive, until, worker
from tests.support.studies import calls, simulate, uninterrupted, write_study

LEASE_SECONDS = 3
FAULTS = (
    "kill_worker",
    "kill_child",
    "kill_server",
    "kill_redis",
    "flush_redis",
    "freeze_redis",
    "restart_postgres",
    "freeze_servers",
    "fill_disk",
    "break_worker",
)


class Cluster(ExitStack):
    """Runs one study after another, every other one reproducible, and checks each at its end."""

    def __init__(self, folder, postgres, redis, seed, **study):
        super().__init__()
        self.folder, self.postgres, self.redis = folder, postgres, redis
        self.draw, self.keys = random.Random(seed), study
        self.studies = 0

    def __enter__(self):
        super().__enter__()
        with ExitStack() as started:
            file, database = write_study(self.folder, seconds=0.1), self.postgres.new_database()
            self.database = database
            broker = ("--broker", self.redis.url)
            options = (*broker, "--concurrency", 2)
            lease = ("--lease-seconds", LEASE_SECONDS)
            self.servers = [
                started.enter_context(Serve(self.folder, database, *broker, *lease))
                for _ in range(2)
            ]
            self.workers = [
                started.enter_context(
                    worker(self.folder, file, s.url, *options, BOWL_FAULT=f"broken-{number}")
                )
                for number, s in enumerate(self.servers)
            ]
            self.client = started.enter_context(Client(self.servers[0].url, patience=90))
            self.push(started.pop_all())
        return self

    def submit(self):
        self.studies += 1
        self.study = {**self.keys, "name": f"study-{self.studies}", "seed": self.studies}
        self.study["reproducible"] = self.studies % 2 == 1
        self.id = self.client.submit(write_study(self.folder, seconds=0.1, **self.study))["id"]
        self.acknowledged = {}

    def inflict(self, fault):
        """Wait for signs of life, then strike. False, with no fault, if the study has ended."""
        used = self.client.status(self.id)["runs_used"]

        def moved():
            study = self.client.status(self.id)
            return study if study["runs_used"] > used or study["state"] != "running" else None

        if until(moved, what=self.logs, pause=0.15)["state"] != "running":
            return False
        self.acknowledged |= {sample["run"]: sample for sample in self.client.samples(self.id)}
        time.sleep(self.draw.uniform(0, 0.2))
        getattr(self, fault)()
        return True

    def check(self):
        """The study ends by itself with each sample stored once; if it can, as if undisturbed."""
        study = self.client.wait(self.id, timeout=200)
        samples = list(self.client.samples(self.id))
        assert study["state"] == "finished", study["reason"]
        if self.study["reproducible"]:
            assert study["recommendation"] == uninterrupted(**self.study)
        assert all(s["outputs"] == simulate(s["parameters"], s["seed"]) for s in samples)
        assert study["runs_used"] == len(samples) <= study["budget"]
        assert Counter(sample["number"] for sample in samples) == Counter(range(len(samples)))
        stored = {sample["run"]: sample for sample in samples}
        assert all(stored[run] == sample for run, sample in self.acknowledged.items())
        return study

    def logs(self):
        return "\n".join(process.output[-3000:] for process in (*self.servers, *self.workers))

    def kill_worker(self):
        victim = self.draw.choice(self.workers)
        family = [process.pid for process in psutil.Process(victim.pid).children(recursive=True)]
        victim.kill(group=False)
        until(lambda: not any(map(is_alive, family)))
        victim.start()

    def kill_child(self):
        """The Celery child above a simulator that is at work, if one is."""
        for pid, *_ in reversed(calls(self.folder)[-4:]):
            with suppress(psutil.NoSuchProcess):
                child = psutil.Process(pid).parent()
                if child.ppid() in [process.pid for process in self.workers]:
                    child.kill()
                    return
        psutil.Process(self.draw.choice(self.workers).pid).children()[0].kill()

    def kill_server(self):
        victim = self.draw.choice(self.servers)
        victim.kill()
        victim.start()

    def kill_redis(self):
        self.redis.kill()
        time.sleep(self.draw.uniform(0, 1))
        self.redis.start()

    def flush_redis(self):
        self.redis.client.flushall()

    def freeze_redis(self):
        _freeze([self.redis.pid], 4)

    def restart_postgres(self):
        self.postgres.crash()
        self.postgres.start()

    def freeze_servers(self):
        """Half of the time with their engines."""
        most = None if self.draw.random() < 0.5 else 1
        frozen = [process.pid for server in self.servers for process in server.family()[:most]]
        _freeze(frozen, LEASE_SECONDS + 1)

    def fill_disk(self):
        """No process of PostgreSQL can write to a file, until it is started again with room."""
        self.postgres.forbid_writes()
        time.sleep(self.draw.uniform(1, 2))
        self.restart_postgres()

    def break_worker(self):
        """It fails every run for a while. The fault is over when it has its place back."""
        until(lambda: len([w for w in self.client.workers() if w["attached"]]) > 1)
        (flag := self.folder / f"broken-{self.draw.randrange(2)}").touch()
        time.sleep(self.draw.uniform(1, 3))
        flag.unlink()
        doubted = "SELECT 1 FROM runs WHERE doubts IS NOT NULL"
        with psycopg.connect(self.database, autocommit=True) as connection:

            def is_over():
                study = self.client.status(self.id)
                is_back = study["state"] != "running" or not study["set_aside"]
                return is_back and not connection.execute(doubted).fetchone()

            until(is_over, what=self.logs, pause=0.15)


def _freeze(pids, seconds):
    try:
        for pid in pids:
            os.kill(pid, signal.SIGSTOP)
        time.sleep(seconds)
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGCONT)
