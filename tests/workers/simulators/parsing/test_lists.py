"""Long lists of outputs, as a calibration needs them."""

import json

import pytest

from leadline_workers.simulators import SetupError
from leadline_workers.simulators.base import RunFailed
from tests.workers.simulators.bench import leased
from tests.workers.simulators.parsing.test_rules import read

FLOW = [at / 7 for at in range(10_000)]
ROW, COLUMN = " ".join(map(repr, FLOW)), "\n".join(map(repr, FLOW))


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        (ROW, {"numbers": True}),
        (COLUMN, {"numbers": True}),
        (COLUMN, {"csv": 1, "take": "all"}),
        ("t,q\ns,1\n" + "".join(f"{q},{q}\n" for q in FLOW), {"csv": "q", "take": "all"}),
        (COLUMN, {"regex": r"^(\S+)", "take": "all"}),
        (json.dumps({"q": FLOW}), {"json": "q"}),
    ],
    ids=["row", "column", "numbered", "named", "regex", "json"],
)
def test_every_rule_delivers_a_long_list(text, rule):
    assert read(text, **rule) == FLOW


@pytest.mark.parametrize(
    ("text", "decimal"),
    [
        ("# flow\r\n1.5D+00 2\r\n\r\n\t3\r\n", "."),
        ("1.5,2,3", "."),
        ("[1.5, 2, 3]", "."),
        ("[\n 1.5,\n 2,\n 3\n]", "."),
        ("[[1.5 2. ]\n [3. ]]", "."),
        ("1,5;2\n3", ","),
    ],
)
def test_numbers_may_be_laid_out_in_any_way(text, decimal):
    assert read(text, numbers=True, decimal=decimal) == [1.5, 2, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("step 5\n1 2", "line 1: 'step' is not a number"),
        ("1.5,,2", "line 1: '' is not a number"),
        ("1\n*****", "line 2: .* overflowed"),
        ("[1. 2. ... 9.]", "'...' is not a number"),
        ("1,5\n2\n2,5", 'decimal = ","'),
        ("# nothing", "no numbers"),
    ],
)
def test_anything_but_numbers_fails_the_run(text, cause):
    with pytest.raises(RunFailed, match=cause):
        read(text, numbers=True)


def drive(bench, protocol, text, outputs):
    bench.write("printed", text)
    script = 'cat "$0"' if protocol == "nomad" else 'cat "$0" >"$2"'
    return bench.run(command=["sh", "-c", script, "printed"], protocol=protocol, outputs=outputs)


@pytest.mark.parametrize("protocol", ["dakota", "nomad"])
@pytest.mark.parametrize("text", [ROW, COLUMN], ids=["row", "column"])
def test_a_drivers_values_make_lists(bench, protocol, text):
    assert drive(bench, protocol, text, ["flow[]"]).outputs == {"flow": FLOW}
    assert drive(bench, protocol, text, ["a[:2]", "-[:3]", "b[]", "c[1]"]).outputs == {
        "a": FLOW[:2],
        "b": FLOW[5:-1],
        "c[1]": FLOW[-1],
    }
    assert "10000 values" in drive(bench, protocol, text, ["flow[:9999]"]).error
    assert 'written "flow[]"' in drive(bench, protocol, ROW, ["flow"]).error


def test_a_blackboxs_row_may_stand_beside_a_log_but_its_column_may_not(bench):
    for text in (f"{ROW}\ndone", f"meshing\n{ROW}"):
        assert drive(bench, "nomad", text, ["flow[]"]).outputs == {"flow": FLOW}
    assert "'meshing' is not" in drive(bench, "nomad", "meshing\n1\n2", ["flow[]"]).error


def test_a_list_has_the_labels_of_dakotas_field_responses(bench):
    source = bench.load(command=["true"], protocol="dakota", outputs=["f", "q[:2]"])
    text = " ".join(dict(source.preview(leased()))["File params.in"].split())
    assert "3 functions 1 ASV_1:f 1 ASV_2:q_1 1 ASV_3:q_2" in text
    assert drive(bench, "dakota", "3 q_2\n1 f\n2 q_1", ["f", "q[:2]"]).outputs["q"] == [2, 3]


def test_a_row_without_a_rule_is_told_of_one(bench):
    assert "numbers = true" in bench.shell("echo 1 2.5 3").error


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [(["a[]", "b[]"], "only one list"), (["a[]", "a"], "twice"), (["a[:999999]"], "at most")],
)
def test_lists_that_cannot_be_told_apart_are_refused(bench, outputs, cause):
    with pytest.raises(SetupError, match=cause):
        bench.load(command=["true"], protocol="nomad", outputs=outputs)
