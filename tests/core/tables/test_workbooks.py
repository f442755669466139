import pytest

from leadline_core.numbers import UNCOMPUTED
from leadline_core.tables import workbook_size
from leadline_core.tables.workbooks import read_workbook
from leadline_core.text import Unreadable
from tests.support.workbooks import edited, ods, repeating, xlsx

ONE = {"runs": [["cost"], [7]]}
SEVEN = '<table:table-cell office:value-type="float" office:value="7"/>'


def cells_of(workbook):
    return read_workbook(workbook)["runs"].split()


@pytest.mark.parametrize("workbook", [xlsx, ods])
def test_a_formula_that_was_never_computed_is_an_error_value_and_no_empty_row(workbook):
    sheets = read_workbook(workbook({"runs": [["cost"], [1.5], ["=A2+1"]]}))
    assert sheets["runs"].split() == ["cost", "1.5", UNCOMPUTED]


@pytest.mark.parametrize(
    ("rest", "cells"),
    [
        ("></table:table-cell>", [UNCOMPUTED]),
        (' table:number-columns-repeated="2"/>', [UNCOMPUTED] * 2),
        ("><text:p/></table:table-cell>", []),
        (' office:value-type="float" office:value="4"/>', ["4"]),
    ],
)
def test_only_an_ods_formula_with_no_value_and_no_text_is_uncomputed(rest, cells):
    formula = f'<table:table-cell table:formula="of:=IF([.A1]>0;4)"{rest}'
    assert cells_of(edited(ods(ONE), SEVEN, formula)) == ["cost", *cells]


@pytest.mark.parametrize(
    ("number", "code", "cell"),
    [
        *((number, "", "0.5208333337") for number in (20, 21, 45, 46)),
        (164, "[h]:mm:ss.000", "0.5208333337"),
        (164, "[$-F400]h:mm:ss\\ AM/PM", "0.5208333337"),
        (164, "[Red]0.0 &quot;days&quot; h", "0.5208333337"),
        (164, "yyyy-mm-dd", "2024-05-01"),
        (14, "", "2024-05-01"),
    ],
)
def test_a_time_is_the_number_that_it_stores_and_a_date_is_text(number, code, cell):
    styles = (
        f'<styleSheet><numFmts><numFmt numFmtId="164" formatCode="{code or 0}"/></numFmts>'
        f'<cellXfs><xf numFmtId="0"/><xf numFmtId="{number}"/></cellXfs></styleSheet>'
    )
    book = xlsx({"runs": [["cost"], [45413 if "-" in cell else 0.5208333337]]})
    assert cells_of(edited(book, '<c r="A2"', '<c r="A2" s="1"', styles=styles)) == ["cost", cell]


@pytest.mark.parametrize(("time", "days"), [("PT36H00M00S", "1.5"), ("-PT01H30M00.0S", "-0.0625")])
def test_a_time_in_an_ods_file_is_a_number_of_days_too(time, days):
    cell = f'<table:table-cell office:value-type="time" office:time-value="{time}"/>'
    assert cells_of(edited(ods(ONE), SEVEN, cell)) == ["cost", days]


def ods_text(attributes, text):
    cell = f'<table:table-cell office:value-type="string" {attributes}><text:p>{text}</text:p>'
    return edited(ods(ONE), SEVEN, f"{cell}</table:table-cell>")


@pytest.mark.parametrize(
    "book",
    [
        repeating(),
        ods_text('table:number-columns-repeated="10000"', "x" * 32_000),
        ods_text("", '<text:s text:c="2000000000"/>'),
        edited(
            ods_text("", "x" * 32_000),
            "<table:table-row>",
            '<table:table-row table:number-rows-repeated="100000">',
        ),
    ],
    ids=["shared", "columns", "spaces", "rows"],
)
def test_a_small_file_that_stands_for_gigabytes_of_text_is_refused(book):
    with pytest.raises(Unreadable, match="characters of text"):
        read_workbook(book)


def test_shared_strings_within_the_limit_are_read():
    assert read_workbook(repeating(3, 2)) == {"Runs": "xx\n" * 3}


@pytest.mark.parametrize("workbook", [xlsx, ods])
def test_a_sheet_of_too_many_rows_is_refused_unread(workbook, monkeypatch):
    rows = [["Title"], ["cost"], [1], [2], [3]]
    assert read_workbook(workbook({"a": rows}), most_rows=3)
    with pytest.raises(Unreadable, match="more than 2 rows of numbers"):
        read_workbook(workbook({"a": rows, "notes": [["text"]]}), most_rows=2)
    assert len(read_workbook(workbook({"a": rows, "b": rows[:3]}), most_rows=2)) == 2
    monkeypatch.setattr(workbook_size, "MAX_ROWS", 2)
    with pytest.raises(Unreadable, match="more than 2 rows of numbers"):
        read_workbook(workbook({"a": rows, "b": rows[:3]}), most_rows=2)
