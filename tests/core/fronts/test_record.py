"""Several objectives, as users see them."""

import pickle
import sqlite3
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell import Optimizer, Reason, minimize

BOX = [(-2, 3)] * 2


def bowls(x):
    return [x @ x, (x - 1) @ (x - 1)]


def start(bounds=BOX, **keywords):
    return Optimizer(bounds, "pareto-de", **{"objectives": 2, "seed": 0, **keywords})


def solve(fun=bowls, **keywords):
    defaults = {"bounds": BOX, "method": "pareto-de", "objectives": 2, "budget": 200, "seed": 0}
    return minimize(fun, **defaults | keywords)


def nondominated(values):
    no_worse = (values[:, None] <= values).all(axis=2)
    return ~(no_worse & ~no_worse.T).any(axis=0)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    rows=st.lists(st.tuples(*[st.sampled_from([0, 1, 2, 3, None])] * 4), min_size=1, max_size=25),
    maximize=st.tuples(*[st.booleans()] * 3),
)
def test_the_front_is_every_feasible_point_that_nothing_dominates(rows, maximize):
    optimizer = start(objectives=3, maximize=maximize)
    for index, (*values, limit) in enumerate(rows):
        optimizer.tell(optimizer.ask(), values, constraints=[(limit or 0) - 2])
        if index % 3 == 0:
            assert len(optimizer.front) <= index + 1
    table = np.array(rows, float)
    ids = np.flatnonzero(~np.isnan(table[:, :3]).any(axis=1) & (table[:, 3] != 3))
    ids = ids[nondominated(table[ids, :3] * np.where(maximize, -1, 1))]
    front = optimizer.front
    assert sorted(front.ids) == list(ids)
    assert np.array_equal(front.values, table[front.ids, :3])
    assert not len(ids) or optimizer.best.id in ids


@pytest.mark.parametrize("units", [(1, 1), (1e-9, 1e12), (1, -1e307)])
def test_the_best_is_the_most_even_point_in_any_units(units):
    optimizer = start(maximize=[unit < 0 for unit in units])
    values = np.array([[10, 0], [0, 10], [6, 6], [1, 7], [7, 7]]) * np.array(units, float)
    optimizer.add(np.linspace([0, 0], [1, 1], 5), values)
    result = optimizer.result()
    assert list(optimizer.best.value) == list(result.fun) == list(values[2])
    assert list(result.x) == [0.5, 0.5]
    assert result.front.values.tolist() == values[[1, 3, 2, 0]].tolist()


@pytest.mark.campaign
def test_without_history_the_front_is_still_whole(tmp_path):
    t = np.random.default_rng(0).random(2600)
    values = np.column_stack([t, 1 - t + 0.1 * (np.arange(len(t)) % 2)])
    optimizer = start(history=False, store=tmp_path / "run")
    for rows in np.split(np.arange(len(t)), 13):
        optimizer.add(values[rows], values[rows], outputs={"row": rows})
    for each in (
        optimizer,
        pickle.loads(pickle.dumps(optimizer)),
        Optimizer.open(tmp_path / "run"),
    ):
        assert sorted(each.front.outputs["row"]) == list(np.flatnonzero(nondominated(values)))
        assert each.history.values.shape == (0, 2)


def test_a_stored_run_goes_on_with_or_without_its_snapshot(tmp_path):
    def signed(x):
        return [x @ x, -(x - 1) @ (x - 1)], [x[0] - 0.8]

    keywords = {"maximize": [False, True], "store": tmp_path / "run", "batched": False}
    first = solve(signed, budget=40, **keywords)
    assert np.array_equal(Optimizer.open(tmp_path / "run").front.values, first.front.values)
    with pytest.raises(ValueError, match="maximize is"):
        solve(signed, **keywords | {"maximize": [True, False]})
    with sqlite3.connect(tmp_path / "run") as connection:
        connection.execute("DELETE FROM state")
    connection.close()
    with pytest.warns(UserWarning, match="snapshot"):
        result = solve(signed, budget=60, **keywords)
    history = result.history[result.history.constraints[:, 0] <= 0]
    assert sorted(result.front.ids) == list(history.ids[nondominated(history.values * [1, -1])])


