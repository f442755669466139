import shutil

import pytest

from leadline_workers.fingerprint import contents
from leadline_workers.simulators import load

FILES = {
    "model.py": "import physics.heat\nfrom helper import k\ndef run(p, s): return k\n",
    "helper.py": "k = 1\n",
    "physics/__init__.py": "",
    "physics/heat.py": "from . import laws\n",
    "physics/laws.py": "g = 9.81\n",
    "deck.tpl": "{a}\n",
    "mesh/cells.txt": "1 2 3\n",
    "data.csv": "1,2\n",
}
PYTHON = {"python": "model:run"}
COMMAND = {"command": ["python", "model.py"]}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    for name, text in FILES.items():
        (path := tmp_path / "study" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return tmp_path / "study"


def fingerprint(table, folder):
    return load(table, folder, "sim").fingerprint


def edit(path):
    path.write_text(path.read_text() + "# edited\n")


@pytest.mark.parametrize(
    ("table", "file"),
    [
        (PYTHON, "model.py"),
        (PYTHON, "helper.py"),
        ({"python": "model.py:run"}, "physics/laws.py"),
        (PYTHON | {"constants": {"measured": "data.csv"}}, "data.csv"),
        (COMMAND, "model.py"),
        (COMMAND, "physics/laws.py"),
        ({"command": ["python", "-m", "model"]}, "helper.py"),
        ({"command": ["sh", "-c", "python $LEADLINE_STUDY_FOLDER/model.py"]}, "model.py"),
        ({"command": ["cat", "--input=data.csv"]}, "data.csv"),
        (COMMAND | {"templates": ["deck.tpl"]}, "deck.tpl"),
        (COMMAND | {"copy": ["mesh"]}, "mesh/cells.txt"),
        (COMMAND | {"link": ["*.csv"]}, "data.csv"),
        (COMMAND | {"stdin": "data.csv"}, "data.csv"),
    ],
)
def test_it_follows_each_file_that_the_table_names_wherever_they_are(folder, tmp_path, table, file):
    before = fingerprint(table, folder).read().value
    elsewhere = shutil.copytree(folder, tmp_path / "elsewhere")
    assert fingerprint(table, elsewhere).read().value == before
    edit(folder / file)
    assert fingerprint(table, folder).read().value != before


@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        ({"constants": {"k": 2}}, True),
        ({"environment": {"MODE": "fast"}}, True),
        ({"timeout": 5, "name": "other", "keep_failed": 0}, False),
    ],
)
def test_it_follows_the_keys_that_can_change_a_result(folder, keys, changes):
    assert (
        fingerprint(COMMAND | keys, folder).read() != fingerprint(COMMAND, folder).read()
    ) == changes


def test_it_is_of_what_a_run_would_now_use(folder):
    command, function = (
        fingerprint(COMMAND | {"templates": ["deck.tpl"]}, folder),
        fingerprint(PYTHON, folder),
    )
    before = command.read()
    edit(folder / "deck.tpl")
    assert command.read() == before, "templates are read once"
    loaded = function.read()
    edit(folder / "helper.py")
    assert command.read() != before
    assert function.read(loaded) == loaded != function.read()


def test_what_the_simulator_writes_stops_counting(folder):
    watched, seen = fingerprint(COMMAND | {"link": ["mesh"]}, folder), []
    for _ in range(6):
        edit(folder / "mesh/cells.txt")
        (folder / "mesh/solver.log").write_text(str(seen))
        seen.append(watched.read().value)
    assert len(set(seen)) == 3
    edit(folder / "model.py")
    assert watched.read().value not in seen


def test_a_large_file_is_known_without_reading_it_all(folder):
    with open(folder / "data.csv", "wb") as file:
        file.truncate(4096 * contents.WHOLE_BYTES)
    watched = fingerprint(COMMAND | {"link": ["data.csv"]}, folder)
    before = watched.read()
    with open(folder / "data.csv", "r+b") as file:
        file.write(b"new header")
    assert watched.read() != before


@pytest.mark.parametrize(
    ("table", "released"),
    [
        (
            {"command": ["sh", "-c", "cat deck"], "templates": ["deck"], "number_format": "F8.4"}
            | {"keep_failed": 3, "outputs": {"f": {"csv": 1, "take": "all"}}},
            "feaa898158585f61",
        ),
        (
            {"command": ["sh"], "protocol": "dakota", "outputs": ["u[1]", "-"]}
            | {"constants": {"on": True}},
            "f81098abba217bc2",
        ),
        ({"url": "http://127.0.0.1:1", "protocol": "umbridge"}, "f64712eb5b79695d+"),
    ],
)
def test_it_is_what_release_0_1_0_gave(tmp_path, table, released):
    if "templates" in table:
        (tmp_path / "deck").write_text("{x}\n")
    assert load(table, tmp_path, "t").fingerprint.read().value == released
