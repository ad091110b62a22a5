import contextlib
import math
import operator

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell.study.formulas.expressions import parse

VALUES = {"a": 3, "b": 0.5, "lambda": 2, "wing.span": 4, "µ": 5, "metal": "alu", "x-y": 1}


def value(text):
    return parse(text, VALUES).value(VALUES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * a^2 + 1", 19),
        ("-a ** 2", -9),
        ("a / 2", 1.5),
        ("lambda * wing.span\n + µ", 13),
        ("1.0D+01 \N{MINUS SIGN} 007", 3.0),
        ("cos(pi) + sqrt(4) * max(a, b, 1)", 5.0),
        ("2700 if metal == 'alu' and not a < 1 else 7850", 2700),
        ("round(b * 7)", 4),
    ],
)
def test_arithmetic_as_people_write_it(text, expected):
    assert (value(text), type(value(text))) == (expected, type(expected))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("aa + 1", "Did you mean 'a'"),
        ("sqr(a)", "Did you mean 'sqrt'"),
        ("a(2)", "unknown function 'a'"),
        ("__import__('os')", "unknown function"),
        ("(a).real", "'.' has no meaning"),
        ("(a)(b)", "not an expression"),
        ("[a][0]", "has no meaning"),
        ("2a", "not an expression"),
        ("0,5 * a", "decimal point"),
        ("x-y", "would be a minus"),
        ("1e999", "too large"),
        ("9 ** 9 ** 9", "exponent may be at most 1000"),
        ("a + " * 500 + "a", "2000 characters"),
        ("-" * 101 + "a", "100 operations deep"),
        ("-" * 1999 + "a", "100 operations deep"),
        ("(" * 500 + "a" + ")" * 500, "100 operations deep"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_refused_when_it_is_read(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text, VALUES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 / (a - 3)", "divides by zero"),
        ("(-a) ^ b", "no real value"),
        ("9 ^ a ^ a ^ a", "too large"),
        ("1e308 * a", "too large"),
        ("metal * 1000", "'alu' is text"),
        ("sqrt(a, b)", "arguments"),
    ],
)
def test_what_has_no_value(text, message):
    with pytest.raises(ValueError, match=message):
        value(text)


SIGNS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def joined(parts):
    (left, x), sign, (right, y) = parts
    return f"({left} {sign} {right})", SIGNS[sign](x, y) if y or sign != "/" else math.nan


@settings(derandomize=True, deadline=None)
@given(
    st.recursive(
        st.sampled_from([("a", 3), ("b", 0.5), ("lambda", 2), ("0", 0), ("1e-3", 0.001)]),
        lambda each: st.tuples(each, st.sampled_from(list(SIGNS)), each).map(joined),
        max_leaves=12,
    )
)
def test_random_arithmetic_has_its_value(case):
    text, expected = case
    with (
        pytest.raises(ValueError, match="zero")
        if math.isnan(expected)
        else contextlib.nullcontext()
    ):
        assert value(text) == expected


WORDS = "a b metal 0 9 1e300 . , ( ) + - * / // % ^ ** < == if else not or 'x' max round floor _0"


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from(WORDS.split()), max_size=8).map(" ".join) | st.text(max_size=8))
@pytest.mark.campaign
def test_random_text_has_a_plain_value_or_is_refused(text):
    with contextlib.suppress(ValueError):
        assert isinstance(found := value(text), str) or math.isfinite(found)
