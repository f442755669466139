"""An import and an output rule read the same tables, and refuse the same ones."""

import csv
import io

import pytest

from leadline_core.tables import workbook_size
from leadline_core.validation import StudyError
from leadline_service.exchange.reading import read_file
from leadline_workers.simulators.base import RunFailed
from leadline_workers.simulators.parsing.rules import OutputRules, Reading
from leadline_workers.simulators.table import parse_table
from tests.support.samples import study_spec
from tests.support.workbooks import ods, xlsx, zipped

SPEC = study_spec(parameters={"width": {"start": 1.0}}, objective={"minimize": "unit_cost"})
HEAD = ["ratio", "width", "unit_cost"]
ROWS = [[0.5, 1.125, 1234.5], [0.25, 2, -0.375], [0.75, 3, 0.1 + 0.2]]
COSTS = [row[2] for row in ROWS]


def imported(data, decimal=None):
    samples = read_file(data, SPEC, decimal=decimal).samples()
    return [sample.outcome.outputs["unit_cost"] for sample in samples]


@pytest.fixture
def by_rule(tmp_path):
    def read(data, decimal=None, column="unit_cost", take="all"):
        (tmp_path / "result").write_bytes(data)
        rule = {"file": "result", "csv": column, "take": take, "decimal": decimal or "."}
        table = parse_table({"command": ["true"], "outputs": {"cost": rule}}, "test")
        reading = Reading(OutputRules(table), "the text")
        reading.read_files(tmp_path, lambda: None)
        return reading.result()["cost"]

    return read


@pytest.fixture(params=["import", "rule"])
def read(request, by_rule):
    return imported if request.param == "import" else by_rule


def text(delimiter):
    def save(sheets):
        file = io.StringIO()
        csv.writer(file, delimiter=delimiter).writerows(*sheets.values())
        return file.getvalue().encode()

    return save


FORMS = {"commas": text(","), "tabs": text("\t"), "blanks": text(" "), "xlsx": xlsx, "ods": ods}
every_form = pytest.mark.parametrize("save", FORMS.values(), ids=FORMS)
every_workbook = pytest.mark.parametrize("save", [xlsx, ods])
REFUSAL = (StudyError, RunFailed)

LAYOUTS = {
    "plain": [HEAD, *ROWS],
    "units": [HEAD, ["-", "mm", "$"], *ROWS],
    "units with digits": [HEAD, ["1/s", "10^3m", "[EUR/m2]"], *ROWS],
    "a title and gaps": [["Trials of March"], [], HEAD, [], *ROWS, [], ["Checked"]],
    "other spellings": [["Ratio", "WIDTH", "Unit-Cost"], *ROWS],
    "a repeated header": [HEAD, ROWS[0], HEAD, *ROWS[1:]],
    "an error first": [HEAD, ["#DIV/0!", *ROWS[0][1:]], *ROWS[1:]],
    "an error later": [HEAD, *ROWS[:2], ["#N/A", *ROWS[2][1:]]],
    "currency and thousands": [HEAD, [0.5, 1, "$1,234.50"], *ROWS[1:]],
}


@every_form
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_table_gives_the_same_numbers_in_every_form(read, save, layout):
    assert read(save({"Runs": LAYOUTS[layout]})) == COSTS


@every_form
@pytest.mark.parametrize("at", [0, 2])
@pytest.mark.parametrize("row", [[0.5, 1, "#VALUE!"], ["#REF!"] * 3])
def test_an_error_in_a_needed_cell_is_refused_with_its_row(read, save, row, at):
    with pytest.raises(REFUSAL, match=rf"(row|line) {at + 2}\b.*'#\w+!' is not a number"):
        read(save({"Runs": [HEAD, *ROWS[:at], row, *ROWS[at:]]}))


@pytest.mark.parametrize("row", ["-,mm,$", "1 kg,2 mm,3 kg"])
def test_words_among_the_rows_are_no_units(read, row):
    with pytest.raises(REFUSAL, match=r"(row|line) 3"):
        read(f"{','.join(HEAD)}\n1,2,3\n{row}\n".encode())


def test_a_first_row_of_numbers_with_their_units_is_refused(read):
    with pytest.raises(REFUSAL, match=r"(row|line) 2"):
        read(b"width,unit_cost\n2 mm,3 kg\n1,2\n")


