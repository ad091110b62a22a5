import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell.study.files.numerals import implied_decimal_mark, read_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (" +12 ", 12),
        (".5", 0.5),
        ("5.", 5),
        ("1.0D-03", 1e-3),
        ("-0.25q+2", -25),
        ("0.1234-105", 0.1234e-105),
        ("\N{MINUS SIGN}1.5e\N{MINUS SIGN}3", -1.5e-3),
        ("\N{NO-BREAK SPACE}2", 2),
        ("\uff11\uff0e\uff15", 1.5),
        ("-Infinity", -math.inf),
        ("1.#INF00", math.inf),
    ],
)
def test_numbers_as_programs_write_them(text, value):
    assert read_number(text) == value
    assert read_number(text.replace(".", ",").replace("\uff0e", ","), ",") == value


@pytest.mark.parametrize("text", ["NaN", "-nan(ind)", "-1.#IND", "NA", "#N/A", "*******"])
def test_undefined_values(text):
    assert math.isnan(read_number(text, None))


@pytest.mark.parametrize(
    "text", ["", ".", "-", "1_000", "1.5 2.5", "100 200", "10k", "0x10", "2024-101", "10³", "5%"]
)
def test_what_is_no_number(text):
    with pytest.raises(ValueError, match="is not a number"):
        read_number(text, None)


@pytest.mark.parametrize(
    "text", ["1,234.5", "1.234,5", "1 234,5", "1\N{NARROW NO-BREAK SPACE}234,5", "1'234.5"]
)
def test_thousands(text):
    assert read_number(text, None, thousands=True) == 1234.5


@pytest.mark.parametrize(
    ("text", "point", "comma"), [("1,234", 1234, 1.234), ("-2.500", -2.5, -2500)]
)
def test_an_ambiguous_number_needs_its_mark_stated(text, point, comma):
    assert implied_decimal_mark(text) is None
    with pytest.raises(ValueError, match=r"may be .* or .*\. Say so"):
        read_number(text, None, thousands=True, remedy="Say so")
    assert read_number(text, ".", thousands=True) == point
    assert read_number(text, ",", thousands=True) == comma


def test_the_other_mark_is_refused():
    with pytest.raises(ValueError, match="'1,234' is not written with a decimal point"):
        read_number("1,234")
    assert [implied_decimal_mark(text) for text in ("0,125", "1.25", "7")] == [",", ".", None]


@given(st.floats(allow_nan=False))
def test_every_float_reads_back(value):
    assert read_number(repr(value)) == value
    assert read_number(f"{value:.16E}".replace("E", "D").replace(".", ","), ",") == value


@settings(derandomize=True, max_examples=250)
@given(st.text("0123456789.,+-e '_", max_size=6))
def test_random_text_is_its_number_or_is_refused(text):
    try:
        number = read_number(text)
    except ValueError as error:
        assert repr(text.strip()) in str(error)  # noqa: PT017
        return
    fortran = re.sub(r"(?<=[0-9.])(?=[+-])", "e", text)
    assert number == float(fortran)
