import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell.study.files.tables import read_table

CLEAN = "time,lift\n0,1.5\n1,-2.5\n2,4\n"
SPACED = CLEAN.replace(",", "   ")
EXPECTED = [[0, 1, 2], [1.5, -2.5, 4]]


@pytest.mark.parametrize(
    "text",
    [
        *(CLEAN.replace(",", delimiter) for delimiter in [",", " , ", ";", "\t", "  ", " | "]),
        CLEAN.upper().replace("\n", ",\n"),
        '"time","lift"\n"0","1.5"\n"1","-2.5"\n"2","4"',
        "| time | lift |\n|---|---|\n| 0 | 1.5 |\n| 1 | -2.5 |\n| 2 | 4 |",
        f"Solver 3.1\nthe lift against time follows\n\n{SPACED}\nDone in 3 s\n",
        SPACED.replace("lift\n", "lift\ns   N\n----  ----\n"),
        "# time lift\n0 1.5D0\n\n# restarted\n1 -2.5\n2 4",
        "time lift\n0\t1.5\t\n1\t-2.5\t\n\f\ntime lift\n---\n2\t4\t\n",  # pages, as ngspice's
        f"time   lift\n0 9\n1 9\n2 9\n3 9\nnext iteration\n{SPACED}",
    ],
)
def test_tables_as_programs_print_them(text):
    assert read_table(text, ["time", "lift"]).columns == EXPECTED


@pytest.mark.parametrize("text", [CLEAN, SPACED, f"nodes 17\n{SPACED}done", SPACED[11:]])
def test_columns_by_number(text):
    assert read_table(text, [1, 2]).columns == EXPECTED


def test_headings_with_spaces_rows_with_names_and_decimal_commas():
    assert read_table("Time (s)  Lift (N)\n0 1\n1 2", ["lift (n)"]).columns == [[1, 2]]
    assert read_table("part stress\nweb 1\nflange 2\nall done", ["stress"]).columns == [[1, 2]]
    assert read_table("a;remark;b\n1;;0,5\n2;odd one;1,5", ["b"], ",").columns == [[0.5, 1.5]]


def test_the_first_table_below_a_line():
    text = "forces\n\n1 5\n2 6\n\nstresses\n\n3 7\n"
    assert read_table(text, [2], below=1).columns == [[5, 6]]
    assert read_table(text, [2], below=6).lines == [8]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        (CLEAN, "drag", "no line has the heading 'drag'"),
        (CLEAN, 3, "line 2: .* none is number 3"),
        ("a lift lift\n1 2 3", "lift", "2 columns named 'lift'"),
        ("time lift\n---- ----\n", "lift", "line 1: .* no row of 2 columns"),
        (SPACED + "time   lift\n", "lift", "line 5: .* no rows of numbers"),
        (SPACED + "3", "lift", "line 5: '3' has 1 columns"),
        (SPACED + "3.0-1.5", "lift", "line 5: .* has 1 columns"),
        (SPACED + "3 failed", "lift", "line 5: .* has a word"),
        (CLEAN + "3,", "lift", "line 5: column lift: '' is not a number"),
        ("0,\n1,2\n", 2, "line 2: .* but the table has 1"),
        (CLEAN.replace("1.5", "1,5"), "lift", "no row of 2 columns"),
        (SPACED + "Warning: step cut\n3 1\n", "lift", "line 5: .* interrupts the table"),
        (SPACED + "Warning: slow\n3 1\n", "lift", "line 5: .* interrupts the table"),
        ("1 2\n\nmore rows\n\n1 2\n", 2, "line 5: .* a second table"),
        (CLEAN + "#DIV/0!,1", "time", "line 5: column time: '#DIV/0!' is not a number"),
        ("no numbers", 1, "no rows of numbers"),
    ],
)
def test_a_table_is_never_read_in_part(text, column, message):
    with pytest.raises(ValueError, match=message):
        read_table(text, [column])


LOG = st.lists(
    st.sampled_from(["", "Solver 3.1 ready", "---", "# a", "lift off", "ok"]), max_size=3
)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    numbers=st.lists(st.floats(allow_nan=False), min_size=1, max_size=6),
    delimiter=st.sampled_from([",", ";", "\t", " ", "    ", " | "]),
    logs=st.tuples(LOG, LOG, LOG),
    place=st.integers(0, 6),
    column=st.sampled_from(["lift", 2]),
)
def test_a_table_in_a_log_is_read_whole_or_refused(numbers, delimiter, logs, place, column):
    rows = [f"{index}{delimiter}{number!r}" for index, number in enumerate(numbers)]
    before, inside, after = logs
    lines = [*before, f"time{delimiter}lift", *rows[:place], *inside, *rows[place:], *after]
    with (
        contextlib.suppress(ValueError)
        if inside or "lift off" in lines
        else contextlib.nullcontext()
    ):
        assert read_table("\n".join(lines), [column]).columns == [numbers]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text('ab 01.,;|\t\n\f"#-*', max_size=30), st.sampled_from(["a", 1, 2]), st.booleans())
def test_random_text_gives_numbers_from_it_or_an_error(text, column, is_below):
    try:
        table = read_table(text, [column], below=0 if is_below else None)
    except ValueError:
        return
    assert len(table.lines) == len(table.columns[0]) > 0
    assert all(set("01*") & set(text.split("\n")[line - 1]) for line in table.lines)


@pytest.mark.parametrize("between", ["lift off\n# a", "ok\nlift off"])
def test_words_under_the_header_are_not_taken_for_it(between):
    with pytest.raises(ValueError, match="has the heading too, as line 1 has"):
        read_table(f"time\tlift\n{between}\n0\t5\n1\t6", ["lift"])
