import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leadline_core.expressions import ExpressionError, parse_expression


def value(text, **names):
    return np.squeeze(parse_expression(text).evaluate(names)).tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * a - b / 4", 6),
        ("-a**2", -9),
        ("2**-1 + 2**a**2", 512.5),
        ("a - b - 1", -2),
        ("24 / a / b", 2),
        ("1_000 * .5e-2", 5),
        ("hypot(a, b) + max(a, b, 1) + abs(-1)", 10),
        ("cos(pi) + log(exp(2)) + sqrt(b)", 3),
        ("a +\n b", 7),
    ],
)
def test_arithmetic_is_as_in_python(text, expected):
    assert value(text, a=3, b=4) == pytest.approx(expected)


def test_any_name_can_be_written():
    names = {"lambda": 2, "wall thickness (mm)": 3, "σ": 4, "pi": 10}
    assert value("lambda * `wall thickness (mm)` + σ + pi", **names) == 20


def test_a_constant_needs_no_value_unless_it_is_redefined():
    expression = parse_expression("pi * r**2")
    assert (expression.names({}), expression.names({"pi": 3})) == (["r"], ["pi", "r"])


def test_a_function_of_one_series_reduces_it():
    assert value("max(t) - mean(t) + sum(t**2)", t=[1, 2, 6]) == 44


def test_a_fault_of_arithmetic_is_no_exception():
    assert math.isnan(value("sqrt(a)", a=-1))
    assert value("1 / a", a=0) == value("9**9**9**9") == math.inf


def test_a_long_sum_is_not_deep():
    assert value(" + ".join(["a"] * 900), a=1) == 900


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a ^ 2", "write a power with **), at character 3: a ▸^ 2"),
        ("a + b <= 1", "give the limit as `min`, `max` or `equals`"),
        ("2 a", "an operator such as * is missing"),
        ("0,5 * a", "decimal point"),
        ("(a + b", "never closed, at character 1"),
        ("a + b)", "closes nothing"),
        ("a +", "a number or a name is missing"),
        ("sqr(a)", "did you mean 'sqrt'?"),
        ("log(a, 2)", "log takes 1 argument, not 2"),
        ("1e999 * a", "too large"),
        ("__import__('os')", "no function '__import__'"),
        ("a.real", "'.' is not allowed"),
        ("(" * 50 + "a" + ")" * 50, "nested more than 40 deep"),
        ("-" * 3000 + "a", "nested more than 40 deep"),
        ("a" + "+a" * 3000, "the limit is 4000"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_pointed_at(text, message):
    with pytest.raises(ExpressionError, match=re.escape(message)):
        parse_expression(text)


@given(st.lists(st.sampled_from([*"ab1.e_+-*/(),` ", "max(", "**"]), max_size=12).map("".join))
def test_any_text_is_refused_or_has_a_value(text):
    try:
        expression = parse_expression(text)
    except ExpressionError as error:
        assert "at character" in str(error)
    else:
        assert np.size(expression.evaluate(dict.fromkeys(expression.places, 1.5))) == 1
