"""Drivers written for Dakota and blackboxes written for NOMAD."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from leadline_workers.simulators import SetupError
from leadline_workers.simulators.command.dakota import parameters_file, read_results
from leadline_workers.simulators.table import parse_table
from tests.workers.simulators.bench import leased, run_once

FINITE = st.floats(allow_nan=False, allow_infinity=False)
TWO = {"outputs": ["f", "c"], "gradient": True}

# Laid out as Dakota 6.24 writes them.
STANDARD = """\
                                          3 variables
                      2.000000000000000e+00 x
                      1.000000000000000e-01 y
                                      steel alloy
                                          2 functions
                                          3 ASV_1:f
                                          1 ASV_2:c
                                          2 derivative_variables
                                          1 DVV_1:x
                                          2 DVV_2:y
                                          0 analysis_components
                                          3 eval_id
                                          0 metadata
"""
APREPRO = """\
                    { DAKOTA_VARS     =                      3 }
                    { x               =  2.000000000000000e+00 }
                    { y               =  1.000000000000000e-01 }
                    { alloy           =                      "steel" }
                    { DAKOTA_FNS      =                      2 }
                    { ASV_1:f         =                      3 }
                    { ASV_2:c         =                      1 }
                    { DAKOTA_DER_VARS =                      2 }
                    { DVV_1:x         =                      1 }
                    { DVV_2:y         =                      2 }
                    { DAKOTA_AN_COMPS =                      0 }
                    { DAKOTA_EVAL_ID  =                      3 }
                    { DAKOTA_METADATA =                      0 }
