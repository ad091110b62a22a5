import pytest

from asktell.experiments.tables import Table, figure


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "-"),
        (float("nan"), "-"),
        (-0.0, "0"),
        (3.2475e-6, "3.25e-06"),
        (999.7, "1,000"),
        (-12569.47, "-12,569"),
        (2e12, "2e+12"),
        (float("inf"), "inf"),
    ],
)
def test_figures(value, text):
    assert figure(value) == text


def test_a_table_is_aligned_markdown():
    table = Table("Title", ["f", "Count"], [["f1", 1234567], ["long", None]], "Note.")
    assert str(table).splitlines() == [
        "Title",
        "",
        "| f    |     Count |",
        "| ---- | --------: |",
        "| f1   | 1,234,567 |",
        "| long |         - |",
        "",
        "Note.",
    ]
