import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leadline_core.validation import StudyError
from leadline_service.exchange import intake
from leadline_service.exchange.reading import read_file
from tests.support.samples import lines, study_spec

SPEC = study_spec(
    parameters={
        "order_size": {"min": 0.0, "max": 5000.0},
        "größe": {"min": 1 / 3, "max": 9.0, "scale": "log"},
        "days": {"min": 30.0, "max": 30.0},
    }
)
HEAD = "order_size,größe,cost\n"
PLAIN = f"{HEAD}1200.5,2,-0.25\n40,1.5,12345.75\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def read(data, spec=SPEC, **options):
    return read_file(data.encode() if isinstance(data, str) else data, spec, **options)


def values(data, spec=SPEC, **options):
    samples = read(data, spec, **options).samples()
    return [(*s.parameters.values(), (s.outcome.outputs or {}).get("cost")) for s in samples]


SAME = {
    "plain": PLAIN,
    "semicolons and decimal commas": GERMAN,
    "tabs in UTF-16": GERMAN.replace(";", "\t").encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-be"),
    "a mark and Windows line ends": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "Windows-1252": GERMAN.encode("cp1252"),
    "an old Mac's line ends": PLAIN.replace("\n", "\r"),
    "DOS's end mark": PLAIN.encode("cp1252") + b"\x1a",
    "euros in Windows-1252": GERMAN.replace("12345,75", "12\xa0345,75 €").encode("cp1252"),
    "a title in another code page": "Отчёт Ђ Ѓ\n".encode("cp1251") + PLAIN.encode("cp1252"),
    "a title": f'Runs of 5" pipes, March\n"cost by order_size and größe\n,,\n{PLAIN}',
    "a title of the same words": f"cost by order_size and größe\n{PLAIN}",
    "a sep line": f"sep=;\n{GERMAN}",
    "empty rows": GERMAN.replace("\n", "\n;;\n\n"),
    "other spellings": PLAIN.replace(HEAD, " Order Size , GRÖSSE ,Cost\n"),
    "decomposed letters": PLAIN.replace("ö", "o\u0308"),
    "extra columns": ",who,cost,größe,order_size,\n0,Zoë,-0.25,2,1200.5,\n1,,12345.75,1.5,40,\n",
    "quoted decimal commas": f'{HEAD}"1200,5",2,"-0,25"\n40,"1,5","12345,75"\n',
    "thousands": f'{HEAD}"1,200.5",2,-0.25\n40,1.5,"12,345.75"\n',
    "German thousands": "order_size;größe;cost\n1.200,5;2;−0,25\n40;1,5;12\xa0345,75 €\n",
    "accounting": f'{HEAD}1200.5,２,($0.25)\n40,1.5,"$12,345.75"\n',
    "exponents": f"{HEAD}1.2005E+03,2,-2.5D-01\n4e1,1.5,12345.75",
    "blanks, from NumPy": "# " + PLAIN.replace(",", "  "),
    "remarks and a second header": PLAIN.replace("\n40", f"\n# rerun, a day on\n{HEAD}40")
    + "Saved on 2026-01-05\n",
    "a fixed parameter": "days,order_size,größe,cost\n30,1200.5,2,-0.25\n30.0,40,1.5,12345.75\n",
}


@pytest.mark.parametrize("form", SAME)
def test_a_sheet_gives_the_same_samples_however_it_was_saved(form):
    assert values(SAME[form]) == [(1200.5, 2, 30, -0.25), (40, 1.5, 30, 12345.75)]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("цена", "cp1251"), ("温度", "cp932"), ("größe", "cp850"), ("größe", "mac_roman")],
)
def test_names_in_another_code_page_need_its_encoding(name, encoding):
    spec, data = (
        study_spec(parameters={name: {"start": 1.0}}),
        f"{name};cost\n2;3\n".encode(encoding),
    )
    with pytest.raises(StudyError, match=r"was read as Windows-1252.*`encoding`"):
        read(data, spec)
    assert values(data, spec, encoding=encoding) == [(2, 3)]


