import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from leadline_core.numbers import parse_number
from leadline_workers.simulators import SetupError
from leadline_workers.simulators.base import RunFailed
from leadline_workers.simulators.command.formats import parse_format
from leadline_workers.simulators.command.placeholders import Template
from tests.workers.simulators.bench import leased

FINITE = st.floats(allow_nan=False, allow_infinity=False)


def rendered(bench, template, run=None, **table):
    bench.write("in put.deck.tmpl", template)
    script = 'cp "in put.deck" "$LEADLINE_STUDY_FOLDER/seen"; echo 1'
    result = bench.shell(script, run, templates=["in put.deck.tmpl"], **table)
    assert result.error is None
    return (bench.folder / "seen").read_bytes()


@pytest.mark.parametrize(
    ("spelling", "value", "text"),
    [
        ("", 1e-5, "1.0e-05"),
        ("12.4e", 1234.56, "  1.2346e+03"),
        ("%-8.2f", 1.5, "1.50    "),
        ("+07.2f", 1.5, "+001.50"),
        (".3", 1234.56, "1.23e+03"),
        ("d", 2.6, "3"),
        ("F8.0", 12.0, "     12."),
        ("E12.5", -1234.56, " -1.2346E+03"),
        ("ES12.5", 1234.56, " 1.23456E+03"),
        ("D10.3", 0.015, "  1.50D-02"),
        ("I5", 7, "    7"),
        ("8", 1 / 3, "0.333333"),
        ("8", -1.23456789e-7, "-1.23e-7"),
        ("8", "steel", "steel   "),
        ("", True, "true"),
    ],
)
def test_number_formats(spelling, value, text):
    assert parse_format(spelling).write("x", value) == text


@given(FINITE)
def test_with_no_format_a_number_is_exact(value):
    assert parse_number(Template("t", "{x}").fill({"x": value})) == value


@given(st.floats(-1e150, 1e150), st.integers(10, 30))
def test_a_width_is_filled_exactly_with_a_point_and_the_digits_that_fit(value, width):
    text = parse_format(str(width)).write("x", value)
    assert len(text) == width and "." in text
    assert parse_number(text) == pytest.approx(value, rel=10.0 ** (8 - width), abs=0)


def test_a_number_too_wide_for_its_columns_fails_the_run():
    with pytest.raises(RunFailed, match=r"deck, line 2: x = 12345.6 does not fit the 6 columns"):
        Template("deck", "title\n{x:F6.2}{y}").fill({"x": 12345.6, "y": 1.0})


@given(
    st.sampled_from([("<<", ">>"), ("@", "@"), ("${", "}"), ("{{", "}}"), ("%", "%")]),
    st.lists(st.text("{}$\\ \n.*+=é1", max_size=12).map("|{}|".format), min_size=3, max_size=3),
)
def test_the_rest_of_a_deck_is_left_as_it_is(delimiters, parts):
    parts = [part.replace("é", "-é-") for part in parts]
    opening, closing = delimiters
    text = f"{parts[0]}{opening}x{closing}{parts[1]}{opening} a b {closing}{parts[2]}"
    filled = Template("t", text, delimiters).fill({"x": 1.5, "a b": "{x}"})
    assert filled == f"{parts[0]}1.5{parts[1]}{{x}}{parts[2]}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_a_template_in_any_marked_encoding_gives_the_clean_deck(bench, encoding):
    template = "* résumé\r\n{x} {y:.3f} {seed} {n} ${HOME}\r\n".encode(encoding)
    deck = rendered(bench, template, number_format=".1e", constants={"n": 4})
    assert deck == "* résumé\n2.0e+00 0.100 7 4 ${HOME}\n".encode()


def test_a_legacy_code_page_keeps_its_bytes_and_accented_names_are_found(bench):
    run = leased({"débit": 1.5})
    assert rendered(bench, b"* \xb0C\x81 {d\xe9bit}", run) == b"* \xb0C\x81 1.5"
    assert rendered(bench, unicodedata.normalize("NFD", "{débit}"), run) == b"1.5"


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        ("a\n{widht}", r"line 2: {widht} is not a parameter.*did you mean 'width'"),
        ("{width:wide}", "no number format"),
        ("{{width}}", r'delimiters = \["{{", "}}"\]'),
        ("${width}", r'delimiters = \["\${", "}"\]'),
        ("{width = 1}\n{area = 2 * width}", "line 2: the default in {area = 2 . width} is neither"),
        ("<<width>>", "has no placeholder such as {width}"),
    ],
)
def test_a_placeholder_that_would_reach_the_simulator_is_refused(bench, template, cause):
    bench.write("deck", template)
    with pytest.raises(SetupError, match=cause):
        bench.load(command=["true"], templates=["deck"]).check_study(["width"], ["cost"])


