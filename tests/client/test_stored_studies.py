"""`list`, `status`, `change` and `delete` on a database."""

import json
import signal
import sys

import pytest

from leadline import cli
from leadline_service.local import take_up
from leadline_service.store import Store
from tests.support.processes import LEADLINE, Process, until
from tests.support.samples import create, study_spec
from tests.support.studies import calls, write_study


@pytest.fixture
def command(monkeypatch, capsys):
    def run(*words):
        monkeypatch.setattr(sys, "argv", ["leadline", *words])
        with pytest.raises(SystemExit) as exit:
            cli.main()
        return exit.value.code, "".join(capsys.readouterr())

    return run


def test_they_need_no_server(command, store, location):
    first, _ = create(store), create(store, "other")
    status, output = command("list", "--db", location)
    assert status == 0 and output.count("nothing is working on it") == 2
    assert command("change", "bowl", "--budget", "90", "--db", location)[0] == 0
    assert json.loads(command("status", first, "--db", location, "--json")[1])["budget"] == 90
    status, output = command("change", "bowl", "--budget", "0", "--db", location)
    assert status == 2 and "error: budget" in output
    status, output = command("delete", "othr", "--db", location)
    assert status == 2 and "did you mean 'other'" in output
    assert command("delete", "other", "--db", location)[0] == 0
    assert [s["name"] for s in json.loads(command("list", "--db", location, "--json")[1])] == [
        "bowl"
    ]
    assert all(entry.actor.startswith("user:") for entry in store.audit.page().items[2:])


def test_a_database_that_is_not_there_is_not_made(command, tmp_path):
    status, output = command("list", "--db", str(tmp_path / "typo.db"))
    assert status == 2 and "typo.db" in output and not list(tmp_path.iterdir())


def test_the_server_is_asked_unless_the_database_outranks_it(
    command, server, tmp_path, monkeypatch
):
    db = str(tmp_path / "here.db")
    with Store(db) as store:
        create(store, "stored")
    monkeypatch.setenv("LEADLINE_DB", db)
    assert "stored" in command("list")[1]
    monkeypatch.setenv("LEADLINE_SERVER", server.url)
    assert command("list", "--json") == (0, "[]\n")
    assert "stored" in command("list", "--db", db)[1]
    assert command("list", "--db", db, "--server", server.url)[0] == 2


def test_a_changed_budget_holds_until_the_file_gives_a_new_one(command, tmp_path):
    with Store(db := str(tmp_path / "a.db")) as store:
        take_up(store, study_spec(budget=60))
        command("change", "bowl", "--budget", "90", "--db", db)
        budgets = [take_up(store, study_spec(budget=n)).budget for n in (60, 70, 60)]
    assert budgets == [90, 70, 60]


def test_an_interrupted_run_shows_its_best_point_so_far(tmp_path):
    write_study(tmp_path, budget=100_000, parallelism=1)
    with Process([*LEADLINE, "run", "study.json"], tmp_path) as run:
        until(lambda: len(calls(tmp_path)) > 10, what=lambda: run.output)
        run.signal(signal.SIGINT, group=True)
        assert run.wait() == 130
    for words in ("so far", "  a = ", "cost", "same command again"):
        assert words in run.output
