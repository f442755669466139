import csv
import json
import shutil
from argparse import Namespace

import pytest

import leadline as library
from leadline_service.errors import Conflict
from tests.support.processes import leadline
from tests.support.studies import calls, spec, write_study

DFO = {"solver": {"name": "dfo"}, "parallelism": 1}


def edit(folder, old, new):
    (folder / "bowl.py").write_text((folder / "bowl.py").read_text().replace(old, new))


@pytest.mark.long
def test_a_finished_study_never_gives_its_answer_for_another_model(tmp_path):
    study = write_study(tmp_path, budget=20, **DFO)
    first = leadline(tmp_path, "run", study)
    edit(tmp_path, "import json,", "# A comment.\nimport json,")
    mended = leadline(tmp_path, "run", study)
    assert (mended.returncode, mended.stdout) == (0, first.stdout)
    assert "They agree" in mended.stderr and "Nothing else was run" in mended.stderr
    assert len(calls(tmp_path)) == 23
    edit(tmp_path, "(a - 1)", "(a + 4.0)")
    changed = leadline(tmp_path, "run", study)
    assert (changed.returncode, changed.stdout) == (2, "")
    for words in ("is another model", "To start anew", "raise the budget and use --accept-change"):
        assert words in changed.stderr
    study.write_text(json.dumps(json.loads(study.read_text()) | {"budget": 30}))
    before = len(calls(tmp_path))
    mixed = leadline(tmp_path, "run", study, "--accept-change")
    assert mixed.returncode == 0 and "Mixed: the first 20 runs" in mixed.stdout
    assert len(calls(tmp_path)) == before + 10
    rows = csv.DictReader(leadline(tmp_path, "export", "bowl").stdout.splitlines())
    fingerprints = [row["fingerprint"] for row in rows]
    assert [fingerprints.count(each) for each in dict.fromkeys(fingerprints)] == [20, 10]


@pytest.mark.long
def test_two_files_that_share_a_default_name_are_two_studies(tmp_path):
    for side in ("north", "south"):
        (tmp_path / side).mkdir()
        path = write_study(tmp_path / side, budget=8, **DFO)
        path.write_text(path.read_text().replace('"name": "bowl", "sim', '"sim'))
    assert leadline(tmp_path, "run", "north/study.json").returncode == 0
    refused = leadline(tmp_path, "run", "south/study.json")
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "from another file, north/study.json; give this one a name" in refused.stderr
    shutil.move(tmp_path / "north", tmp_path / "moved")
    assert "Nothing was run" in leadline(tmp_path, "run", "moved/study.json").stderr


@pytest.mark.long
def test_a_script_that_is_edited_under_a_running_study_stops_it(tmp_path):
    study = write_study(tmp_path, command=True, budget=40, **DFO)
    rewrite = (
        'if len((HERE / "calls").read_text().splitlines()) == 8:\n'
        "        own = Path(__file__)\n"
        '        own.write_text(own.read_text().replace("(b " + "+ 2", "(b"))\n'
    )
    edit(tmp_path, "a, b = parameters", f"{rewrite}    a, b = parameters")
    done = leadline(tmp_path, "run", study)
    assert done.returncode == 1
    assert "failed, 8 of 40" in done.stdout and "is another model" in done.stdout
    assert "Best parameters" not in done.stdout


def test_after_an_accepted_change_the_verdict_is_of_the_new_model(tmp_path):
    def beam(p, load):
        return {"mass": p["h"], "stress": load / p["h"]}

    def study(load, **keys):
        keys |= {"parameters": {"h": {"min": 1, "max": 20}}, "objective": "mass", "seed": 1}
        limit = [{"output": "stress", "max": 100}]
        return library.minimize(beam, args=(load,), constraints=limit, db=tmp_path / "a", **keys)

    assert study(600.1, budget=20).success
    result = study(630.1, budget=30, accept_change=True)
    (entry,) = result.recommendation.constraints
    assert entry.estimate == pytest.approx(630.1 / result.x[0])
    assert result.success == (entry.estimate <= 100)


def test_minimize_compares_a_function_that_has_changed(tmp_path):
    called = []

    def model(target):
        def simulate(x, seed):
            called.append(seed)
            return (x[0] - target) ** 2 + (x[1] - 1) ** 4

        return simulate

    def minimize(function, budget, **options):
        options |= {"budget": budget, "db": tmp_path / "a.db", "solver": "dfo", "seed": 1}
        return library.minimize(function, [0, 0], [(-10, 10)] * 2, **options)

    first = minimize(model(3), 20)
    assert minimize(model(3), 20).fun == first.fun
    assert len(called) == first.nfev, "its own list of calls makes it no other function"
    with pytest.raises(Conflict, match=r"another model(.|\n)*use accept_change=True"):
        minimize(model(8), 30)
    assert minimize(model(8), 30, accept_change=True).nfev > first.nfev


