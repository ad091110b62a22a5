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


def test_the_standard_error_comes_from_the_seeds_and_not_from_the_problems():
    setting = report.SETTINGS["applied-choices"]
    steady = [records.Run("a", instance, 9, 0.0, (1,) * 31) for instance in (11, 12)]
    varying = [records.Run("b", 11, 9, 0.0, (1,) * 31), records.Run("b", 12, 9, 1.0, ())]
    assert report.cell(setting, steady + varying) == "0.75 ± 0.25 (4 runs)"
    assert report.cell(setting, [steady[0], varying[1]]) == "0.50 (2 runs)"
