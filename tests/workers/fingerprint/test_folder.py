import json
import os
import shutil
import time

import pytest

from leadline_service.exchange.writing import write
from leadline_service.spec import StudySpec
from leadline_service.store import Store
from leadline_workers.fingerprint import contents, is_partial, listing
from leadline_workers.simulators import load
from tests.support.studies import spec


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "study" / "state"))
    for name in ("model.py", "data.txt", "tables/steel.csv", ".env"):
        put(tmp_path / "study" / name, "1\n")
    return tmp_path / "study"


def put(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def worker(folder):
    return load({"python": "model:run"}, folder, "sim").fingerprint


def value(folder):
    return worker(folder).read().value


@pytest.mark.parametrize("name", ["data.txt", "tables/steel.csv", ".env"])
def test_a_file_that_nothing_names_counts_after_a_restart_and_in_mid_run(folder, name):
    running, before = worker(folder), value(folder)
    put(folder / name, "2\n")
    assert running.read().value == value(folder) != before
    (folder / name).unlink()
    assert running.read().value == value(folder) != before
    put(folder / name, "1\n")
    assert running.read().value == value(folder) == before
    assert not is_partial(before)


def test_what_leadline_tools_and_people_leave_there_does_not_count(folder, tmp_path):
    before = value(folder)
    with Store(str(folder / "mine.sqlite")) as store:
        study = store.studies.create(StudySpec.model_validate(spec()))
        (folder / "runs.csv").write_bytes(b"".join(write(store.export(study.id), "csv")))
        put(folder / "status.json", json.dumps(study.model_dump(mode="json"), indent=2))
    put(folder / "next.toml", 'budget = 80\n[simulator]\npython = "model:run"\n')
    put(folder / "next.json", json.dumps(spec()))
    for name in (
        *("report.html", "README.md", "run.log", "slurm-7.out", ".git/index"),
        *("env/pyvenv.cfg", "env/lib/a.py", "leadline-kept-sim-1/run1/out", "state/leadline/x"),
    ):
        put(folder / name, "text")
    put(folder / "job.lock", "")
    (folder / "tables/circle").symlink_to(folder)
    assert value(folder) == before
    assert value(shutil.copytree(folder / "tables/..", tmp_path / "b", ignore=no_state)) == before


def no_state(*_):
    return ["state", "circle"]


def test_what_runs_write_there_changes_nothing_for_this_worker_or_the_next(folder):
    put(folder / "tee.txt", "")
    running, before = worker(folder), value(folder)
    for run in range(5):
        for name in ("result.txt", f"out/{run}.dat", "tee.txt"):
            put(folder / name, "x" * (run + 1))
        assert running.read().value == before
    put(folder / "result.txt", "written by a run that was killed")
    assert value(folder) == before


@pytest.mark.parametrize("name", ["once.txt", "often.txt"])
def test_a_file_that_was_taken_for_an_output_counts_once_it_is_edited_later(folder, name):
    running = worker(folder)
    put(folder / "once.txt", "1")
    for text in ("1", "22"):
        put(folder / "often.txt", text)
        before = running.read().value
    put(folder / name, "3")
    os.utime(folder / name, (time.time() + 3600,) * 2)
    assert value(folder) != before


def test_an_old_output_stops_counting_also_for_workers_that_began_later(folder):
    put(folder / "result.txt", "by hand")
    first, seen = worker(folder), []
    for run in range(6):
        put(folder / "result.txt", "x" * (run + 1))
        seen.append(first.read().value)
        if run == 1:
            second = worker(folder)
    assert len(set(seen)) == 3
    assert second.read().value == value(folder) == seen[-1]


def test_of_a_folder_too_large_it_takes_the_top_level_and_says_that_there_is_more(
    folder, monkeypatch
):
    monkeypatch.setattr(listing, "MOST_FILES", 20)
    for number in range(20):
        put(folder / f"photos/{number}", "x")
    before = value(folder)
    put(folder / "photos/1", "y")
    assert is_partial(before) and value(folder) == before
    put(folder / "data.txt", "2\n")
    assert value(folder) != before


def test_an_edit_between_the_blocks_of_a_large_file_counts(folder):
    with open(folder / "mesh", "wb") as file:
        file.truncate(4 * contents.WHOLE_BYTES)
    before = value(folder)
    assert value(folder) == before
    with open(folder / "mesh", "r+b") as file:
        file.seek(2**16)
        file.write(b"1")
    os.utime(folder / "mesh", (time.time() + 1,) * 2)
    assert value(folder) != before


@pytest.mark.parametrize(
    ("path", "partial"),
    [
        ("Path(__file__).parent.parent / 'shared' / 't.csv'", True),
        ("Path(__file__).resolve().parents[1] / 't.csv'", True),
        ("os.path.join(os.path.dirname(os.path.dirname(__file__)), 't.csv')", True),
        ("os.path.join(HERE, '..', 't.csv')", True),
        ("Path.home() / 't.csv'", True),
        ("Path(__file__).parent / 'tables' / 't.csv'", False),
        ("os.path.dirname(os.path.abspath(__file__))", False),
    ],
)
def test_code_that_builds_a_path_out_of_the_folder_is_not_seen_whole(folder, path, partial):
    put(folder / "model.py", f"open({path})\n")
    assert is_partial(value(folder)) == partial


def test_a_file_outside_counts_if_the_code_spells_out_its_path(folder, tmp_path):
    put(folder / "model.py", "open('../shared/loads.txt')\n")
    put(tmp_path / "shared/loads.txt", "1")
    before = value(folder)
    put(tmp_path / "shared/loads.txt", "2")
    assert value(folder) != before