def test_a_change_that_breaks_the_simulator_is_named_and_costs_no_budget(tmp_path):
    options = {"db": tmp_path / "a.db", "solver": "dfo", "seed": 1}
    library.minimize(lambda x, seed: (x[0] - 3) ** 4, [0], [(-9, 9)], budget=10, **options)
    with pytest.raises(Conflict, match="now fails runs that it had done: IndexError"):
        library.minimize(lambda x, seed: (x[1] - 3) ** 4, [0], [(-9, 9)], budget=20, **options)
    mended = library.minimize(lambda x, _: (3 - x[0]) ** 4, [0], [(-9, 9)], budget=20, **options)
    assert mended.success and "failed" not in mended.message


@pytest.mark.parametrize("kind", ["object", "file"])
@pytest.mark.parametrize("budget", [10, 20])
def test_minimize_notices_settings_that_are_held_elsewhere(tmp_path, kind, budget):
    def from_object(x, settings):
        return (x[0] - settings.at) ** 2

    def from_file(x, path):
        return (x[0] - float(path.read_text())) ** 2

    def minimize(at, budget):
        (tmp_path / "at").write_text(str(at))
        given = {"object": (from_object, Namespace(at=at)), "file": (from_file, tmp_path / "at")}
        function, argument = given[kind]
        options = {"args": (argument,), "budget": budget, "db": tmp_path / "a.db", "solver": "dfo"}
        return library.minimize(function, [0], [(0, 10)], **options)

    minimize(3, 10)
    with pytest.raises(library.StudyError, match="another model"):
        minimize(8, budget)
    assert minimize(3, budget).x[0] == pytest.approx(3, abs=0.01)


BEAM = """
import os, pathlib
LOAD = float(pathlib.Path("load" + ".txt").read_text()) * float(os.environ.get("SCALE", 1))

def f(p, seed):
    with open("calls", "a") as calls:
        calls.write("[]\\n")
    return {"cost": (p["a"] - LOAD) ** 4 + p["b"] ** 4}
"""


def beam(folder, name, budget, load):
    (folder / "beam.py").write_text(BEAM)
    (folder / "load.txt").write_text(str(load))
    simulator = {"name": "beam", "python": "beam:f"}
    keys = spec(name, budget=budget, simulator=simulator, **DFO)
    (folder / f"{name}.json").write_text(json.dumps(keys))
    return f"{name}.json"


@pytest.mark.long
def test_run_notices_an_edited_data_file_and_on_going_on_also_a_variable(tmp_path):
    leadline(tmp_path, "check", beam(tmp_path, "old", 12, 1))
    first = leadline(tmp_path, "run", "old.json")
    assert "keeps changing" not in first.stderr
    assert "Nothing was run" in leadline(tmp_path, "run", "old.json").stderr
    edited = leadline(tmp_path, "run", beam(tmp_path, "old", 12, 2))
    unseen = leadline(tmp_path, "run", beam(tmp_path, "old", 20, 1), SCALE="2")
    for refused in (edited, unseen):
        assert (refused.returncode, refused.stdout) == (2, "") and "another model" in refused.stderr
    status = json.loads(leadline(tmp_path, "run", beam(tmp_path, "old", 12, 2), "--json").stdout)
    assert (status["state"], status["recommendation"]["estimate"]) == ("failed", None)
    assert leadline(tmp_path, "run", beam(tmp_path, "old", 12, 1)).stdout == first.stdout
    before = len(calls(tmp_path))
    more = json.loads(leadline(tmp_path, "run", beam(tmp_path, "old", 20, 1), "--json").stdout)
    assert len(calls(tmp_path)) - before == more["runs_used"] - 12 + 1


@pytest.mark.long
def test_run_refuses_the_imported_samples_of_another_load_and_goes_on(tmp_path):
    leadline(tmp_path, "run", beam(tmp_path, "old", 12, 1))
    leadline(tmp_path, "import", beam(tmp_path, "new", 12, 1.002), "--from", "old")
    status = leadline(tmp_path, "status", "new", "--db", "leadline.db").stdout
    assert "No answer yet" in status and "To compare: 12" in status and "Best" not in status
    done = leadline(tmp_path, "run", "new.json")
    assert done.returncode == 0 and "Refused: 12 imported samples of another model" in done.stdout
    assert "imported" not in leadline(tmp_path, "export", "new").stdout
