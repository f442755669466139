"""docker-compose.yml without a Docker engine: its schema, and its commands as plain processes."""

import json
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest
import yaml

from tests.support.processes import LEADLINE, Process, environment, free_port, leadline, until
from tests.support.services import postgres_program

ROOT = Path(__file__).parents[2]
FILE = ROOT / "docker-compose.yml"


def test_the_file_fits_the_compose_schema_and_has_no_default_password():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, FILE], check=True, capture_output=True)
    assert set(re.findall(r"\$\{\w*PASSWORD(..)", FILE.read_text())) == {":?"}


def test_the_image_is_built_from_every_source_folder():
    copied = re.findall(r"^COPY (\w+) \1$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    assert set(copied) == {path.parents[1].name for path in ROOT.glob("*/leadline*/py.typed")}


class Compose:
    """The services, with the containers' hosts, ports and mounts moved onto this machine."""

    def __init__(self, folder, postgres):
        self.folder, self.port = folder, free_port()
        self.variables = {"POSTGRES_PASSWORD": "one", "REDIS_PASSWORD": "two"}
        self.places = {
            **{f"{host}:": "127.0.0.1:" for host in ("@postgres", "@redis", "//server")},
            "0.0.0.0": "127.0.0.1",
            "5432": str(postgres.port),
            "6379": str(free_port()),
            "8000": str(self.port),
            "/simulator": str(folder / "simulator"),
            "/spool": str(folder / "spool"),
        }

    def service(self, name):
        text = json.dumps(yaml.safe_load(FILE.read_text())["services"][name])

        def moved(match):
            return re.match(r"@|//|", match[0])[0] + self.places[match[0]]

        text = re.sub("|".join(map(re.escape, self.places)), moved, text)
        pattern = r"\$\{(\w+):([?-])([^}]*)\}"
        return json.loads(re.sub(pattern, lambda m: self.variables.get(m[1], m[3]), text))

    def start(self, name, entrypoint=LEADLINE, extra=()):
        service = self.service(name)
        return Process(
            [*entrypoint, *service["command"], *extra], self.folder, service["environment"]
        )

    def is_healthy(self, name):
        service = self.service(name)
        _, program, *arguments = service["healthcheck"]["test"]
        program = postgres_program(program) if name == "postgres" else program
        variables = environment(self.folder, **service["environment"])
        return (
            subprocess.run([program, *arguments], env=variables, capture_output=True).returncode
            == 0
        )


@pytest.mark.long
def test_its_commands_run_the_example(tmp_path, postgres):
    if not shutil.which("redis-server"):
        pytest.skip("redis-server is not installed")
    study = shutil.copytree(ROOT / "examples" / "inventory", tmp_path / "simulator") / "study.toml"
    study.write_text(study.read_text().replace("budget = 400", "budget = 20"))
    with psycopg.connect(postgres.url(), autocommit=True) as connection:
        connection.execute("CREATE DATABASE leadline")
    compose = Compose(tmp_path, postgres)
    assert compose.is_healthy("postgres")
    settings = compose.service("server")["environment"]
    submitter, compose.variables["WORKER_TOKEN"] = (
        leadline(tmp_path, "token", "create", "--role", role, **settings).stdout.strip()
        for role in ("submitter", "worker")
    )
    with ExitStack() as running:
        running.enter_context(compose.start("redis", (), ("--bind", "127.0.0.1")))
        until(lambda: compose.is_healthy("redis"))
        server = running.enter_context(compose.start("server"))
        until(lambda: compose.is_healthy("server"), what=lambda: server.output)
        running.enter_context(compose.start("worker"))
        assert compose.is_healthy("worker")
        url = f"http://127.0.0.1:{compose.port}"
        done = leadline(tmp_path, "submit", study, "--wait", "--server", url, "--token", submitter)
    assert "finished, 20 of 20" in done.stdout, done.stderr
