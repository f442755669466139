import datetime

import pytest
from pydantic import TypeAdapter

from leadline_workers.simulators import SetupError, load
from leadline_workers.transport.wire import SimulatorName

ECHO = {"command": ["echo", "1"]}
URL = {"url": "http://127.0.0.1:1"}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (None, r"\[simulator\] table"),
        ({}, "exactly one of command, python and url"),
        (ECHO | {"python": "a:b"}, "not command and python"),
        ({"comand": ["echo"]}, "simulator.comand: unknown key; did you mean 'command'"),
        ({"command": "./sim -n 3"}, r'a list.*\["./sim", "-n", "3"\]'),
        ({"command": []}, "simulator.command"),
        ({"command": ["echo", "a\0b"]}, "NUL"),
        ({"command": ["no-such-program"]}, "'no-such-program' was not found on PATH"),
        ({"command": ["./absent"]}, "not found at"),
        ({"command": ["python", "absent.py"]}, "no file .*absent.py"),
        ({"python": "model.simulate"}, "module:function"),
        ({"python": "a:b", "templates": ["a"]}, "templates: has no meaning with python"),
        (ECHO | {"timeout": "10m"}, "timeout: should be a valid number, not '10m'"),
        (ECHO | {"timeout": 0}, "timeout: should be greater than 0"),
        (ECHO | {"name": "my model"}, "name: .*'my-model'"),
        (ECHO | {"protocol": "umbridge"}, "does not go with command"),
        (ECHO | {"retries": 1}, "retries: has no meaning"),
        (ECHO | {"encoding": "klingon"}, "encoding: 'klingon' is unknown"),
        (ECHO | {"encoding": "hex"}, "encoding: 'hex' is unknown"),
        (ECHO | {"constants": {"day": datetime.date(2020, 1, 1)}}, "constants.day"),
        (ECHO | {"constants": {"seed": 1}}, "'seed' is taken"),
        (ECHO | {"environment": {"A B": "1"}}, "cannot name a variable"),
        (ECHO | {"environment": {"A": "${NOT_SET_ANYWHERE}"}}, "NOT_SET_ANYWHERE is not set"),
        (ECHO | {"templates": ["absent.deck"]}, "templates: there is no file"),
        (ECHO | {"copy": ["*.absent"]}, "copy: there is no file"),
        (ECHO | {"stdin": "absent"}, "stdin: 'absent'"),
        (ECHO | {"number_format": "wide"}, "no number format"),
        (ECHO | {"outputs": ["cost"]}, "table of rules"),
        (ECHO | {"outputs": {"cost": "x"}}, "values, such as { regex"),
        (ECHO | {"outputs": {"cost": {}}}, "outputs.cost: needs exactly one of regex"),
        (ECHO | {"outputs": {"cost": {"regexp": "a"}}}, "cost.regexp: .*did you mean 'regex'"),
        (ECHO | {"outputs": {"cost": {"regex": "("}}}, "not a regular expression"),
        (ECHO | {"outputs": {"cost": {"regex": "cost"}}}, "exactly one group"),
        (ECHO | {"outputs": {"cost": {"csv": 0}}}, "counted from 1"),
        (ECHO | {"outputs": {"cost": {"csv": 1, "file": "../out"}}}, "outside the run's folder"),
        (ECHO | {"protocol": "nomad", "outputs": ["a", "a"]}, "appears twice"),
        (ECHO | {"protocol": "nomad", "gradient": True}, "gradient: has no meaning"),
        (ECHO | {"slurm": {"partion": "a"}}, "slurm.partion: .*did you mean 'partition'"),
        (ECHO | {"slurm": {"options": {"chdir": "/"}}}, "'chdir' is set by leadline"),
        ({"url": "localhost:80"}, "should look like http://"),
        (URL | {"headers": {"A": "b\nc"}}, "character that HTTP forbids"),
        (URL | {"outputs": {"cost": {"json": "a", "file": "b"}}}, "no meaning with url"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(tmp_path, table, cause):
    with pytest.raises(SetupError, match=cause):
        load(table, tmp_path, "test")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"command": ["echo", "--width={widht}"]}, "{widht} .*did you mean 'width'"),
        ({"command": ["echo", "{width:wide}"]}, "no number format"),
        (ECHO | {"constants": {"width": 1}}, "'width' is also a parameter"),
        (ECHO | {"outputs": {"cots": {"csv": 1}}}, "'cost' is missing.*did you mean 'cots'"),
        (ECHO | {"protocol": "nomad"}, "list the results in order"),
        (ECHO | {"protocol": "nomad", "inputs": ["seed"]}, "'width' is missing"),
        (
            ECHO | {"protocol": "dakota", "outputs": ["mass", "cost"], "gradient": True},
            "objective comes first",
        ),
        ({"python": "a:b", "environment": {"W": "{width}"}}, "cannot hold a parameter"),
    ],
)
def test_a_table_that_does_not_fit_its_study_is_refused(tmp_path, table, cause):
    source = load(table, tmp_path, "test")
    with pytest.raises(SetupError, match=cause):
        source.check_study(["width"], ["cost", "mass"])


@pytest.mark.parametrize(
    ("default", "name"),
    [("mon étude (2)", "mon-etude-2"), ("研究", "simulator"), ("_" + "a" * 200, "a" * 100)],
)
def test_the_default_name_is_made_to_fit(tmp_path, default, name):
    assert TypeAdapter(SimulatorName).validate_python(load(ECHO, tmp_path, default).name) == name
