import pytest

from leadline_workers.simulators.base import RunFailed
from tests.workers.simulators.parsing.test_rules import read

ROWS = "0.5,7,3\n1.5,8,4\n"


@pytest.mark.parametrize("delimiter", ",;\t| ")
@pytest.mark.parametrize(
    "units",
    [
        *("m,1,1", "s,1,kg", "-,1,1", "m/s,1,%", "[m],1,1", "seconds,1,1", "1,1,m3", "°C,1,1e-3"),
        *("m,(1),1", "m,1000kg,1", "m,1,1\nTS,Avg,Smp", "TS,Avg,Smp\nm,1,1", "m,1,widgets"),
        *("m,1.0,1.0", "m,1.00E+00,1"),
    ],
)
def test_units_with_ones_are_no_data(units, delimiter):
    text = f"depth,lift,drag\n{units}\n{ROWS}".replace(",", delimiter)
    assert read(text, csv="lift", take="all") == [7, 8]
    assert read(text, 3, csv="lift", take="first") == 7
    assert read(text, csv="depth", take="all") == [0.5, 1.5]
    assert read(text, csv=2, take="all") == [7, 8]


@pytest.mark.parametrize("units", ["m,1,1", "m,kg,N"])
def test_units_may_be_repeated_with_their_header(units):
    page = f"depth,lift,drag\n{units}\n{ROWS}"
    assert read(page + page, csv="lift", take="all") == [7, 8, 7, 8]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("part,f\nm,1\nn,1\no,1\np,2\n", [1, 1, 1, 2]),
        ("part,f\ns,1\nm,2\n", [1, 2]),
        ("case,f\nA,1\n", [1]),
        ("case,f\nbase,1\n", [1]),
        ("t,f\n1,1\n2,3\n", [1, 3]),
        ("t,f\nstart,1.0E+02\n2,3\n", [100, 3]),
        ("t,f\n-,1.0\n2,3\n", [1, 3]),
        ("t,f\nNA,1\n2,3\n", [1, 3]),
        ("t,f,phase\n1,1,m\n2,3,ramp\n", [1, 3]),
        ("part,f\n-,1\na,3\n", [3]),
        ("part,t,f\n,s,1\na,2,3\n", [3]),
    ],
)
def test_a_label_is_told_from_a_unit_by_the_row_below(text, values):
    assert read(text, csv="f", take="all") == values


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,f,g\ns,1,1\n", "has no rows"),
        ("t,f\nstart,1\n1,2\n", "line 2: the row 'start, 1' may hold units or data"),
        ("t,f\na,1\nb,failed\nc,2\n", "line 3: 'failed'"),
        ("t,f\ns,1\n1,\n", "line 3: '' is not a number"),
    ],
)
def test_a_doubt_or_a_gap_below_units_fails_the_run(text, cause):
    with pytest.raises(RunFailed, match=cause):
        read(text, csv="f", take="all")


def test_a_doubtful_row_does_no_harm_unless_it_is_taken():
    assert read("t,f\nstart,1\n1,2\n", csv="f") == 2
