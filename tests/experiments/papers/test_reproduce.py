import pytest

from asktell.cli import main


def test_the_chosen_experiments_are_printed_in_their_order(capsys):
    command = "reproduce scga --only Defaults tables --problems Z2 --runs 1 --cap 50 --workers 1"
    assert main(command.split()) == 0
    first, grid, second, *_ = capsys.readouterr().out.split("\n\n")
    assert (first[:15], second) == ("Default options", "Table 1: 1 run")
    assert [cell.strip() for cell in grid.splitlines()[2].split("|")[1:3]] == ["Z2", "50"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rf --only table1 weigths", "Did you mean 'weights'?"),
        ("rf --cap 0", "cap must be"),
        ("oega --problems f13 --dimension 100", "no figures for these problems in this dimension"),
    ],
)
def test_a_bad_choice_is_refused_before_any_run(arguments, message, capsys):
    assert main(["reproduce", *arguments.split()]) == 1
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out
