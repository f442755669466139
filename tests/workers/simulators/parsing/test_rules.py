import csv
import io
import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leadline_workers.simulators.base import RunFailed
from leadline_workers.simulators.parsing.rules import OutputRules, Reading
from leadline_workers.simulators.table import parse_table

FINITE = st.floats(allow_nan=False, allow_infinity=False)
SPELLINGS = st.sampled_from(
    [repr, "{:+.16e}".format, lambda x: f"{x:.16E}".replace("E", "D"), "{:.17g}".format]
)


def read(text, size=1 << 16, **rule):
    table = parse_table({"command": ["true"], "outputs": {"cost": rule}}, "test")
    reading = Reading(OutputRules(table), "the text")
    data = text if isinstance(text, bytes) else text.encode()
    for at in range(0, len(data), size):
        reading.main.feed(data[at : at + size])
    reading.main.feed(b"")
    return reading.result()["cost"]


@given(
    FINITE,
    SPELLINGS,
    st.sampled_from([r"(\S+)", r"([\d.]+)", r"(\d+)", r"([-+0-9.eE]+)", r"(-?\d+\.?\d*)", "(.*)"]),
)
def test_a_narrow_pattern_still_reads_the_whole_number(value, spell, group):
    assert read(f"cost = 1\ncost = {spell(value)}\nbye", regex=f"cost = {group}") == value


@given(FINITE, SPELLINGS, st.sampled_from([r".*(\d+)$", r".*(\d\.\d+)", r"^\D*(\d\S*)"]))
def test_a_pattern_never_reads_the_back_of_a_number(value, spell, regex):
    try:
        assert read(f"cost = {spell(value)}", regex=regex) == value
    except RunFailed as error:
        assert "takes only" in str(error) or "nothing matches" in str(error)


@pytest.mark.parametrize(
    ("text", "rule", "value"),
    [
        ("f 1\nf 2\nf 3", {"regex": r"^f (\S+)", "take": "first"}, 1),
        ("f 1\nf 2\nf 3", {"regex": r"^f (\S+)", "take": "all"}, [1, 2, 3]),
        ("f ***\nf 3", {"regex": r"f (\S+)"}, 3),
        ("f 1.5+103 N", {"regex": r"f ([\d.]+)"}, 1.5e103),
        ("f 1.5, g 2", {"regex": r"f (\S+)"}, 1.5),
        ("The cost is 1.5.", {"regex": r"is (\S+)"}, 1.5),
        ("f 12.5ms", {"regex": r"f ([\d.]+)ms"}, 12.5),
        ("f 12.5eV", {"regex": r"f ([\d.]+)eV"}, 12.5),
        ("f 1,5e3", {"regex": r"f (\d+)", "decimal": ","}, 1500),
        ("f 1,5", {"regex": r"f (\d+),"}, 1),
        ("f 1.5,2.5", {"regex": r",(\S+)"}, 2.5),
        ("f,1,2.5", {"regex": r"^f,\d+,(\S+)"}, 2.5),
        ("f 1.5\nf 3 of 9", {"regex": r"f (\d+\.\d+)"}, 1.5),
        ("step-12 done", {"regex": r"step-(\d+)"}, 12),
        ("F 1.0000E+00-2.0000E+00", {"regex": r"F ([\d.]+E.\d\d)"}, 1),
        ("F12.50013.700", {"regex": r"^F.{6}(.{6})"}, 13.7),
        ("total\n-----\n  4.5\n", {"regex": r"total\n-+\n\s*(\S+)"}, 4.5),
        ("coût 3".encode("cp1252"), {"regex": r"coût (\S+)"}, 3),
        ("f \x1b[32m7\x1b[0m", {"regex": r"f \D*(\d+)"}, 7),
    ],
)
def test_patterns(text, rule, value):
    assert read(text, **rule) == value


@pytest.mark.parametrize("group", [r"([\d.]+)", r"((?:\d*\.)?\d+)"])
def test_a_last_nan_is_not_passed_over_for_an_earlier_number(group):
    assert math.isnan(read("cost = 1.5\ncost = NaN", regex=f"cost = {group}"))


@pytest.mark.parametrize("group", [r"(\d+\.\d+)", r"([\d.]+) kg", r"(-?\d+\.?\d*) kg$"])
@pytest.mark.parametrize("last", ["1e-05", "-2.5E+20", ".5"])
def test_a_last_number_in_another_spelling_is_not_passed_over(group, last):
    assert read(f"cost = 1.5 kg\ncost = {last} kg\n", regex=f"cost = {group}") == float(last)


