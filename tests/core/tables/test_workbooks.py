import zipfile
from io import BytesIO

import pytest

from leadline_core.numbers import UNCOMPUTED
from leadline_core.tables.workbooks import read_workbook
from tests.support.workbooks import ods, xlsx, zipped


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
    with zipfile.ZipFile(BytesIO(ods({"runs": [["cost"], [7]]}))) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    formula = f'<table:table-cell table:formula="of:=IF([.A1]>0;4)"{rest}'
    seven = '<table:table-cell office:value-type="float" office:value="7"/>'
    parts["content.xml"] = parts["content.xml"].replace(seven, formula)
    assert read_workbook(zipped(parts))["runs"].split() == ["cost", *cells]