@pytest.mark.parametrize(
    ("encoding", "cause"), [("utf-8", "is not utf-8"), ("cp9", "unknown"), ("hex", "unknown")]
)
def test_an_encoding_that_does_not_fit_is_refused(encoding, cause):
    with pytest.raises(StudyError, match=cause):
        read(PLAIN.encode("cp1252"), encoding=encoding)


REFUSED = {
    f"Title\n\n{HEAD}1,2,3\n5001,2,3\n": r"row 5, column A \(order_size\): 5001.0 .* max 5000",
    f'who,{HEAD}"two\nlines",1,2,3\nx,1,0,3\n': r"row 3, column C \(größe\): 0.0 is out of bounds",
    f"days,{HEAD}31,1,2,3\n": r"row 2, column A \(days\): 31.0 differs from 30.0",
    f"{HEAD}1,2,\n": r"row 2, column C \(cost\): is missing; a run that failed needs an `error`",
    f"{HEAD}1,,3\n": r"row 2, column B \(größe\): is missing",
    f"{HEAD}#DIV/0!,2,3\n": r"row 2, column A .*'#DIV/0!' is not a number",
    f"{HEAD}nan,2,3\n": r"row 2, column A .*not a finite number",
    f"{HEAD}1,2,95%\n": r"row 2, column C .*ambiguous",
    f"{HEAD}1,2,$3\n1,2,€3\n": r"row 3, column C .*another currency",
    f'{HEAD}1,2,"1,234"\n': r"row 2, column C .*'1,234' is ambiguous.*--decimal",
    "order_size;größe;cost\n1;2,5;1.234\n": r"row 2, column C .*'1.234' is ambiguous",
    f"{HEAD}1,5,2,3\n": r"row 2, column D: lies beyond the header's end; a decimal comma",
    f"{HEAD}1,2,3\nx;1;2;3\n": r"row 3, column A",
    f"who,{HEAD}me,1,2,3\nAverage,1,2,3\n": r"row 3, column A \(who\): this row sums up",
    f"who,{HEAD}me,1,2,3\nStd. dev.,1,2,3\n": r"row 3, column A \(who\): this row sums up",
    f"who,{HEAD}me,1,2,3\nMaximum,1,2,3\n": r"row 3, column A \(who\): this row sums up",
    f'{HEAD}1,2,3\n1,2,"3\n1,2,3\n': r"row 3: a quote is opened here and never closed",
    "order_size,größe,cost,seed\n1,2,3,4\n1,2,3": r"row 3, column D \(seed\): the row ends before",
    f"seed,{HEAD}1.23457E+09,1,2,3\n": r"row 2, column A \(seed\): .* has lost digits",
    f"seed,{HEAD}1.5,1,2,3\n": r"row 2, column A \(seed\): 1.5 is not a whole number",
    f"error,{HEAD}0.01,1,2,3\n": r"row 2, column A \(error\): .* but the row has its outputs",
    f"cost,{HEAD}1,1,2,3\n": r"row 1, column D \(cost\): has the same name as column A",
    f"parameters.other,{HEAD}1,1,2,3\n": r"column A .*no such parameter",
    "Title\norder_size,größe,Cost (EUR)\n1,2,3\n": r"row 2: .*output 'cost' \(if that is 'Cost \(E",
    "1,2,3\n": "none of the first 100 rows is a header with the names order_size, größe",
    HEAD + "\n" * 2**21: "more than 2097152 lines",
    " \n": "the file is empty",
    "PK\x03\x04": "a damaged workbook or zip archive",
    '{"parameters": {"order_size": 1, "größe": 2}}': "line 1, parameters.days: is missing",
    '\n{"parameters": {': "line 2: it is not JSON",
}


@pytest.mark.parametrize("data", REFUSED, ids=range(len(REFUSED)))
def test_what_is_ambiguous_or_out_of_bounds_is_refused_with_its_place(data):
    with pytest.raises(StudyError, match=REFUSED[data]):
        read(data)