@pytest.mark.parametrize(
    ("text", "regex", "cause"),
    [
        ("g 1", r"f (\S+)", "'cost' from the text: nothing matches"),
        ("f 1\nf ******", r"f ([\d.]+)", "overflowed field"),
        ("f 1,234.5", r"f ([\d.]+)", "only the front of '1,234.5'"),
        ("f 1,5", r"f (\S+)", 'decimal = ","'),
        ("f 1.234,5", r"f ([\d.]+)", "only the front"),
        ("f 1'234", r"f (\d+)", "only the front"),
        ("f 1\u00a0234", r"f (\S+)", "only the front"),
        ("f 4.7k", r"f ([\d.]+)", "only the front of '4.7k'"),
        ("f 1.5-3", r"f ([\d.]+)", "only the front"),
        ("f 1.5E+", r"f ([\d.]+)", "only the front"),
        ("f 1.#INF", r"f ([\d.]+)", "only the front"),
        ("цена 5".encode("cp1251"), r"цена (\S+)", "set simulator.encoding"),
        ("f 12:30", r"f (\d+)", "only the front"),
        ("f 1,234.5", r"f .*?([\d.]+)$", "takes only"),
    ],
)
def test_a_doubtful_match_names_its_cause(text, regex, cause):
    with pytest.raises(RunFailed, match=cause):
        read(text, regex=regex)


@settings(max_examples=4)
@given(st.integers(0, 40))
def test_matches_are_found_once_wherever_a_long_text_is_cut(shift):
    lines = "".join(f"cost = {at}.125E+00{'':500}\n" for at in range(5000))
    values = read(" " * 13 * shift + "\n" + lines, regex=r"^cost = (\S+) *$", take="all")
    assert values == [at + 0.125 for at in range(5000)]


@given(
    st.lists(st.tuples(FINITE, FINITE), min_size=1, max_size=5),
    SPELLINGS,
    st.sampled_from(",;\t| "),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", "Results of the cost model, run 5\n\n", "# cost study\n", "sep=;\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_column_reads_the_same_in_any_dialect(rows, spell, delimiter, quoting, title, encoding):
    file = io.StringIO()
    lines = [["durée", "cost"], *([spell(x) for x in row] for row in rows)]
    csv.writer(file, delimiter=delimiter, quoting=quoting).writerows(lines)
    data = f"{title}{file.getvalue()}\r\n".encode(encoding)
    assert read(data, 7, csv="cost", take="all") == [row[1] for row in rows]
    assert read(data, csv="durée", take="first") == rows[0][0]
    assert read(data, csv=2) == rows[-1][1]


@pytest.mark.parametrize(
    ("text", "rule", "value"),
    [
        ("# Time \tCd \tCl\n1\t0.5\t2\n2\t0.25\t3\n", {"csv": "Cd"}, 0.25),
        ('"Iter",   "CD"  \n 1,  0.5 \n', {"csv": "CD"}, 0.5),
        ("t,f\ns,kg\n1,2\nt,f\n2,3\n,\nDone\n", {"csv": "f", "take": "all"}, [2, 3]),
        ("t f\n1 2\nfinal f 9\nElapsed time 3 s\n", {"csv": "f"}, 2),
        ("t f\n1 2\n\nWarning: slow\n2 3\n\nAll done\n", {"csv": "f", "take": "all"}, [2, 3]),
        ("t f\n1 2\nt g\n1 7\nt f\n2 3\n", {"csv": "f"}, 3),
        ("t f\n1 2\nNA 3\n", {"csv": "f"}, 3),
        ("STEP,COÛT\n1,2\n", {"csv": "coût"}, 2),
        ("Mass,mass\n1,2\n", {"csv": "mass"}, 2),
        ("t,f,\n1,2,\n2,3\n", {"csv": "f"}, 3),
        ("t;f\n1;2,5\n", {"csv": "f", "decimal": ","}, 2.5),
        ("total cost\n4\n5\n", {"csv": "total cost"}, 5),
        ('part,f\n"a, b",1\ntotal,3\n', {"csv": "f"}, 3),
        ("Run 5 of 9\n 1.0 2.0\n 3.0 4.0\n", {"csv": 2, "take": "all"}, [2, 4]),
    ],
)
def test_tables(text, rule, value):
    assert read(text, **rule) == value


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("t,g\n1,2\n", "f", "no header has the column 'f'; the first line is 't,g'"),
        ("t,f\n1,2\n", "T", "no header has the column 'T'"),
        ("t,f\n", "f", "has no rows"),
        ("t,f,g\n1,2,3\n2,3", "f", "line 3: it has 2 fields where the table has 3"),
        ("t,f\n1,2\n2,\n", "f", "line 3: '' is not a number"),
        ("t,f\na,2\nb,failed\n", "f", "line 3: 'failed'"),
        ("t,f\n1,2,5\n", "f", "3 fields"),
        ("t;f\n1;2,5\n", "f", 'decimal = ","'),
        ("t f\n1 2\n2 *****\n", "f", "overflowed"),
        ("t f\n1 2\n2.0E+00-3.0E+00\n", "f", "1 fields"),
        ("f,f\n1,2\n", "f", "two columns"),
        ("t,f\n1,2\nTotal,2\n", "f", "sums up"),
        ("t f\n1 2\nElapsed 12.5\n", "f", "'Elapsed' may be a remark"),
        ("1,2\nmax,9\n", 2, "'max' sums up"),
        ("t,f\n1,2\nt,g\n1,7\n", "f", "line 4: it is in a second table, headed 't,g'"),
        ("# t f\n1 2\n# t g\n1 7\n", "f", "second table"),
        ("t f\n1 2\n\nnode stress\n1 7\n", "f", "second table"),
        ('f\n1\n""\n', "f", "line 3: '' is not a number"),
        ("f g\n1 2\nNA NA\n", "f", "line 3: 'NA'"),
        ("part f\na 1\nb NA\n", "f", "line 3: 'NA'"),
        ("t f g\n1 2 3\nNaN\n", "f", "1 fields"),
        ("1,5 2,5\n", 1, "may mark decimals"),
        ("1 2\n", 3, "no column 3"),
    ],
)
def test_a_damaged_table_names_its_cause(text, column, cause):
    with pytest.raises(RunFailed, match=cause):
        read(text, csv=column)


