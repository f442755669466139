"""The README's quick start and the steps of docs/deployment.md, as they are written there."""

import ast
import csv
import json
import re
import shutil
import signal
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from tests.dashboard.reading import card
from tests.support.processes import free_port, until
from tests.support.workbooks import xlsx
from tests.test_packaging import PACKAGES, ROOT

EXTRAS = {"gest_api", "pandas"}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def commands(block):
    return block.replace("\\\n", "").splitlines()


def imported_by(file):
    """Those inside functions too."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module


def test_all_that_the_source_imports_is_installed_and_the_tests_are_not(shell):
    files = [file for package in PACKAGES for file in Path(ROOT, package).rglob("*.py")]
    modules = {name for file in files for name in imported_by(file)}
    needed = sorted(name for name in modules if name.split(".")[0] not in EXTRAS)
    assert "celery" in needed
    (shell.folder / "imports.py").write_text("".join(f"import {name}\n" for name in needed))
    shell.run("python imports.py")
    shell.run("! python -c 'import pytest'")
    assert not shell.run("python -c 'import leadline; print(leadline.__file__)'").startswith(
        f"{ROOT}/client"
    )


def test_the_quick_start_runs(shell):
    readme = (ROOT / "README.md").read_text()
    (steps,) = [block for block in blocks(readme, "sh") if "leadline init" in block]
    printed = [shell.run(step, LEADLINE_PORT=str(free_port())) for step in commands(steps)]
    assert "finished" in printed[-1] and "Best parameters" in printed[-1]
    (shell.folder / "example.py").write_text(blocks(readme, "python")[0])
    found = re.findall(r"x[01] = (\S+)", shell.run("python example.py"))
    assert [float(value) for value in found] == pytest.approx([1, 2], abs=0.5)


def as_workbook(text, columns):
    def cell(value):
        return json.loads(value) if value[:1] not in ("", "[") else value or None

    lines = [line for line in text.splitlines() if not line.startswith("#")]
    rows = [[cell(row[name]) for name in columns] for row in csv.DictReader(lines)]
    return xlsx({"Sheet1": [columns, *rows]})


@pytest.fixture
def river(shell):
    """The calibration example, with its measurements in a workbook."""
    shutil.copytree(ROOT / "examples" / "calibration", shell.folder, dirs_exist_ok=True)
    study, gauge = shell.folder / "study.toml", shell.folder / "gauge.csv"
    gauge.with_suffix(".xlsx").write_bytes(as_workbook(gauge.read_text(), ["minutes", "dye"]))
    gauge.unlink()
    study.write_text(study.read_text().replace("gauge.csv", "gauge.xlsx"))
    return study


def cluster_steps(database, broker, port):
    """The head's commands, a node's and a user's, with addresses on this machine."""
    page = (ROOT / "docs" / "deployment.md").read_text()
    section = page.partition("## On a cluster")[2].partition("\n## ")[0]
    for written, ours in {
        "postgresql://leadline@db.example.org/leadline": database,
        "redis://redis.example.org:6379/0": broker,
        "head.example.org:8000": f"127.0.0.1:{port}",
        "--host 0.0.0.0": f"--host 127.0.0.1 --port {port}",
        "--concurrency 16": "--concurrency 2",
        "NAME": "river",
    }.items():
        assert written in section
        section = section.replace(written, ours)
    assert "example.org" not in section
    return [commands(block) for block in blocks(section, "sh")]


def exported(command):
    return dict([command.removeprefix("export ").split("=", 1)])


def wait_for(process, condition, *others):
    """Fails at once, with its log, if any of the processes ends first."""

    def is_met():
        for one in (process, *others):
            assert one.popen.poll() is None, one.output
        return condition()

    until(is_met, what=lambda: process.output)


def test_a_study_runs_on_postgresql_redis_and_celery(
    shell, river, postgres, redis, page, expected_errors
):
    expected_errors.append("401")
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    head, (work,), user = cluster_steps(postgres.new_database(), redis.url, port)
    database, *create_tokens, serve = head
    address, submit, report = user
    team, nodes = (shell.run(step, **exported(database)).strip() for step in create_tokens)
    as_user = {"LEADLINE_TOKEN": team, **exported(address)}
    with (
        shell.start(serve, **exported(database)) as server,
        shell.start(work, LEADLINE_TOKEN=nodes) as worker,
        httpx.Client(base_url=url, trust_env=False, timeout=60) as http,
    ):
        wait_for(worker, lambda: '"attached"' in worker.output, server)
        with shell.start(submit, **as_user) as waiting:
            wait_for(worker, lambda: waiting.popen.poll() is not None, server)
            assert waiting.wait() == 0 and "river: finished" in waiting.output, waiting.output

        assert http.get("/v1/studies").status_code == 401
        http.headers["Authorization"] = f"Bearer {team}"
        assert "leadline_broker_up 1" in http.get("/metrics").text
        assert http.get("/docs").is_success
        study = json.loads(shell.run("leadline status river --json", **as_user))
        truth = {"velocity": 0.35, "dispersion": 40, "mass": 12}
        assert study["recommendation"]["parameters"] == pytest.approx(truth, rel=0.2)

        samples = as_workbook(shell.run("leadline export river", **as_user), [*truth, "dye"])
        (shell.folder / "runs.xlsx").write_bytes(samples)
        following = river.read_text().replace('name = "river"', 'name = "next"', 1)
        (shell.folder / "next.toml").write_text(following)
        shell.run("leadline import next.toml runs.xlsx", **as_user)
        following = json.loads(shell.run("leadline status next --json", **as_user))
        assert following["runs_imported"] == study["runs_used"]

        look_at_dashboard(page, url, team)
        shell.run(report, **as_user)
        page.goto((shell.folder / "river-report.html").as_uri())
        expect(card(page, "Recommendation")).to_contain_text("dispersion")

        worker.signal(signal.SIGTERM)
        assert worker.wait() == 0, worker.output
        assert "Traceback" not in server.output + worker.output


def look_at_dashboard(page, url, token):
    page.goto(url)
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")
    page.get_by_role("link", name="river", exact=True).first.click()
    expect(card(page, "Recommendation")).to_contain_text("dispersion")
    expect(card(page, "Fit").locator("canvas").first).to_be_visible()
