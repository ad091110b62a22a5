import pytest

from benchmarks import records
from benchmarks.tasks import bbob

pytest.importorskip("matplotlib")

from benchmarks import report


def test_a_figure_rests_on_whole_instances_and_says_when_they_are_few(tmp_path):
    path = records.path_of(tmp_path, "failures", "scipy-de")
    for function in bbob.FUNCTIONS:
        records.append(path, records.Run(function, 11, 9, 1.0, (1,) * 17))
    records.append(path, records.Run("1", 12, 9, 0.0, (1,) * 51))
    saved = {"failures": report.saved_results([tmp_path], "failures")}
    row = report.score_table(["failures"], saved, "auto").splitlines()[-1]
    cells = [cell.strip() for cell in row.strip("|").split("|")]
    assert cells[1:] == ["72", "not run", "not run", "0.33 (24 runs)"]
