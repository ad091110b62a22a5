import pytest

from asktell.study.simulator.templates import Template

TEXT = """a
{{if n == 1}}
one {{x}}
  {{elif n == 2}}
two{{if x > 0}} up{{else}} down{{endif}}
{{ else }}
many
{{endif}}
z
"""


def read(text, *names):
    return Template.read(text, ["n", "x", *names], ())


@pytest.mark.parametrize(
    ("values", "line"),
    [
        ({"n": 1, "x": 5}, "one 5"),
        ({"n": 2, "x": 5}, "two up"),
        ({"n": 2, "x": -5}, "two down"),
        ({"n": 3}, "many"),
    ],
)
def test_one_part_of_a_block_is_written_and_a_tag_takes_its_line_with_it(values, line):
    assert read(TEXT).fill(values) == f"a\n{line}\nz\n"
    assert read(TEXT.replace("elif", "else if")).fill(values) == f"a\n{line}\nz\n"


def test_fields_keep_their_lines_and_tags_are_no_fields():
    template = read(TEXT)
    assert [(template.place(it.start), it.name) for it in template.fields] == [("line 3: ", "x")]
    assert (template.names, list(template.non_fields())) == ({"n", "x"}, [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\n{{endif}}\n", r"line 2: {{endif}}: there is no {{if \.\.\.}} before it"),
        ("a\n{{if n}}\n{{else}}\n", "line 2: {{if n}} has no {{endif}}$"),
        ("{{if n}}{{else}}", "has no {{endif}} in the same word"),
        ("{{if n}}\n{{else}}\n{{elif x}}\n{{endif}}\n", "line 3: .*has had an {{else}} already"),
        ("{{if nn}}\n{{endif}}\n", "line 1: {{if nn}}: unknown name 'nn'. Did you mean 'n'"),
        ("{{if active(x)}}\n{{endif}}\n", "active takes the name of a variable that has a when"),
    ],
)
def test_a_wrong_block_is_refused_with_its_line(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_template_from_before_there_were_blocks_keeps_its_meaning():
    assert read("{{if n}} {{x}} {{{{endif}}").fill({"x": 1}) == "{{if n}} 1 {{endif}}"
    assert read("{{if n}} {{endif}}", "endif").fill({"endif": 2}) == "{{if n}} 2"


def test_a_value_never_runs_into_a_column_behind_a_tag():
    with pytest.raises(ValueError, match=r"112\.5 is too wide"):
        read("{{x:4.1f}}{{if n}}{{n:4d}}{{endif}}").fill({"x": 112.5, "n": 1})
