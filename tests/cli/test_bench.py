import csv
import subprocess
import sys

from asktell.cli import main

SMALL = ["bench", "scga", "--problems", "dj", "--budget", "400", "--runs", "2", "--workers", "1"]


def test_bench_prints_tables_and_writes_files(tmp_path, capsys):
    table, plots = tmp_path / "new" / "runs.csv", tmp_path / "plots"
    choices = ["--methods", "nelder-mead", "hsiga:population=40", "--forms", "shifted"]
    assert main([*SMALL, *choices, "--csv", str(table), "--plots", str(plots)]) == 0
    assert "Evaluations to target" in capsys.readouterr().out
    with table.open() as file:
        rows = [(row["method"], row["seed"], row["success"]) for row in csv.DictReader(file)]
    assert rows == [
        ("nelder-mead", "0", "1"),
        ("nelder-mead", "1", "1"),
        ("hsiga:population=40", "0", "0"),
        ("hsiga:population=40", "1", "0"),
    ]
    for name in "convergence.png", "ecdf.png":
        assert (plots / name).read_bytes().startswith(b"\x89PNG")


def test_plots_without_matplotlib_give_the_install_command(tmp_path):
    script = "import sys, asktell.cli; sys.modules['matplotlib'] = None; exit(asktell.cli.main())"
    arguments = [*SMALL, "--methods", "hsiga", "--plots", str(tmp_path)]
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True)
    assert (done.returncode, done.stdout) == (1, b"")
    assert b".[plot]" in done.stderr
