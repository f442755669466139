import csv
import io
import json
import subprocess

import pytest
from typer.testing import CliRunner

from leadline import ApiError, Client, StudyError
from leadline.cli import app
from leadline_service.errors import Conflict, StoreError
from leadline_service.store import Store
from leadline_workers.simulators import SetupError
from tests.support.processes import LEADLINE, environment, leadline
from tests.support.samples import create, put
from tests.support.studies import calls, write_study

PAST = "My runs\n\nA;B;Cost;Who\n1;-2;0,5;me\n2,5;0;6,25;you\n"
LONG = ("a,b,cost\n" + "".join(f"0,0,{cost}\n" for cost in range(1500))).encode()


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs a command in this process, beside study.json and past.csv; a refusal is raised."""
    monkeypatch.chdir(tmp_path)
    for name in ("LEADLINE_DB", "LEADLINE_SERVER"):
        monkeypatch.delenv(name, raising=False)
    write_study(tmp_path)
    (tmp_path / "past.csv").write_text(PAST)
    return lambda *words, **more: CliRunner().invoke(app, words, catch_exceptions=False, **more)


@pytest.fixture(params=["--db", "--server"])
def place(request):
    is_local = request.param == "--db"
    return request.param, "x.db" if is_local else request.getfixturevalue("server").url


def test_import_run_and_export_as_a_user_types_them(command, tmp_path):
    said = command("import", "study.json", "past.csv").output
    assert said == (
        "Imported 2 samples into 'bowl'.\n"
        "Columns left out: Who\n"
        "The study is paused. Start it with: leadline run study.json\n"
    )
    assert leadline(tmp_path, "run", "study.json", "--workers", 1).returncode == 0
    rows = list(csv.DictReader(io.StringIO(command("export", "bowl").output)))
    assert [row["cost"] for row in rows if row["purpose"] == "imported"] == ["0.5", "6.25"]
    assert (len(rows), len(calls(tmp_path))) == (62, 60)


def test_a_study_starts_from_another_and_takes_its_seed(command, place, tmp_path):
    assert (
        "paused. Start it with: leadline r"
        in command("import", "study.json", "past.csv", *place).output
    )
    write_study(tmp_path, name="next", seed=None)
    for imported in (2, 0):
        report = command("import", "study.json", "--from", "bowl", "--json", *place).output
        assert json.loads(report)["imported"] == imported
    exported = command("export", "next", "--format", "jsonl", *place).output
    assert "not taken again: 2" in command("import", "bowl", "-", *place, input=exported).output
    with Store("x.db" if place[0] == "--db" else "server.db") as store:
        study = store.studies.named("next")
    assert (study.state, study.spec["seed"]) == ("paused", 1)


def test_a_refused_file_leaves_no_study(command, place, tmp_path):
    (tmp_path / "past.csv").write_text(f"{PAST}7;0;1;\n")
    with pytest.raises((StudyError, ApiError), match=r"row 6, column A \(A\): 7.0 is out of"):
        command("import", "study.json", "past.csv", *place)
    with pytest.raises((StoreError, ApiError), match=r"there is no (study 'bowl'|database)"):
        command("export", "bowl", *place)
    said = command("import", "study.json", "past.csv", "--skip-outside", *place).output
    assert "Out of bounds, and left out: 1" in said


def test_a_changed_study_under_the_same_name_is_refused(command, place, tmp_path):
    command("import", "study.json", "past.csv", *place)
    write_study(tmp_path, objective={"maximize": "cost"})
    with pytest.raises(Conflict, match="changed: objective"):
        command("import", "study.json", "past.csv", *place)


def test_bad_arguments_are_named_and_create_no_database(command, tmp_path):
    for words in (("export", "bowl"), ("import", "bowl", "past.csv")):
        with pytest.raises(StoreError, match="there is no database leadline"):
            command(*words)
    with pytest.raises(SetupError, match="cannot read none"):
        command("import", "study.json", "none.csv")
    assert command("import", "study.json").exit_code == 2
    assert command("export", "bowl", "--db", "a", "--server", "b").exit_code == 2
    assert not (tmp_path / "leadline.db").exists()


def test_a_flag_outranks_a_variable(command):
    variables = {"LEADLINE_SERVER": "no URL"}
    assert command("import", "study.json", "past.csv", "--db", "x.db", env=variables).exit_code == 0
    with pytest.raises(SetupError, match="should be a URL"):
        command("export", "bowl", env=variables)


def test_a_closed_pipe_is_no_fault(tmp_path):
    with Store(str(tmp_path / "leadline.db")) as store:
        put(store, create(store), LONG)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    words = [*LEADLINE, "export", "bowl", "--format", "jsonl"]
    with subprocess.Popen(words, cwd=tmp_path, env=environment(tmp_path), **pipes) as process:
        assert json.loads(process.stdout.readline())["outputs"] == {"cost": 0}
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_an_export_that_breaks_off_is_an_error_and_spares_the_old_file(server, tmp_path):
    store, path = server.service.store, tmp_path / "out" / "samples.jsonl"
    path.parent.mkdir()
    store.studies.set_state(create(store), "paused")
    with Client(server.url) as client:
        assert client.import_samples("bowl", io.BytesIO(LONG))["imported"] == 1500
        client.export("bowl", path)
        whole = path.read_text()
        assert list(map(json.loads, whole.splitlines())) == list(client.samples("bowl"))
        with store.database.write() as connection:
            connection.exec_driver_sql("DELETE FROM runs WHERE sequence = 1500")
        with pytest.raises(ApiError, match="broke off and is incomplete"):
            client.export("bowl", path)
    assert (list(path.parent.iterdir()), path.read_text()) == ([path], whole)
