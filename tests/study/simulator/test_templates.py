import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell.study.simulator.templates import Template


def test_values_keep_every_digit_unless_a_format_is_given():
    template = Template("{{x}} {{ x }} {{x:10.3E}} {{n:03d}} {{on}}")
    filled = template.fill({"x": 0.1 + 0.2, "n": 7, "on": True})
    assert filled == "0.30000000000000004 0.30000000000000004  3.000E-01 007 true"


def test_the_braces_and_dollars_of_input_languages_stay():
    text = "R1 a b {2*r} $x ${x} int m[2][2] = {{1,2},{3,4}};"
    assert Template(text + ' {"x":{{x}}} {{{x}}} {{{{x}}').fill({"x": 1}) == (
        text + ' {"x":1} {1} {{x}}'
    )


def test_a_value_is_not_filled_in_again():
    assert Template("{{a}}").fill({"a": r"{{b}} \1", "b": 2}) == r"{{b}} \1"


@pytest.mark.parametrize(
    ("field", "message"), [("{{lenght}}", "Did you mean 'length'"), ("{{length:d}}", "format code")]
)
def test_a_wrong_field_is_refused_with_its_line(field, message):
    with pytest.raises(ValueError, match=f"line 2: .*{message}"):
        Template(f"title\n{field}\n").check({"length": [0.5]})


@settings(derandomize=True)
@given(st.floats(-1e308, 1e308))
def test_a_plain_field_has_a_point_and_fits_in_twenty_characters(number):
    text = Template("{{x}}").fill({"x": number})
    assert len(text) <= 20
    assert "." in text
    assert float(text) == pytest.approx(number, rel=1e-12, abs=0)


def test_a_value_never_runs_into_the_next_column():
    assert Template("{{x:4.1f}}{{x:4.1f}}").fill({"x": 12.5}) == "12.512.5"
    assert Template("{{x:4.1f}} {{x:4.1f}}{{u}}").fill({"x": 112.5, "u": "m"}) == "112.5 112.5m"
    with pytest.raises(ValueError, match=r"112\.5 is too wide"):
        Template("{{x:4.1f}}{{x:4.1f}}").fill({"x": 112.5})