"""


def dakota_table(**keys):
    return parse_table({"command": ["true"], "protocol": "dakota", **keys}, "test")


def drive(bench, script, protocol="dakota", **table):
    bench.write("driver.sh", script)
    return bench.run(command=["sh", "driver.sh"], protocol=protocol, **table)


@pytest.mark.parametrize(("protocol", "text"), [("dakota", STANDARD), ("dakota-aprepro", APREPRO)])
def test_a_driver_gets_dakotas_file_and_gives_values_and_a_gradient(bench, protocol, text):
    script = """
        cp "$1" "$LEADLINE_STUDY_FOLDER/seen"
        printf "$LEADLINE_SEED f\\r\\n1.5D+03 c\\r\\n[ 4 -5e-1 ]\\r\\n" > "$2"
    """
    result = drive(bench, script, protocol, constants={"alloy": "steel"}, **TWO)
    assert (bench.folder / "seen").read_text() == text
    assert result.outputs == {"f": 7, "c": 1500, "gradient": {"x": 4, "y": -0.5}}


@given(FINITE)
def test_a_parameter_reaches_a_driver_exactly(value):
    line = parameters_file(leased({"x": value}), dakota_table()).splitlines()[1]
    assert float(line.split()[0]) == value


@given(st.lists(FINITE, min_size=4, max_size=4), st.booleans(), st.sampled_from([" ", "\n", "\t"]))
def test_results_read_the_same_in_any_layout(numbers, labelled, gap):
    f, c, dx, dy = numbers
    words = [f, "obj_fn" * labelled, c, "nln_con_1" * labelled, f"[{dx}", f"{dy}]", "[[1 0 0 1]]"]
    result = read_results(gap.join(map(str, words)), leased(), dakota_table(**TWO))
    assert result == {"f": f, "c": c, "gradient": {"x": dx, "y": dy}}


@pytest.mark.parametrize(
    "text",
    [
        "2 c\n1 f\n[3 4]",
        '{"functions": {"c": 2, "f": 1}, "gradients": {"f": [3, 4]}}',
        '{"functions": [1, 2], "gradients": [[3, 4]]}',
    ],
)
def test_labelled_and_json_results(text):
    result = read_results(text, leased(), dakota_table(**TWO))
    assert result == {"f": 1, "c": 2, "gradient": {"x": 3, "y": 4}}


@pytest.mark.parametrize(
    ("results", "cause"),
    [
        ("  FAILED to mesh", "reported a failure: FAILED to mesh"),
        ('{"fail": "true"}', "reported a failure"),
        ("1 f [3 4]", "has 1 values, and simulator.outputs lists 2"),
        ("1 2", "needs a gradient of 2 numbers"),
        ("1 2 [3 4", "needs a gradient of 2 numbers"),
        ("1 ***** [3 4]", "overflowed"),
        ("1,5 2 [3 4]", "ambiguous"),
        ("", "empty"),
    ],
)
def test_faulty_results_name_their_cause(bench, results, cause):
    assert cause in drive(bench, f"echo '{results}' > $2", **TWO).error


def test_as_in_dakota_the_results_file_decides_not_the_exit_status(bench):
    bench.write("results.out", "99")
    assert drive(bench, "echo 5 > $2; exit 1").outputs == 5
    assert "exit status 255" in drive(bench, "echo 5 > $2; exit 255").error
    error = drive(bench, "exit 2", copy=["results.out"]).error
    assert "wrote no file 'results.out'" in error and "exit status 2" in error


def test_a_name_that_dakotas_files_cannot_hold_is_refused(bench):
    with pytest.raises(SetupError, match="'wall thickness'"):
        bench.load(command=["true"], protocol="dakota").check_study(["wall thickness"], ["f"])


def test_a_blackbox_reads_a_point_and_prints_a_line(bench):
    script = 'read y n x < "$1"; test $x = 2 && echo "$y text $LEADLINE_SEED - ${n}D0"'
    table = {"inputs": ["y", "n", "x"], "constants": {"n": 4}, "outputs": ["f", "-", "s", "u", "n"]}
    assert drive(bench, script, "nomad", **table).outputs == {"f": 0.1, "s": 7, "u": None, "n": 4}


def test_a_blackbox_may_write_its_line_to_a_file(bench):
    assert drive(bench, 'echo 1 2 3; echo 4 > "$1.output"', "nomad").outputs == 4


@pytest.mark.parametrize(
    ("script", "cause"),
    [("echo 1 2", "outputs is needed"), ("true", "empty"), ("echo 1; exit 1", "exit status 1")],
)
def test_a_blackbox_fails_as_under_nomad(bench, script, cause):
    assert cause in drive(bench, script, "nomad").error


@pytest.mark.parametrize(
    ("printed", "value"),
    [("1.5\\n0.02", 1.5), ("\\r\\n1.5\\r\\ndone", 1.5), ("meshing\\n3\\n1.5", 1.5), ("1.5", 1.5)],
)
def test_as_in_nomad_a_result_in_the_first_line_counts(bench, printed, value):
    assert drive(bench, f"printf '{printed}'", "nomad").outputs == value


def test_a_driver_finds_its_files_and_helpers_as_under_dakota(bench):
    bench.write("templatedir/pre", '#!/bin/sh\nawk \'$2 == "x" { print $1 }\' "$1"').chmod(0o755)
    bench.write("templatedir/mesh/size", "3")
    bench.write("post", "#!/bin/sh\ncat - mesh/size").chmod(0o755)
    script = 'test -L pre && pre "$DAKOTA_PARAMETERS_FILE" | post > "$DAKOTA_RESULTS_FILE"'
    for files in ("templatedir/*", "templatedir"):
        result = drive(bench, script, link={".": files}, outputs=["x", "size"])
        assert result.outputs == {"x": 2, "size": 3}


@pytest.mark.parametrize(
    ("protocol", "lines"),
    [
        ("dakota", "2 analysis_components mesh 1.exo AC_1:sh 7 AC_2:sh 3 eval_id"),
        ("dakota-aprepro", 'DAKOTA_AN_COMPS = 2 } { AC_1:sh = "mesh 1.exo" } { AC_2:sh = "7" }'),
    ],
)
def test_analysis_components_reach_the_driver(protocol, lines):
    table = dakota_table(
        command=["/bin/sh"], protocol=protocol, analysis_components=["mesh 1.exo", 7]
    )
    assert lines in " ".join(parameters_file(leased(), table).split())
    with pytest.raises(SetupError, match="analysis_components: each is one line"):
        dakota_table(protocol=protocol, analysis_components=["a\nb"])


def test_a_single_result_with_a_gradient_needs_no_name(bench):
    bench.write("driver.sh", "echo '5 f [ 3 4 ]' > $2")
    source = bench.load(command=["sh", "driver.sh"], protocol="dakota", gradient=True)
    source.check_study(["x", "y"], ["mass"])
    assert run_once(source, needed=["mass"]).outputs == {"mass": 5, "gradient": {"x": 3, "y": 4}}
