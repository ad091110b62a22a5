"""What is shown of a noisy run: outliers, the start, errors of constraints, and fronts."""

import csv
import io
import re
import sys

import numpy as np
import pytest

import asktell
from asktell import Optimizer
from asktell.reporting.exports import write_csv


def mistyped(**settings):
    """Four samples at each of five points, with one at the best point ten times too large."""
    optimizer = Optimizer({"x": (0, 10)}, noisy=True, maximize=True, **settings)
    values = np.repeat([10.0, 30, 50, 30, 10], 4) + np.random.default_rng(0).normal(size=20)
    values[9] = 503
    optimizer.add(np.repeat([1.0, 3, 5, 7, 9], 4)[:, None], values)
    return optimizer


def with_stress(mean):
    """Samples at one point, whose stress has this mean, and a standard error near 100."""
    limits = {"stress": (-9e5, 25000)}
    optimizer = Optimizer({"x": (0, 1)}, noisy=True, objectives="mass", limits=limits, budget=1)
    for sign in [-1, 1] * 8:
        optimizer.add({"x": 0.5}, {"mass": 2 + sign / 10, "stress": mean + 400 * sign})
    return optimizer


def sampled_front(**settings):
    rng = np.random.default_rng(0)
    optimizer = Optimizer(
        {"x": (0, 1)},
        noisy=True,
        objectives=["mass", "speed"],
        maximize=["speed"],
        limits={"heat": (None, 90)},
        **settings,
    )
    for x in np.tile(np.linspace(0, 1, 5), 4):
        numbers = [x, x**0.5, 100 * x] + rng.normal(size=3) * [0.02, 0.02, 1]
        told = dict(zip(["mass", "speed", "heat"], numbers, strict=True))
        optimizer.add({"x": x}, told, stderr=[0.02, 0.02])
    return optimizer


def test_an_outlier_is_named_everywhere(shown):
    optimizer = mistyped()
    seen, message = shown(optimizer), optimizer.result().message
    assert optimizer.best.params == {"x": 5}
    assert "id -10, value = 503 at x = 5, is left out" in message
    for text in seen.status, seen.page:
        assert "result -10, with value = 503 at x = 5, is left out" in text
    for text in seen.status, seen.page, message:
        assert "optimizer.correct(-10, ...)" in text
    assert seen.summary["outliers"] == [row["id"] for row in seen.json if "outlier" in row] == [-10]
    assert seen.cards["-10"]["title"].endswith("outlier")
    optimizer.correct(-10, 50.3)
    assert "left out" not in shown(optimizer).status + optimizer.result().message


def test_an_outlier_whose_numbers_are_not_kept_is_named_by_its_id(shown):
    assert "The added result -10 is left out" in shown(mistyped(history=False)).status


def test_a_file_that_needs_the_users_code_is_corrected_in_python(shown, tmp_path):
    constraint = {"type": "ineq", "fun": lambda point: 1.0}
    optimizer = mistyped(store=tmp_path / "a.db", constraints=constraint)
    assert "optimizer.correct(-10, ...)" in shown(optimizer).status


@pytest.mark.parametrize(("start", "is_best"), [(5, True), (3, False)])
def test_it_is_said_if_nothing_beat_the_start(shown, start, is_best):
    optimizer = mistyped(x0={"x": start})
    seen = shown(optimizer)
    assert seen.summary["best_is_start"] is is_best
    for text in seen.status, seen.page, optimizer.result().message:
        assert ("No point was shown to be better than the start" in text) is is_best


@pytest.mark.parametrize(
    ("mean", "in_table", "finding"),
    [
        (20000, "met", "The record does not show"),
        (24900, "on its limit", "so possibly violated: stress = 24900 ± 110"),
        (25100, "violated, but within its error", "25000: violated, but within its error)."),
        (26000, "violated", "Violated: stress = 26000 ± 110"),
    ],
)
def test_a_limit_is_shown_and_judged_with_its_error(shown, mean, in_table, finding):
    seen = shown(with_stress(mean))
    assert f"stress {mean} +- 110 (at least -900000, at most 25000: {in_table})" in seen.status
    assert f"stress {mean} ± 110 at least" in seen.page
    assert finding in seen.status
    assert seen.summary["best"]["constraint_stderr"] == {"stress": pytest.approx(112, abs=2)}