@pytest.mark.parametrize("comment", ["# 1,2,3", "% restarted, twice", "! note", "########"])
def test_a_comment_is_passed_over(read, comment):
    assert read(f"{','.join(HEAD)}\n{comment}\n1,2,3\n{comment}\n".encode()) == [3]


@pytest.mark.parametrize("error", ["#WERT!", "#ПУСТО!", "#####", "Err:502"])
def test_other_spellings_of_an_error_begin_no_comment(read, error):
    assert read(f"ratio;width;unit_cost\n{error};2;3\n1;2;4\n".encode()) == [3, 4]


@pytest.mark.parametrize("mark", ["#", "# "])
def test_an_import_takes_runs_that_are_labelled_with_a_mark(mark):
    assert imported(f"trial,width,unit_cost\n{mark}1,2,3\n{mark}2,2,4\n".encode()) == [3, 4]


def test_a_remark_that_resembles_a_name_is_no_header(read):
    assert read(b"width,unit_cost\nUnit cost\n1,2\n") == [2]


def test_a_title_of_the_same_names_does_not_make_units_of_the_header(read):
    assert read(b"unit_cost width\nwidth unit_cost\n1 2\n") == [2]


@every_form
def test_a_numbered_column_keeps_a_row_that_begins_with_an_error(by_rule, save):
    assert by_rule(save({"Runs": LAYOUTS["an error first"]}), column=3) == COSTS


@pytest.mark.parametrize("cell", ['"1,234"', '"1.234,5"', "(12.5)", "12-"])
def test_a_rule_does_not_guess_a_mark_or_a_sign(by_rule, cell):
    with pytest.raises(RunFailed, match="line 2"):
        by_rule(f"width,unit_cost\n1,{cell}\n".encode())


@every_workbook
def test_the_decimal_mark_is_for_text_and_leaves_numbers_alone(read, save):
    assert read(save({"Runs": [HEAD, *ROWS, [1, 2, "2,5"]]}), ",") == [*COSTS, 2.5]


@every_workbook
def test_cells_may_hold_delimiters_and_line_breaks(read, save):
    rows = [[*HEAD, "who; why"], *([*row, 'Zoë, "first";\ntry'] for row in ROWS)]
    assert read(save({"Runs": rows})) == COSTS


@every_workbook
def test_the_table_is_found_among_sheets_but_never_chosen_from_two(read, save):
    sheets = {"Notes": [["By", "Zoë"]], "Empty": [], "Old": [HEAD, ROWS[0]], "New": [HEAD, *ROWS]}
    assert read(save(sheets, hidden=["Old"])) == COSTS
    with pytest.raises(REFUSAL, match="sheets 'Old' and 'New' both"):
        read(save(sheets))
    with pytest.raises(REFUSAL, match=r"header .*unit_cost"):
        read(save(sheets, hidden=["Old", "New"]))


@every_workbook
def test_a_workbook_keeps_long_seeds_or_refuses_them(save):
    def seed(value):
        data = save({"Runs": [["seed", *HEAD], [value, *ROWS[0]]]})
        return read_file(data, SPEC).samples()[0].seed

    assert seed(123456789012345) == 123456789012345
    with pytest.raises(StudyError, match="lost digits"):
        seed(1.23456789012345e17)


@every_workbook
def test_a_stray_cell_far_away_is_refused_before_it_fills_the_memory(read, save):
    with pytest.raises(REFUSAL, match="span more than 10000000 cells"):
        read(save({"Runs": [HEAD, *ROWS]}, far=(10**6, 26)))


def test_a_workbook_that_unpacks_to_too_much_is_refused(read, monkeypatch):
    monkeypatch.setattr(workbook_size, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(REFUSAL, match="unpacks to over"):
        read(xlsx({"Runs": [HEAD, *ROWS]}))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (xlsx({"Runs": [HEAD, *ROWS]})[:-30], "damaged"),
        (zipped({"xl/workbook.xml": "<"}), "damaged"),
        (zipped({"runs.csv": "width,unit_cost\n1,2\n"}), "no .xlsx or .ods workbook; unpack it"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "an .xls workbook, or has a password"),
        (ods({"Runs": []}), "empty"),
    ],
    ids=["cut", "broken", "zip", "xls", "empty"],
)
def test_what_is_no_readable_workbook_is_named(read, data, cause):
    with pytest.raises(REFUSAL, match=cause):
        read(data)
