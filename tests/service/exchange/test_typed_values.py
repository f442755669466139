"""Integers, steps, choices, expressions and known constraints, out of a study and into one."""

import csv
import io

import pytest

from leadline_core.validation import StudyError
from leadline_service.exchange.reading import read_file
from leadline_service.spec import StudySpec
from leadline_service.store import Store
from tests.support.samples import create, exported, lines, put, study_spec
from tests.support.studies import MIXED, TYPES, spec, types_of
from tests.support.workbooks import ods, xlsx

KEYS = {
    "parameters": MIXED,
    "objective": {"minimize": "price", "expression": "cost + 10 * n"},
    "constraints": [{"expression": "x + wall", "max": 3}],
}
SPEC = study_spec(**KEYS)
HEAD = "n,wall,x,code,lined,cost\n"
PLAIN = f"{HEAD}3,0.3,2.0,007,true,1.5\n4,0.7,0.5,'=x,false,2\n"
ROWS = [HEAD.strip().split(","), [3.0, 0.1 + 0.2, 2, 7, True, 1.5], [4, 0.7, 0.5, "=x", False, 2]]
FIRST = {"n": 3, "wall": 0.3, "x": 2.0, "code": "007", "lined": True}
SECOND = {"n": 4, "wall": 0.7, "x": 0.5, "code": "=x", "lined": False}


def read(data, spec=SPEC, **options):
    return read_file(data.encode() if isinstance(data, str) else data, spec, **options).samples()


def of_choices(*choices):
    return study_spec(parameters={"kind": {"choices": list(choices)}})


@pytest.fixture
def sqlite(tmp_path):
    with Store(str(tmp_path / "a.db")) as store:
        yield store


