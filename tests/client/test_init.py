import json
import re

import pytest

from leadline.commands.check import check
from leadline.commands.init import init
from leadline.simulator_files import read_named, source_in
from leadline.study import submission
from leadline_workers.simulators import SetupError
from tests.support.processes import leadline


@pytest.mark.parametrize("kind", ["python", "command", "deck"])
def test_each_kind_passes_its_check(tmp_path, capsys, kind):
    init(tmp_path / "mon étude", kind)
    check(tmp_path / "mon étude" / "study.toml", repeat=True)
    output = capsys.readouterr().out
    assert "Noisy: yes" in output and "Repeatable: yes" in output


@pytest.mark.parametrize("kind", ["python", "command", "deck"])
def test_the_commented_keys_are_valid(tmp_path, kind):
    init(tmp_path, kind)
    study = tmp_path / "study.toml"
    study.write_text(re.sub(r"(?m)^# (?=\[|(?!delimiters)\w+ = )", "", study.read_text()))
    (tmp_path / "mesh.dat").touch()
    assert submission(study)["constraints"] == [{"output": "pressure", "max": 6.5}]
    source = source_in(read_named(study), study)
    source.check_study(["temperature", "flow"], ["cost", "pressure"])


def test_the_starter_finds_its_optimum(tmp_path):
    assert leadline(tmp_path, "init").returncode == 0
    study = tmp_path / "study.toml"
    study.write_text(re.sub(r"# (seed|reproducible)", r"\1", study.read_text()))
    done = leadline(tmp_path, "run", "study.toml", "--json")
    best = json.loads(done.stdout)["recommendation"]["parameters"]
    assert best == {"temperature": pytest.approx(350, abs=5), "flow": pytest.approx(2, abs=0.5)}


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "simulator.py").write_text("mine")
    with pytest.raises(SetupError, match=r"simulator\.py already exists"):
        init(tmp_path)
    with pytest.raises(SetupError, match="cannot write"):
        init(tmp_path / "simulator.py")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