def test_the_message_gives_a_broken_limit_with_its_error():
    optimizer = with_stress(26000)
    optimizer.tell(optimizer.ask(), None)
    assert "stress is 26000 +- 110 and must be" in optimizer.result().message


def test_a_front_is_shown_at_its_means(shown):
    optimizer = sampled_front()
    seen, front = shown(optimizer), optimizer.front
    assert front.x.ravel().tolist() == [0, 0.25, 0.5, 0.75]
    assert re.search(r"mass 0\.\d+ \+- 0\.0\d+ \(minimised\)", seen.status)
    assert [row["stderr"]["speed"] for row in seen.summary["front"]] == front.stderrs[:, 1].tolist()
    assert seen.summary["best"] in seen.summary["front"]
    traces = {each["name"]: each for each in seen.figures[0]["data"]}
    assert traces["front"]["x"] == pytest.approx(front.values[:, 0])
    assert traces["front"]["error_y"]["array"] == pytest.approx(2 * front.stderrs[:, 1])
    assert len(traces["samples"]["x"]) == 16
    assert "±" in seen.cards[traces["front"]["customdata"][0]]["values"][2]


def test_an_export_has_the_samples_or_else_the_estimated_front(shown):
    optimizer = sampled_front()
    seen, front, file = shown(optimizer), optimizer.front, io.StringIO()
    assert [row["front"] for row in seen.json] == [True, True, True, True, False] * 4
    assert {row["stderr"]["mass"] for row in seen.json} == {0.02}
    write_csv(seen.named_run, file, front=True)
    rows = list(csv.DictReader(file.getvalue().splitlines()))
    for name, column in [
        ("mass", front.values[:, 0]),
        ("mass_stderr", front.stderrs[:, 0]),
        ("heat_stderr", front.constraint_stderrs[:, 0]),
    ]:
        assert [float(row[name]) for row in rows] == column.tolist()


def test_a_front_is_drawn_without_a_history(shown):
    seen = shown(sampled_front(history=False))
    assert [each["name"] for each in seen.figures[0]["data"]] == ["front", "compromise"]


def test_a_plot_has_the_front_with_error_bars(shown):
    pytest.importorskip("matplotlib")
    from asktell.reporting import plots

    optimizer = sampled_front()
    (bars,) = plots.overview(shown(optimizer).named_run).axes[0].containers
    assert (bars.has_xerr, bars.has_yerr) == (True, True)
    assert list(bars.lines[0].get_xdata()) == optimizer.front.values[:, 0].tolist()


@pytest.mark.parametrize("value", [None, [1.0, 2.0]])
def test_a_front_with_one_result_can_be_shown(shown, value):
    optimizer = Optimizer([(0, 1)], noisy=True, objectives=2)
    optimizer.tell(optimizer.ask(), value)
    assert optimizer.result().stderr.shape == (2,)
    assert len(shown(optimizer).summary["front"]) == (value is not None)


def test_changing_a_result_does_not_change_the_estimate():
    optimizer = sampled_front()
    optimizer.result()["fun"][:] = optimizer.best.stderr[:] = -1
    assert min(*optimizer.best.value, *optimizer.best.stderr) > 0


@pytest.mark.parametrize("objectives", [1, 2])
def test_the_message_and_the_status_count_from_the_same_gain(shown, tmp_path, objectives, capsys):
    rng, path = np.random.default_rng(0), tmp_path / "a.db"
    result = asktell.minimize(
        lambda x: np.squeeze(x[0] + 0.1 * rng.normal(size=objectives)),
        bounds=[asktell.Integer(0, 2)],
        objectives=objectives,
        noisy=True,
        budget=30,
        seed=0,
        store=path,
        progress=True,
    )
    quiet = re.search(r"nothing of note in the last \d+ ", result.message)[0]
    assert quiet in shown(path).status
    assert "+-" in capsys.readouterr().err.split("\r")[-1]


@pytest.mark.skipif(sys.platform == "win32", reason="a file cannot have this name there")
def test_a_command_cannot_act_on_the_terminal(shown, tmp_path):
    optimizer = mistyped(store=tmp_path / "it's\x1b.db")
    assert r"it\x27s\x1b.db' -10 VALUE" in shown(optimizer).status