SAME = {
    "plain": PLAIN,
    "a spreadsheet's": f"{HEAD}3.0,0.30000000000000004,2,7,TRUE,1.5\n4.00,0.70,0.5,=x,FALSE,2\n",
    "German": "n;wall;x;code;lined;cost\n3,0;0,3;2;7,00;WAHR;1,5\n4;0,7;0,5;'=x;FALSCH;2\n",
    "flags as numbers": f"{HEAD}3,0.3,2,'007,1,1.5\n4,0.7,0.5,=X,0,2\n",
    "blanks": PLAIN.replace(",", " "),
    "a stale computed column": f"price,{HEAD}#REF!,3,0.3,2,007,true,1.5\n1,4,0.7,0.5,=x,false,2\n",
    "xlsx": xlsx({"runs": ROWS}),
    "ods": ods({"runs": ROWS}),
    "JSON": lines(
        {"parameters": FIRST | {"n": 3.0, "x": 2, "code": 7}, "outputs": {"cost": 1.5, "price": 0}},
        {"parameters": SECOND, "outputs": {"cost": 2}},
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_values_get_their_types_back_and_outputs_are_computed_anew(form):
    samples = read(SAME[form])
    assert [s.parameters for s in samples] == [FIRST, SECOND]
    assert [types_of(s.parameters) for s in samples] == [TYPES] * 2
    assert [s.outcome.outputs["price"] for s in samples] == [31.5, 42]


@pytest.mark.parametrize("format", ["csv", "jsonl"])
def test_an_export_reads_back_the_same_and_is_not_taken_twice(sqlite, format):
    first, second = create(sqlite, "first", **KEYS), create(sqlite, "second", **KEYS)
    put(sqlite, first, PLAIN.encode())
    data = exported(sqlite, first, format)
    assert put(sqlite, first, data).repeated == 2
    assert put(sqlite, second, data).extra_columns == []
    rows = list(csv.reader(io.StringIO(exported(sqlite, second).decode())))
    assert [row[4:11] for row in rows] == [
        ["n", "wall", "x", "code", "lined", "price", "cost"],
        ["3", "0.3", "2.0", "007", "true", "31.5", "1.5"],
        ["4", "0.7", "0.5", "'=x", "false", "42.0", "2.0"],
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("3.7,0.3,2,007,true,1", "column A (n): 3.7 is not one of its values; the nearest is 4"),
        ("12,0.3,2,007,true,1", "column A (n): 12 is out of bounds: above max 9"),
        ("3,0.33,2,007,true,1", "column B (wall): 0.33 is not one of its values"),
        ("3,0.3,2,steal,true,1", "'steal' is not one of the choices; did you mean 'steel'"),
        ("3,0.3,2,007,2,1", "column E (lined): '2' is not one of the choices"),
        ("3,0.3,2.8,007,true,1", "row 4: breaks a known constraint: x + wall is 3.1, above max 3"),
    ],
)
def test_a_sample_where_the_study_could_make_no_run_is_refused_or_skipped(row, cause):
    with pytest.raises(StudyError) as refusal:
        read(f"{PLAIN}{row}\n")
    assert cause in str(refusal.value) and "--skip-outside" in str(refusal.value)
    assert len(read(f"{PLAIN}{row}\n", skip_outside=True)) == 2


def test_shares_saved_with_15_digits_still_sum_to_one():
    shares = {name: {"min": 0.0, "max": 1.0} for name in "abc"}
    study = study_spec(parameters=shares, constraints=[{"expression": "a + b + c", "equals": 1}])
    assert len(read("a,b,c,cost\n" + "0.333333333333333," * 3 + "1\n", study)) == 1
    with pytest.raises(StudyError, match=r"a \+ b \+ c is 0.9999, not 1"):
        read("a,b,c,cost\n" + "0.3333," * 3 + "1\n", study)


def test_choices_that_a_spreadsheet_would_merge_are_marked_and_never_guessed(sqlite):
    study = of_choices("1.1", "1.10", "-1", "-01", -2)
    study_id = sqlite.studies.create(study).id
    put(sqlite, study_id, b"kind,cost\n1.1,1\n1.10,2\n'-1,3\n-01,4\n-2.0,5\n")
    data = exported(sqlite, study_id)
    assert b",'1.1," in data and b",'1.10," in data and b",-2," in data
    assert [s.parameters["kind"] for s in read(data, study)] == ["1.1", "1.10", "-1", "-01", -2]
    with pytest.raises(StudyError, match=r"may be the choice '1\.1' or '1\.10'"):
        read("kind,cost\n1.1,1\n1.1,2\n", study)


def test_a_row_of_words_alone_is_a_sample_and_no_remark_units_or_total():
    text = "kind,cost,error\n-,EUR,\nsteel,,no licence\nmax,2,\nSaved on Monday\n"
    samples = read(text, of_choices("steel", "max"))
    assert [(s.parameters["kind"], s.outcome.error) for s in samples] == [
        ("steel", "no licence"),
        ("max", None),
    ]


def test_a_fit_computes_its_misfit_and_refuses_a_series_of_another_length():
    keys = spec(fit=[{"output": "flow", "values": [1.0, 2.0]}])
    del keys["objective"]
    study = StudySpec.model_validate(keys)
    assert read('a,b,flow\n0,0,"[2,4]"\n', study)[0].outcome.outputs["misfit"] == 5
    with pytest.raises(StudyError, match=r"row 2: .*has 3 values"):
        read('a,b,flow\n0,0,"[2,4,6]"\n', study)


@pytest.mark.parametrize("workbook", [xlsx, ods])
def test_an_uncomputed_formula_is_called_so(workbook):
    with pytest.raises(StudyError, match=r"row 2, column F \(cost\): .* formula with no saved"):
        read(workbook({"runs": [ROWS[0], [*ROWS[1][:5], "=A2*2"]]}))


@pytest.mark.parametrize(
    ("choice", "data"),
    [
        ("grün", "grün".encode("cp1252")),
        ("grün", "gru\u0308n".encode()),
        ("cast iron", "cast\xa0iron".encode()),
    ],
)
def test_a_choice_is_read_however_its_letters_were_saved(choice, data):
    (sample,) = read(b"kind,cost\n%b,1\n" % data, of_choices("alu", choice))
    assert sample.parameters == {"kind": choice}


@pytest.mark.parametrize("skip_outside", [False, True])
@pytest.mark.parametrize(("choice", "encoding"), [("сталь", "cp1251"), ("钢", "gb18030")])
def test_a_choice_in_another_code_page_is_never_skipped_as_unknown(choice, encoding, skip_outside):
    data, spec = f"kind,cost\nalu,2\n{choice},1\n".encode(encoding), of_choices("alu", choice)
    with pytest.raises(StudyError, match="`encoding`"):
        read(data, spec, skip_outside=skip_outside)
    assert read(data, spec, encoding=encoding)[1].parameters == {"kind": choice}
