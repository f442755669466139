import pytest

from leadline.study import submission
from leadline_core.validation import StudyError
from tests.support.workbooks import xlsx

STUDY = """budget = 20
simulator = "river"
[parameters]
k = { min = 0, max = 1 }
[[fit]]
output = "flow"
data = "gauge.csv"
"""
FLOW = [1.5, None, 2.25]


def fit_of(folder, data, keys=""):
    (folder / "gauge.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    (folder / "study.toml").write_text(STUDY + keys, encoding="utf-8")
    return submission(folder / "study.toml")["fit"][0]


@pytest.mark.parametrize(
    "data",
    [
        "t,flow\n1,1.5\n2,\n3,2.25\n",
        "t,flow\r\n1,1.5\r\n2\r\n3,2.25",
        "\ufefft;Flow\n1;1,5\n2;#N/A\n3;2,25\n;\n",
        "t\tflow (m³/s)\n1\t1.5\n2\tNaN\n3\t2.25\n".encode("utf-16"),
        "Gauge 7: flow\n\nt,flow\ns,m³/s\n1,1.5\n2,-\n3,2.25\nMean,1.875\n".encode("cp1252"),
        "flow\nt,flow\n1,1.5\n2,n/a\n\n3,2.25\nSource: the river office\n",
        "t,flow\ns,1\n1,1.5\n2,\n3,2.25\n",
        "# t flow\n1 1.5\n2 NA\n3 2.25\n",
        "site,flow\nweir,1.5\nmill,\nford,2.25\n",
        "date,flow\n2024-01-01,1.5\n2024-01-02,\n2024-01-03,2.25\n",
        "flow\n1.5\n\n2.25\n",
        'flow\n1,5\n""\n2,25\n',
        "flow\r\r\n1.5\r\r\nNA\r\r\n2.25\r\r\n",
    ],
)
def test_a_file_is_read_however_it_was_saved_and_its_gaps_keep_their_places(tmp_path, data):
    assert fit_of(tmp_path, data) == {"output": "flow", "values": FLOW}


def test_errors_and_places_come_from_columns_too(tmp_path):
    keys = 'column = "Расход"\nsigma = "error"\nalong = "t"\n'
    data = "t;Расход;error\n1;1,5;0,1\n2;;\n3;2,25;0,2\n".encode("cp1251")
    wanted = {"output": "flow", "values": FLOW, "sigma": [0.1, None, 0.2], "along": [1, 2, 3]}
    with pytest.raises(StudyError, match=r"no column 'Расход'.*give its `encoding`"):
        fit_of(tmp_path, data, keys)
    assert fit_of(tmp_path, data, keys + 'encoding = "cp1251"') == wanted | {"along_name": "t"}


@pytest.mark.parametrize(
    ("data", "keys", "message"),
    [
        ("t,flows\n1,2\n", "", "no column 'flow'; did you mean 'flows'"),
        ("t,flow\n1,2\n2,2..5\n", "", "row 3, column 'flow'"),
        ("t,flow\n1,2\n2,<0.5\n", "", "row 3, column 'flow'"),
        ("t,flow\n1,2\n2,inf\n", "", "row 3, column 'flow': 'inf' is infinite"),
        ("t,flow\n1,2,5\n", "", "row 2 has more cells.*needs quotes"),
        ("t,flow\n2024-01-01 10:00,2\n", 'along = "t"', "is a date or a time"),
        ("t,flow\n10:00,2\n", 'along = "t"', "is a date or a time"),
        ("t flow e\n1 2 3\n2 3\n", "", "row 3 lacks a cell"),
        ("t,flow\n1,2000\n2,-9999\n3,7\n", "", "row 3: -9999 looks like a code for a gap"),
        ("t,site,flow\n-,,-\n1,a,2\n", "", "row 2 may hold units or gaps"),
        ("flow,flow\n1,2\n", "", "more than one column"),
        ("t,flow\n1,\n", "", "has no numbers"),
        ("1,2\n3,4\n", "", "needs a header"),
        ("", "", "needs a header"),
        ("t\tflow\n1\t1,234\n", "", "as `decimal`"),
        ("flow,e\n1,0.1\n2,\n", 'sigma = "e"', "measurement 2 is missing"),
        ("flow\n1\n", "values = [1]", "in place of `data`"),
        ("flow\n1\n", 'sheet = "a"', "no workbook"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_place_and_the_cause(tmp_path, data, keys, message):
    with pytest.raises(StudyError, match=message):
        fit_of(tmp_path, data, keys)


@pytest.mark.parametrize("cells", [["=A2", "=A3"], [2, "=A2", 4]])
@pytest.mark.parametrize("labelled", [False, True])
def test_a_formula_that_was_never_computed_is_no_gap(tmp_path, cells, labelled):
    rows = [["t", "flow"], *map(list, enumerate(cells))]
    with pytest.raises(StudyError, match="no saved value"):
        fit_of(tmp_path, xlsx({"May": [row[not labelled :] for row in rows]}))


def test_a_code_for_a_gap_is_a_measurement_among_others_of_its_kind(tmp_path):
    assert fit_of(tmp_path, "flow\n-950\n-999\n")["values"] == [-950, -999]


def test_a_missing_file_is_named(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    with pytest.raises(StudyError, match=r"fit\.0\.data: gauge\.csv: No such file"):
        submission(tmp_path / "study.toml")


def test_a_workbook_is_read_from_the_sheet_that_has_the_column(tmp_path):
    rows = [["Gauge 7"], ["t", "flow"], [1, 1.5], [2, "#N/A"], [3, 2.25]]
    assert fit_of(tmp_path, xlsx({"notes": [["by boat"]], "May": rows}))["values"] == FLOW
    both = xlsx({"April": [["flow"], [9], [None], [8]], "May": rows})
    with pytest.raises(StudyError, match="choose one with `sheet`"):
        fit_of(tmp_path, both)
    assert fit_of(tmp_path, both, 'sheet = "April"')["values"] == [9, None, 8]


def test_decimal_commas_that_a_workbook_holds_as_text_are_read_or_decimal_is_named(tmp_path):
    assert fit_of(tmp_path, xlsx({"May": [["flow"], ["1,5"], [None], [2.25]]}))["values"] == FLOW
    doubtful = xlsx({"May": [["flow"], ["1,234"], [2.25]]})
    with pytest.raises(StudyError, match=r"row 2.*`decimal`"):
        fit_of(tmp_path, doubtful)
    assert fit_of(tmp_path, doubtful, 'decimal = ","')["values"] == [1.234, 2.25]
    with pytest.raises(StudyError, match=r"row 2.*`decimal`"):
        fit_of(tmp_path, "t;flow\n1;1,5\n", 'decimal = "."')


def test_the_most_measurements_are_read_among_any_number_of_gaps(tmp_path):
    assert len(fit_of(tmp_path, "t,flow\n" + "1,2\n1,NaN\n" * 10_000)["values"]) == 20_000
    for rows in (10_001, 150_000, 300_000):
        with pytest.raises(StudyError, match=r"(limit is|takes) 10000"):
            fit_of(tmp_path, "t,flow\n" + "1,2\n" * rows)
