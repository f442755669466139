"""Integers, steps and choices reach every kind of simulator as what they are."""

import json
import shutil
import subprocess

import pytest

from leadline.parameter_values import possible_values
from leadline.simulator_files import load_simulators
from leadline_solvers.problem import Parameter
from leadline_workers.simulators import SetupError
from leadline_workers.simulators.command.placeholders import Argument, values_of
from leadline_workers.simulators.command.shell import script_places
from leadline_workers.simulators.table import parse_table
from tests.workers.simulators.bench import leased, run_once
from tests.workers.simulators.http.servers import serving

ODD = """it's "1 * $HOME"; `x` $(y) \\ {n} ü"""
POINT = {"x": 2.0, "n": 3, "wall": 0.3, "alloy": "mild steel", "hot": True}
SAME = "{x} {n} {wall} {alloy} {hot}"


def given(bench, title, point=POINT, **table):
    return dict(bench.load(**{"command": ["true"]} | table).preview(leased(point)))[title]


def deck(bench, text, **table):
    bench.write("deck", text)
    return given(bench, "File deck", templates=["deck"], **table)


def check(bench, parameter, **table):
    source = bench.load(**table if "url" in table else {"command": ["true"]} | table)
    source.check_study(["x", "p"], ["cost"])
    source.check_values(possible_values({"x": Parameter(start=1), "p": Parameter(**parameter)}))


@pytest.mark.parametrize(
    ("text", "table", "filled"),
    [
        (SAME, {}, "2.0 3 0.3 mild steel true"),
        (SAME, {"number_format": ".3e"}, "2.000e+00 3 3.000e-01 mild steel true"),
        ("{wall}{n}{hot}|{seed}", {"number_format": "F6.2"}, "  0.30     3true  |7"),
        ("{n:I4}{n:4}{n:%04i}{n:F5.1}", {}, "   3   30003  3.0"),
        ("{alloy:A11}|{alloy:%11s}|{alloy:11s}", {}, "mild steel | mild steel|mild steel "),
        ("{hot:d} {hot:L2} {hot:s} {on:d}", {"constants": {"on": True}}, "1  T true true"),
        ("{n = 1} {alloy = 'tin'}", {}, "3 mild steel"),
    ],
)
def test_a_deck_keeps_each_type(bench, text, table, filled):
    assert deck(bench, text, **table) == filled


@pytest.mark.parametrize(
    ("parameter", "text", "cause"),
    [
        ({"type": "integer", "min": 1, "max": 1000}, "{p:I3}", "p = 1000 does not fit the 3"),
        ({"type": "integer", "min": 0, "max": 10**7}, "{p:g}", "writes p = 9999901 as"),
        ({"min": 0, "max": 1, "step": 0.25}, "{p:.1f}", "writes p = 0.25 as 0.2"),
        ({"min": 0, "max": 9, "step": 0.5}, "{p:d}", "writes p = 0.5 as 0"),
        ({"min": 0, "max": 1e4, "step": 0.125}, "{p:7}", "as 9987.6"),
        ({"values": [1.0000001, 1.0000002]}, "{p:.6f}", "as 1.000000"),
        ({"values": [1, 2.5]}, "{p:8}", "write it as 1.0"),
        ({"choices": ["tin", "titanium"]}, "{p:A4}", "'titanium' does not fit"),
        ({"choices": ["tin", "lead"]}, "{p:F8.2}", "'tin' is text"),
        ({"choices": [1, 2]}, "{p:L1}", "not true or false"),
    ],
)
def test_a_format_that_cannot_hold_a_value_is_refused(bench, parameter, text, cause):
    bench.write("deck", f"title\n{text}")
    with pytest.raises(SetupError, match=f"deck, line 2: .*{cause}"):
        check(bench, parameter, templates=["deck"])
    with pytest.raises(SetupError, match=f"simulator.command: .*{cause}"):
        check(bench, parameter, command=["true", f"--p={text}"])
    with pytest.raises(SetupError, match=f"simulator.environment.P: .*{cause}"):
        check(bench, parameter, environment={"P": text})