@pytest.mark.parametrize(
    ("rows", "decimal", "first"),
    [
        ("1;2;1.234", ",", 1234),
        ("1;2;1.234", ".", 1.234),
        ("1;2;1,234", None, 1.234),
        ("1;2.5;1.234", None, 1.234),
        ("1;2;1.234\n1;2;5.678,5", None, 1234),
    ],
)
def test_a_mark_before_three_digits_is_settled_by_the_option_or_the_file(rows, decimal, first):
    assert values(f"order_size;größe;cost\n{rows}\n", decimal=decimal)[0][-1] == first


def test_a_failed_run_has_an_error_or_no_finite_output():
    samples = read(f"error,{HEAD}timeout,1,2,N/A\n,1,2,nan\n").samples()
    errors = [sample.outcome.error for sample in samples]
    assert errors == ["timeout", "the output 'cost' is not a finite number"]


def test_a_table_divided_by_blanks_may_begin_with_a_failed_run():
    text = "%eval_id order_size größe cost\n1 1 2 nan\n2 1 2 3\n"
    assert values(text) == [(1, 2, 30, None), (1, 2, 30, 3)]


def test_extra_columns_are_outputs_if_they_hold_numbers_and_never_a_state():
    found = read(f"state,who,fill,{HEAD}1,me,0.5,1,2,3\n")
    assert found.samples()[0].outcome.outputs == {"cost": 3, "fill": 0.5}
    assert (found.extra_columns, found.ignored_columns) == (["fill"], ["state", "who"])


def test_an_output_may_be_called_like_a_column_of_ours():
    spec = study_spec(parameters={"run": {"start": 1.0}}, objective={"minimize": "error"})
    (sample,) = read("Run,Error\n2,0.5\n", spec).samples()
    assert (sample.parameters, sample.outcome.outputs) == ({"run": 2}, {"error": 0.5})


def test_names_that_differ_in_case_alone_stay_apart():
    spec = study_spec(parameters={"t": {"start": 1.0}, "T": {"start": 1.0}})
    assert values("T,t,COST\n1,2,3\n", spec) == [(2, 1, 3)]


def test_a_bound_that_a_spreadsheet_rounded_is_still_the_bound():
    assert values(f"{HEAD}1,0.333333333333333,3\n")[0][1] == 1 / 3


def test_samples_out_of_bounds_are_left_out_on_request_but_other_faults_are_not():
    found = read(f"{HEAD}1,2,3\n-1,2,3\n", skip_outside=True)
    assert (len(found.samples()), found.skipped) == (1, 1)
    with pytest.raises(StudyError, match="row 2"):
        read(f"{HEAD}x,2,3\n", skip_outside=True)


def test_a_json_array_is_read_like_json_lines_and_a_state_is_dropped():
    sample = {"parameters": {"a": 1, "b": 2}, "outputs": {"cost": 3, "state": "restart.bin"}}
    for data in (lines(sample), json.dumps([sample], indent=1)):
        assert read(data, study_spec()).samples()[0].outcome.outputs == {"cost": 3}


def test_too_many_samples_are_refused(monkeypatch):
    monkeypatch.setattr(intake, "MAX_SAMPLES", 1)
    with pytest.raises(StudyError, match="at most 1 samples"):
        read(PLAIN)


_CELLS = st.sampled_from(
    ["", "1", "1,5", '"', "[", "[[1]]", "{", "\0", "1e999", "x", "\n", "$", "2"]
)


@settings(max_examples=200)
@given(st.lists(_CELLS, min_size=7, max_size=9))
def test_any_row_is_read_or_refused_in_words(cells):
    try:
        samples = read(
            f"order_size;größe;cost;seed;error;note;gradient\n{';'.join(cells)}"
        ).samples()
    except StudyError as error:
        assert "row" in str(error)
    else:
        assert all(0 <= sample.parameters["order_size"] <= 5000 for sample in samples)