def test_files_are_copied_linked_and_filled_without_touching_the_originals(bench):
    files = {"case/a": "1", "case/deck": "{x}", "big/b": "20", "c1.dat": "300", "more/d": "4000"}
    for name, text in files.items():
        bench.write(name, text)
    script = (
        "test -L mesh && echo $(($(cat case/a) + $(cat mesh/b) + $(cat c1.dat) + $(cat more/d)))"
        "; test $(cat case/deck) = 2.0 && rm -r case c1.dat"
    )
    table = {"copy": ["case", "*.dat", "more/d"], "link": {"mesh": "big"}}
    assert bench.shell(script, templates=["case/deck"], **table).outputs == 4321
    assert {name: (bench.folder / name).read_text() for name in files} == files


def test_a_folders_contents_can_be_the_run_folder_even_around_the_scratch_folder(bench):
    bench.write("value", "6")
    assert bench.run(command=["cat", "value"], copy=["."], scratch="runs").outputs == 6
    bench.write("../above", "7")
    assert bench.run(command=["cat", "../above"], copy=["."]).outputs == 7


def test_a_deck_can_be_standard_input(bench):
    bench.write("deck", "{y}")
    assert bench.run(command=["cat"], templates={"in": "deck"}, stdin="in").outputs == 0.1


def test_a_stale_file_is_never_a_result(bench):
    bench.write("case/out.csv", "cost\n99\n")
    bench.write("out.csv", "cost\n99\n")
    old = {"cost": {"file": "case/*.csv", "csv": "cost"}}
    assert "wrote no file 'case/*.csv'" in bench.shell("true", copy=["case"], outputs=old).error
    with pytest.raises(SetupError, match="through the link"):
        bench.load(command=["true"], link=["case"], outputs=old)
    with pytest.raises(SetupError, match="also a result file"):
        bench.load(command=["true"], templates=["case/out.csv"], outputs=old)
    command = ["sh", "-c", 'printf "cost\\n5\\n" > "$0"', "out.csv"]
    new = {"cost": {"file": "out.csv", "csv": "cost"}}
    assert bench.run(command=command, outputs=new).outputs == {"cost": 5}
    assert (bench.folder / "out.csv").read_text() == "cost\n99\n"


def test_a_result_file_must_be_one_plain_file(bench):
    rules = {"cost": {"file": "*.out", "csv": 1}}
    assert bench.shell("echo 4 > {seed}.out", outputs=rules).outputs == {"cost": 4}
    assert "2 files match" in bench.shell("touch a.out b.out", outputs=rules).error
    assert "wrote no file" in bench.shell("mkfifo a.out", outputs=rules).error


@pytest.mark.parametrize(
    ("template", "deck"),
    [
        ("{x = 1.0} {x} { y=-2e3 } {y = 2*x}", "2.0 2.0 0.1 0.1"),
        ("{x = 1} {n = 10} {alloy = 'mild steel'} {n} ${n=3}", "2.0 10 mild steel 10 ${n=3}"),
        ("{n = 10} {n} {x}", "10 10 2.0"),
        ("{n = 10} {x} { x = $1 } {x == 1}", "{n = 10} 2.0 { x = $1 } {x == 1}"),
    ],
)
def test_dprepros_defaults_give_way_to_the_study(bench, template, deck):
    assert rendered(bench, template).decode() == deck


def test_matches_go_into_a_folder_under_their_own_names(bench):
    for name, text in {"in/a.dat": "1", "in/b.dat": "2", "in/c.tmpl": "{x}"}.items():
        bench.write(name, text)
    table = {"copy": {".": "in/*.dat"}, "link": {"sub/": "in/b*"}, "templates": {".": "in/*.tmpl"}}
    assert bench.shell("cat a.dat b.dat sub/b.dat c", **table).outputs == 1222