def test_a_format_is_not_refused_for_what_it_holds_or_for_a_continuous_parameter(bench):
    bench.write("deck", "{x:I1}{p}")
    table = {"templates": ["deck"], "number_format": "F4.1"}
    check(bench, {"min": -9.9, "max": 99.95, "step": 0.1}, **table)
    with pytest.raises(SetupError, match=r"100\.0 does not fit"):
        check(bench, {"min": -9.9, "max": 100, "step": 0.1}, **table)


def test_arguments_variables_and_json_keep_each_type(bench):
    bench.write("save.sh", 'cd "$LEADLINE_STUDY_FOLDER"; printf "%s\\n" "$@" "$A" - >got; cat >in')
    point = POINT | {"alloy": ODD}
    bench.run(leased(point), command=["sh", "save.sh", *SAME.split()], environment={"A": "{alloy}"})
    lines = (bench.folder / "got").read_text().splitlines()
    assert lines == ["2.0", "3", "0.3", ODD, "true", ODD, "-"]
    assert repr(json.loads((bench.folder / "in").read_text())["parameters"]) == repr(point)


@pytest.mark.parametrize("shell", ["sh", "bash"])
@pytest.mark.parametrize(
    "script",
    [
        "printf [%s] {p}",
        'printf [%s] "{p}"',
        "printf [%s] '{p}'",
        'v={p}; printf [%s] "$v"',
        """: "it's" '"' \\" ${HOME} $((1 << (2))) `:`; printf [%s] {p}""",
        "# it's\nprintf [%s] {p}",
        """printf [%s] "$(printf %s '{p}')\"""",
        """printf [%s] "$(printf %s {p})$(:)\"""",
    ],
)
def test_a_choice_stays_one_word_in_a_shells_script(shell, script):
    values = values_of(leased({"p": ODD}), parse_table({"command": ["true"]}, "test"))
    filled = Argument("", script, is_script=True).fill(values)
    done = subprocess.run([shutil.which(shell), "-c", filled], capture_output=True, text=True)
    assert done.stdout == f"[{ODD}]"


def test_a_shells_script_is_found_behind_options_and_launchers(bench):
    assert script_places(["sh", "-c", "a", "b"]) == {2}
    assert script_places(["srun", "/bin/bash", "-o", "pipefail", "-lc", "a"]) == {5}
    assert script_places(["sh", "run.sh", "-c", "a"]) == script_places(["gcc", "-c", "a"]) == set()
    script = "set -- {alloy} {words}; echo $#"
    assert bench.shell(script, leased(POINT), constants={"words": "a b"}).outputs == 3


@pytest.mark.parametrize("script", ["cat <<E\n{p}\nE", "echo `echo {p}`", "echo $(({p}))"])
def test_a_choice_is_refused_where_a_shell_ignores_quotes(bench, script):
    check(bench, {"choices": ["tin", 2]}, command=["sh", "-c", script])
    with pytest.raises(SetupError, match=r"'a b' cannot be quoted .* simulator.environment"):
        check(bench, {"choices": ["tin", "a b"]}, command=["sh", "-c", script])


def test_dakotas_files_have_integers_and_strings_and_no_slopes_for_them(bench):
    lines = given(bench, "File params.in", protocol="dakota").splitlines()
    assert [line.strip() for line in lines[1:6] + lines[8:11]] == [
        *("2.000000000000000e+00 x", "3 n", "3.000000000000000e-01 wall", "mild steel alloy"),
        *("1 hot", "2 derivative_variables", "1 DVV_1:x", "3 DVV_2:wall"),
    ]
    text = " ".join(given(bench, "File params.in", protocol="dakota-aprepro").split())
    assert '{ n = 3 } { wall = 3.000000000000000e-01 } { alloy = "mild steel" } { hot = 1 }' in text
    result = bench.shell("echo 1 [ 5 6 ] >$1", leased(POINT), protocol="dakota", gradient=True)
    assert result.outputs["gradient"] == {"x": 5, "wall": 6}
    with pytest.raises(SetupError, match="cannot hold the value of 'p'"):
        check(bench, {"choices": ["1", '2" pipe']}, protocol="dakota-aprepro")


