"""A PostgreSQL and a Redis of our own."""

import glob
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psycopg
import redis

from tests.support.processes import Process, free_port, until


def postgres_program(name):
    """Debian keeps the server's programs off the PATH."""
    found = shutil.which(name) or max(glob.glob(f"/usr/lib/postgresql/*/bin/{name}"), default=None)
    return found and Path(found)


class Postgres(Process):
    def __init__(self, durable=False):
        folder, self.port = Path(tempfile.mkdtemp(prefix="leadline-pg-")), free_port()
        # PostgreSQL refuses to run as root.
        user = {"user": "nobody"} if os.geteuid() == 0 else {}
        self._user = user
        if user:
            shutil.chown(folder, **user)
        initdb = postgres_program("initdb").resolve()
        setup = [initdb, "-D", "data", "-U", "leadline", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run([*setup, "--no-locale"], cwd=folder, check=True, capture_output=True, **user)
        settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", f"fsync={durable}"]
        command = [initdb.with_name("postgres"), "-D", "data", "-p", self.port]
        super().__init__([*command, *(f"--{setting}" for setting in settings)], folder, **user)

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self.folder)

    def url(self, database="postgres"):
        return f"postgresql://leadline@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        name = f"test_{os.urandom(6).hex()}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def start(self):
        super().start()
        until(self._answers, what=lambda: self.output)

    def forbid_writes(self):
        """Until the next start. A process's limits are its owner's to lower."""
        for process in self.family():
            command = ["prlimit", "--pid", str(process.pid), "--fsize=0:"]
            is_main = process.pid == self.pid
            subprocess.run(command, check=is_main, capture_output=True, cwd="/", **self._user)

    def crash(self):
        """An immediate shutdown: the next start recovers from the write-ahead log."""
        self.signal(signal.SIGQUIT)
        self.wait()

    def _answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url()):
            return True


class Redis(Process):
    def __init__(self, folder):
        port = free_port()
        self.url = f"redis://127.0.0.1:{port}/0"
        self.client = redis.Redis.from_url(self.url, retry=None)
        super().__init__(
            ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""], folder
        )

    def start(self):
        super().start()
        until(self._answers, what=lambda: self.output)

    def _answers(self):
        with suppress(redis.ConnectionError):
            return self.client.ping()
