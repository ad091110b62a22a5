import os
import subprocess
import sys

import pytest

import asktell
from asktell.cli import listings, main


def test_methods_are_listed(capsys):
    assert main(["methods"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines] == list(asktell.methods())


def test_problems_are_listed_with_their_notes(capsys):
    assert main(["problems"]) == 0
    out = capsys.readouterr().out
    assert all(text in out for text in ("-12569.48662", "S4,10", "inferred", "7 constraints"))


def test_the_version_is_printed(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"asktell {asktell.__version__}\n"


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("", 2, "usage: asktell"),
        ("minimise", 2, "invalid choice"),
        ("problems hsgia", 1, "Did you mean 'hsiga'?"),
        ("problems --dimension 3", 1, "needs a suite"),
        ("reproduce hsgia", 1, "Did you mean 'hsiga'?"),
        ("reproduce hsiga --runs 0", 1, "runs must be"),
        ("reproduce hsiga --workers 0", 1, "workers must be"),
        ("reproduce hsiga --problems f11", 1, "unknown problem 'f11'"),
        ("bench hsiga --methods hsgia", 1, "Did you mean 'hsiga'?"),
        ("bench hsiga --methods hsiga:population", 1, "NAME:OPTION=VALUE"),
        ("bench hsiga --methods hsiga:populaton=9", 1, "Did you mean 'population'?"),
        ("bench hsiga --methods hsiga --forms shift", 1, "Did you mean 'shifted'?"),
        ("bench hsiga --methods hsiga --budget 0", 1, "budget must be"),
        ("bench hsiga --methods hsiga --tolerance nan", 1, "tolerance must be"),
        ("bench hsiga --methods hsiga --csv .", 1, "asktell: error:"),
    ],
)
def test_a_mistake_gets_a_message(capsys, command, status, message):
    assert main(command.split()) == status
    out, err = capsys.readouterr()
    assert message in err
    assert not out


def test_ctrl_c_exits_with_130(monkeypatch):
    def interrupted(arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(listings, "_methods", interrupted)
    assert main(["methods"]) == 130


def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "asktell", "methods"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")
