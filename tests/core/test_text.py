import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from leadline_core.lenient_json import parse_json
from leadline_core.numbers import parse_number
from leadline_core.text import Decoder, Unreadable, decode, decode_exactly

FINITE = st.floats(allow_nan=False, allow_infinity=False)
LINES = st.lists(st.text("abé€° =.0123456789", max_size=30), max_size=8)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@given(FINITE, st.sampled_from("eEdDqQ"))
def test_any_exponent_letter_gives_the_same_number(value, letter):
    assert parse_number(f" {value:+.16e} ".replace("e", letter)) == value
    assert parse_number(repr(value).replace(".", ","), decimal=",") == value


@given(st.floats(1e100, 1e308) | st.floats(1e-307, 9e-100))
def test_fortran_drops_the_e_of_a_three_digit_exponent(value):
    assert parse_number(f"{value:.16e}".replace("e", "")) == value


@given(FINITE, st.sampled_from(["x", "k", "e", "D+", ",5", " 7", "_000", "%", "/2", "-2", ".1."]))
def test_the_front_of_a_word_is_never_a_number(value, ending):
    with pytest.raises(Unreadable):
        parse_number(repr(value) + ending)


@pytest.mark.parametrize(
    "word", ["nan", "NaN", "-nan", "-nan(ind)", "1.#QNAN", "-1.#IND00", "NaNQ"]
)
def test_spellings_of_nan(word):
    assert math.isnan(parse_number(word))


@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("inf", math.inf),
        ("-Infinity", -math.inf),
        ("1.#INF", math.inf),
        ("1e999", math.inf),
        ("−2.5", -2.5),
        (".5", 0.5),
        ("5.", 5),
        ("-.1234-100", -0.1234e-100),
    ],
)
def test_other_spellings(word, value):
    assert parse_number(word) == value


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("*******", "overflowed field"),
        ("1,234", "ambiguous"),
        ("100-200", "not a number"),
        ("", "not a number"),
        pytest.param("1" * 10**6 + "x", "not a number", id="endless"),
        ("١٢", "not a number"),
    ],
)
def test_refusals_name_their_cause(word, cause):
    with pytest.raises(Unreadable, match=cause):
        parse_number(word)


@given(LINES, st.sampled_from(ENCODINGS), st.sampled_from(["\n", "\r\n", "\r"]), st.integers(1, 70))
def test_output_reads_the_same_in_any_encoding_and_in_pieces_of_any_size(
    lines, encoding, end, size
):
    lines = ["result", *lines, ""]
    data, decoder = end.join(lines).encode(encoding), Decoder()
    pieces = [decoder.decode(data[at : at + size]) for at in range(0, len(data), size)]
    assert "".join(pieces) + decoder.decode(b"", final=True) == "\n".join(lines)


@given(st.integers(1, 20))
def test_colour_codes_are_dropped_even_across_pieces(size):
    data, decoder = b"x" * 70 + b"\x1b[1;32m1.5\x1b[0m", Decoder()
    pieces = [decoder.decode(data[at : at + size]) for at in range(0, len(data), size)]
    assert "".join(pieces) + decoder.decode(b"", final=True) == "x" * 70 + "1.5"


def test_a_named_code_page_is_used():
    assert decode("цена 5".encode("cp1251"), "cp1251") == "цена 5"


@given(st.binary(max_size=100), st.sampled_from([None, "utf-16", "shift_jis"]))
def test_any_bytes_decode_to_storable_text(data, encoding):
    assert "\r" not in decode(data, encoding).encode().decode()


def test_exact_decoding_keeps_the_bytes_of_an_unknown_code_page():
    data = "* цена\n".encode("cp1251")
    assert decode_exactly(data).encode("utf-8", "surrogateescape") == data
    with pytest.raises(Unreadable, match="damaged"):
        decode_exactly("abc".encode("utf-16")[:-1])


@given(st.dictionaries(st.text(max_size=8), FINITE, max_size=5))
def test_json_may_hold_fortran_numbers(values):
    pairs = (f"{json.dumps(key)}: {f'{x:.16e}'.replace('e', 'D')}" for key, x in values.items())
    assert parse_json(f"{{{', '.join(pairs)}}}") == values


def test_json_may_hold_bare_nan_and_inf_but_no_key_twice():
    first, *rest = parse_json('[nan, -inf, "nan", null, 7]')
    assert math.isnan(first) and rest == [-math.inf, "nan", None, 7]
    with pytest.raises(Unreadable, match="'a' appears twice"):
        parse_json('{"a": 1, "a": 2}')


@given(st.text('{}[]",:\\ 0123456789.eD-nai', max_size=30) | st.just("[" * 100_000))
def test_any_text_is_json_or_refused(text):
    try:
        value = parse_json(text)
    except Unreadable as error:
        assert str(error)
    else:
        assert json.dumps(parse_json(json.dumps(value))) == json.dumps(value)
