import json
import sys
import tempfile

import pytest

from leadline import cli
from tests.support.studies import MIXED

COUNTING = 'echo >> "$LEADLINE_STUDY_FOLDER/calls"; n=$(wc -l < "$LEADLINE_STUDY_FOLDER/calls"); '


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    """Checks a study of a shell script, and gives the status, the output and the runs made."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def run(script, *options, keys=None, **table):
        study = {
            "budget": 1000,
            "parallelism": 10,
            "parameters": {"x": {"min": 1, "max": 4}, "y": {"start": 0.5}},
            "objective": {"minimize": "cost"},
            "simulator": {"command": ["sh", "-c", COUNTING + script], **table},
        }
        study = {key: value for key, value in (study | (keys or {})).items() if value is not None}
        (tmp_path / "study.json").write_text(json.dumps(study))
        (tmp_path / "calls").write_text("")
        monkeypatch.setattr(sys, "argv", ["leadline", "check", f"{tmp_path}/study.json", *options])
        with pytest.raises(SystemExit) as exit:
            cli.main()
        return exit.value.code, "".join(capsys.readouterr()), (tmp_path / "calls").stat().st_size

    return run


def test_it_shows_the_deck_the_command_and_each_output(check, tmp_path):
    (tmp_path / "deck").write_text("WIDTH {x:6.2f}\n")
    rules = {"cost": {"regex": r"WIDTH +(\S+)"}}
    status, output, _ = check("cat deck", "--no-repeat", templates=["deck"], outputs=rules)
    assert status == 0
    assert "File deck\n  WIDTH   2.50\n" in output
    assert "Command\n  sh -c " in output
    assert "In no template or argument\n  y\n" in output
    assert "Outputs\n  cost = 2.5\n" in output


@pytest.mark.parametrize(
    ("script", "verdicts"),
    [
        ("echo 3", ["Noisy: no", "Repeatable: yes"]),
        ("echo {seed}", ["Noisy: yes", "Repeatable: yes"]),
        ("echo $n", ["Noisy: yes", "mean 3.5, standard deviation 1.87", "Repeatable: no"]),
        ("test $n != 4 && echo {seed}", ["Failures: 1 of 6 runs", "exit status 1"]),
        ("test $n = 1 && echo 1", ["Noisy: unknown", "Repeatable: no"]),
    ],
)
def test_it_tells_noise_and_repeatability(check, script, verdicts):
    status, output, runs = check(script, "--repeat")
    assert (status, runs) == (0, 6)
    assert all(verdict in output for verdict in verdicts)


def test_only_a_quick_simulator_is_repeated_unasked(check, monkeypatch):
    monkeypatch.setattr("leadline_workers.simulators.base.Watch.seconds", 0.1)
    assert check("echo 1")[2] == 6
    assert check("echo 1", "--no-repeat")[2] == 1
    monkeypatch.setattr("leadline_workers.simulators.base.Watch.seconds", 3600.0)
    _, output, runs = check("echo 1")
    assert runs == 1 and "not tested" in output
    assert "about 41.7 days one by one, or 4.2 days with 10 at once" in output
    monkeypatch.setenv("LEADLINE_REPEAT", "1")
    assert check("echo 1")[2] == 6


@pytest.mark.parametrize(
    ("script", "table", "status", "cause"),
    [
        ("", {"command": ["no-such-program"]}, 2, "'no-such-program' was not found"),
        ("""echo '{"price": 1}'""", {}, 2, "no output 'cost'; it has price"),
        ("echo 1", {"outputs": {"cost": {"regex": "cost (.*)"}}}, 2, "nothing matches"),
        ("printf '\\033[2Jno licence' >&2; exit 3", {}, 1, "exit status 3: no licence"),
        ("""echo '{"cost": NaN}'""", {}, 1, "'cost' is not a finite number"),
    ],
)
def test_a_fault_gets_one_message_and_its_status(check, script, table, status, cause):
    code, output, runs = check(script, **table)
    assert code == status and runs <= 1
    assert output.count("error: ") == 1 and cause in output.partition("error: ")[2]
    assert "\x1b" not in output


def test_each_kind_of_parameter_reaches_the_simulator_in_its_type(check):
    keys = {"parameters": MIXED, "budget": 20, "max_seed": 50}
    script = "echo {n} {wall} {x} {code} {lined} >&2; test {seed} -le 50 && echo 1"
    status, output, _ = check(script, "--repeat", keys=keys)
    assert status == 0 and "Failures" not in output
    assert 'code  = "007"' in output and "3 0.3 2.0 007 true\n" in output


def test_it_computes_expressions_and_runs_only_inside_the_known_constraints(check):
    keys = {
        "objective": {"minimize": "price", "expression": "cost + 10 * y"},
        "parameters": {"x": {"min": 2, "max": 2}, "y": {"start": 0.5}},
        "constraints": [{"expression": "x + y", "min": 3}, {"expression": "2 * cost", "max": 1}],
    }
    status, output, _ = check("awk 'BEGIN { exit {y} < 1 }' && echo 4", "--repeat", keys=keys)
    assert status == 0 and "Failures" not in output
    assert "was moved to y = 1\n" in output and "Minimize price: 14\n" in output
    assert "x + y (min 3): 3, known" in output and "2 * cost (max 1): 8, outside its" in output


def test_an_objective_of_parameters_alone_needs_no_output(check):
    keys = {"objective": {"maximize": "size", "expression": "2 * x"}}
    status, output, _ = check("echo 4", "--no-repeat", keys=keys)
    assert status == 0 and "Maximize size: 5\n" in output


def test_it_shows_a_fit(check):
    keys = {"objective": None, "fit": [{"output": "flow", "values": [1, 2], "sigma": 0.5}]}
    status, output, _ = check("""echo '{"flow": [2, 3]}'""", "--repeat", keys=keys)
    assert status == 0 and "Minimize misfit: 8\n" in output
    assert "Fit flow: 2 residuals, root mean square 2 sigma" in output
    status, output, _ = check("""echo '{"flow": [2, 3, 4]}'""", keys=keys)
    assert status == 2 and "has 3 values, but there are 2 measurements" in output


@pytest.mark.parametrize(
    ("expression", "status", "cause"),
    [
        ("x * flod", 2, "'flod' is neither a parameter nor an output (did you mean 'flood'?)"),
        ("log(flood)", 1, "is not a finite number with flood = -1"),
    ],
)
def test_a_fault_in_an_expression_is_named(check, expression, status, cause):
    keys = {"objective": {"minimize": "price", "expression": expression}}
    code, output, _ = check("""echo '{"flood": -1}'""", keys=keys)
    assert code == status and cause in output