def test_nomads_file_has_numbers_and_text_goes_another_way(bench):
    table = {"protocol": "nomad", "inputs": ["x", "n", "wall", "hot"]}
    assert given(bench, "File point.txt", **table) == "2 3 0.3 1\n"
    metals = {"choices": ["tin", "lead"]}
    check(bench, metals, protocol="nomad", inputs=["x"], environment={"METAL": "{p}"})
    with pytest.raises(SetupError, match="'tin' is text, and NOMAD's file takes only numbers"):
        check(bench, metals, protocol="nomad")
    with pytest.raises(SetupError, match="'p' is missing"):
        check(bench, metals, protocol="nomad", inputs=["x"])


def test_a_python_function_gets_each_type(bench):
    bench.write("model.py", "def simulate(p, seed): return {'state': repr(p)}")
    assert bench.run(leased(POINT), python="model:simulate").outputs["state"] == repr(POINT)


def test_a_url_gets_each_type(bench):
    ((_, body),) = bench.load(url="http://127.0.0.1:1").preview(leased(POINT))
    assert repr(json.loads(body)["parameters"]) == repr(POINT)


UMBRIDGE = """
import sys, umbridge

class Model(umbridge.Model):
    def get_input_sizes(self, config): return [3]
    def get_output_sizes(self, config): return [len(config["alloy"]) and 4]
    def supports_evaluate(self): return True
    def __call__(self, vectors, config):
        return [[*vectors[0], len(config["alloy"]) * (config["hot"] is True)]]

umbridge.serve_models([Model("model")], int(sys.argv[1]))
"""


@pytest.mark.long
def test_um_bridge_gets_numbers_as_input_and_other_choices_in_config(bench):
    with serving(bench.write("server.py", UMBRIDGE)) as url:
        table = {"url": url, "protocol": "umbridge", "outputs": ["given[]", "letters"]}
        study = {"parameters": {"alloy": {"choices": ["tin", "mild steel"]}}, "simulator": table}
        (source,) = load_simulators([bench.write("study.json", json.dumps(study))]).values()
        assert run_once(source, leased(POINT)).outputs == {"given": [2, 3, 0.3], "letters": 10}


@pytest.mark.parametrize(
    ("parameter", "inputs", "cause"),
    [
        ({"choices": ["tin", 2]}, None, "cannot be of both kinds"),
        ({"choices": ["tin", "lead"]}, ["x", "p"], "'tin' is text.* travels in config"),
        ({"values": [1, 2]}, ["x"], "'p' is missing"),
        ({"choices": [True, False]}, ["p"], "'x' is missing"),
    ],
)
def test_what_um_bridge_cannot_take_is_refused(bench, parameter, inputs, cause):
    with pytest.raises(SetupError, match=cause):
        check(bench, parameter, url="http://127.0.0.1:1", protocol="umbridge", inputs=inputs)


@pytest.mark.long
def test_a_batch_job_gets_each_type(bench, slurm):
    bench.write("save.sh", 'printf "%s\\n" "$@" "$A" >"$LEADLINE_STUDY_FOLDER/got"; echo 1')
    table = {"command": ["sh", "save.sh", "{n}", "{alloy}"], "environment": {"A": "{alloy} {hot}"}}
    assert bench.run(leased(POINT | {"alloy": ODD}), slurm={"poll_interval": 0.2}, **table).outputs
    assert (bench.folder / "got").read_text().splitlines() == ["3", ODD, f"{ODD} true"]
