import pytest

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