def test_failures_are_rows_of_nan_and_can_be_retried():
    optimizer = start()
    assert optimizer.front.values.shape == optimizer.history.values.shape == (0, 2)
    batch = optimizer.ask_batch(5)
    optimizer.tell(batch[:4], [None, [1, np.inf], np.nan, (None, 2)])
    assert optimizer.history.failed.all()
    assert np.isnan(optimizer.result().fun).tolist() == [True, True]
    optimizer.tell(batch[4], [1, 2])
    assert list(optimizer.front.ids) == [4]
    optimizer.retry()
    optimizer.tell(optimizer.ask(), [2, 1])
    assert list(optimizer.front.ids) == [4, 0]
    assert list(optimizer.front.to_pandas()["value_1"]) == [2, 1]


def test_with_nothing_feasible_the_front_is_empty():
    result = solve(lambda x: (bowls(x), [1 + x @ x]), budget=50)
    assert (len(result.front), result.reason) == (0, Reason.INFEASIBLE)
    assert result.maxcv == result.history.constraints.min()
    assert list(result.fun) == bowls(result.x)


def test_a_table_is_matched_by_its_index_and_a_repeat_by_every_objective():
    optimizer = start()
    batch = optimizer.ask_batch(3)
    optimizer.tell(batch, pd.DataFrame({"a": [2, 0, 1], "b": [7, 9, 8]}, index=[2, 0, 1]))
    assert optimizer.history.values.tolist() == [[0, 9], [1, 8], [2, 7]]
    optimizer.tell(0, [0, 9])
    with pytest.raises(ValueError, match="already told"):
        optimizer.tell(0, [0, 8])


@pytest.mark.parametrize(
    "keywords",
    [
        {"fun": lambda x: tuple(bowls(x))},
        {"fun": lambda x: (np.array(bowls(x)), None)},
        {"fun": lambda x: (bowls(x), -1.0)},
        {"fun": lambda x: np.array([bowls(each) for each in x]), "batched": True},
        {"fun": lambda x: ([bowls(each) for each in x], -np.ones((len(x), 1))), "batched": True},
        {"workers": map},
    ],
)
def test_every_form_of_the_function_gives_one_run(keywords):
    assert np.array_equal(solve(budget=41, **keywords).front.values, solve(budget=41).front.values)


@pytest.mark.parametrize("value", [1.0, [1.0], [1, 2, 3], {"a": 1}])
def test_a_value_of_another_length_is_refused(value):
    optimizer = start()
    with pytest.raises(ValueError, match="sequence of 2 numbers"):
        optimizer.tell(optimizer.ask(), value)
    assert len(optimizer.pending) == 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "cmaes"}, "These can: 'auto', 'pareto-de'"),
        ({"objectives": 1}, "need the argument objectives="),
        ({"objectives": 0}, "objectives must be"),
        ({"maximize": [True]}, "one for each of the 2 objectives"),
        ({"target": 0.0}, "target cannot be combined"),
        ({"polish": True}, "polish cannot be combined"),
        ({"residuals": True}, "cannot be combined with objectives"),
    ],
)
def test_what_cannot_be_served_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        solve(**keywords)


def test_patience_goes_by_hypervolume():
    optimizer = start(patience=3, tol=0.01)
    # The last three are on the front too, but add next to nothing.
    for value in [
        (0, 1),
        (1, 0),
        (2, 2),
        (2, 2),
        (0.5, 0.5),
        (0.499, 0.6),
        (0.6, 0.499),
        (0.498, 0.7),
    ]:
        assert not optimizer.done
        optimizer.tell(optimizer.ask(), value)
    assert optimizer.result().reason is Reason.STALLED
    assert len(optimizer.front) == 6


@pytest.mark.campaign
def test_open_sides_grow_to_hold_both_ends():
    def apart(x):
        return [x @ x, (x - 40) @ (x - 40)]

    result = solve(apart, bounds=None, x0=[1.0, 1.0], budget=1500)
    assert result.front.values.min(axis=0).max() < 2


@pytest.mark.campaign
def test_one_objective_does_not_load_moocore():
    code = (
        "import asktell, sys; asktell.minimize(sum, bounds=[(0, 1)], budget=9, method='pareto-de')"
    )
    subprocess.run(
        [sys.executable, "-c", code + "; assert 'moocore' not in sys.modules"], check=True
    )