@given(
    FINITE,
    st.lists(st.sampled_from(["a", "é b", "x.y", 0]), min_size=1, max_size=4),
    st.sampled_from([None, 2]),
)
def test_a_json_key_is_found_at_any_depth_amid_a_log(value, steps, indent):
    document = value
    for step in reversed(steps):
        document = [document, None] if step == 0 else {step: document, "other": 1}
    path = "top" + "".join("[0]" if step == 0 else f".{step}" for step in steps)
    text = json.dumps({"top": document}, indent=indent)
    assert read(text, json=path) == value
    assert read(f'starting {{now}}\n{{"top": 0}}\n{text}\ndone\n', json=path) == value


def test_json_keys():
    text = '{"runs": [{"f": "1.5D0"}, {"f": [1, 2]}]}'
    assert read(text, json="runs.0.f") == 1.5
    assert read(text, json="runs[-1].f") == [1, 2]
    for path, cause in {"rnus": "mean 'runs'", "runs[2]": "list of 2", "runs": "not a num"}.items():
        with pytest.raises(RunFailed, match=cause):
            read(text, json=path)
    assert read(' log\n {"f": 1}\n {"f": 2}', json="f") == 2
    with pytest.raises(RunFailed, match="not JSON"):
        read('{"f": 1}\n{"f": 2', json="f")


@given(
    st.text('f,;\t" \n1.5e*#{}[]:-', max_size=40),
    st.sampled_from([{"csv": "f"}, {"csv": 2}, {"json": "f"}, {"regex": "f(.*)"}]),
)
def test_any_text_gives_a_number_or_a_message(text, rule):
    try:
        assert isinstance(read(text, **rule), int | float | list)
    except RunFailed as error:
        assert str(error).startswith("cannot read the output 'cost'")


def test_gradients_and_other_code_pages_come_through_rules(bench):
    bench.write("printed", "цена 5\nd/dx 1 d/dy -2".encode("cp1251"))
    result = bench.run(
        command=["cat", "printed"],
        encoding="cp1251",
        outputs={"cost": {"regex": r"цена (\S+)"}},
        gradient={name: {"regex": rf"d/d{name} (\S+)"} for name in "xy"},
    )
    assert result.outputs == {"cost": 5, "gradient": {"x": 1, "y": -2}}
