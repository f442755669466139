from leadline_core.tables.workbooks import read_workbook
from tests.support.workbooks import xlsx


def test_a_formula_that_was_never_computed_is_an_error_value_and_no_empty_row():
    sheets = read_workbook(xlsx({"runs": [["cost"], [1.5], ["=A2+1"]]}))
    assert sheets["runs"].split() == ["cost", "1.5", "#N/A"]
