"""Labelled input is read by its labels, and array-likes by their data."""

from collections import namedtuple
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from asktell import Choice, Integer, Optimizer, Real, minimize
from asktell.adapters import scipy as adapter
from asktell.optimizer import engine_of

pytestmark = pytest.mark.filterwarnings("ignore:the matrix subclass")

BOUNDS = {"width": (0, 10), "height": (0, 20)}
COLUMNS = {"height": [3.0, 4.0], "width": [1.0, 2.0]}
FRAME = pd.DataFrame(COLUMNS)
Point = namedtuple("Point", "height width")


class OnlyArray:
    def __init__(self, data):
        self.data = np.array(data)

    def __array__(self, dtype=None, copy=None):
        return self.data


class OnlyDLPack:
    def __init__(self, data):
        array = np.array(data)
        self.__dlpack_device__, self.export = array.__dlpack_device__, array.__dlpack__

    def __dlpack__(self, **keywords):
        return self.export(**keywords)


def kind(given):
    return type(given).__name__


def added(x, value, bounds=BOUNDS, **keywords):
    optimizer = Optimizer(bounds)
    optimizer.add(x, value, **keywords)
    return optimizer.history


@pytest.mark.parametrize(
    "x",
    [
        FRAME,
        FRAME.T,
        FRAME.convert_dtypes(),
        FRAME.to_records(index=False),
        list(FRAME.to_records(index=False)),
        FRAME.to_dict(),
        FRAME.to_xarray(),
        xr.DataArray(FRAME),
        xr.DataArray(FRAME).T,
        pl.DataFrame(COLUMNS),
        COLUMNS,
        {"height": FRAME.height, "width": FRAME.width[::-1]},
        [Point(3, 1), Point(4, 2)],
        [row for _, row in FRAME.iterrows()],
        # Without labels of their own, these go by position.
        pd.DataFrame([[1, 3], [2, 4]]),
        pl.DataFrame(np.array([[1, 3], [2, 4]]), orient="row"),
        sparse.csr_matrix([[1, 3], [2, 4]]),
        OnlyArray([[1, 3], [2, 4]]),
        OnlyDLPack([[1, 3], [2, 4]]),
    ],
    ids=kind,
)
def test_many_points(x):
    assert added(x, [5, 6]).x.tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    "x0",
    [
        FRAME.iloc[0],
        FRAME[:1],
        FRAME.to_records(index=False)[0],
        FRAME.to_xarray().isel(index=0),
        xr.DataArray(FRAME)[0],
        pl.DataFrame(COLUMNS)[:1],
        Point(3, 1),
    ],
    ids=kind,
)
def test_one_point(x0):
    assert Optimizer(BOUNDS, x0=x0).ask().params == {"width": 1, "height": 3}


def test_without_names_position_holds():
    assert added(FRAME, [5, 6], [(0, 9)] * 2).x.tolist() == [[3, 1], [4, 2]]


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (FRAME.rename(columns={"width": "widht"}), "unknown variable 'widht'. Did you mean"),
        (FRAME[["width"]], "no value for variable 'height'"),
        (FRAME[["width", "height", "width"]], "'width' comes twice"),
        (FRAME.set_axis([1, 0], axis=1), "unknown variable 1"),
        ({"width": [1, 2], "height": [3]}, "of one length"),
        (FRAME.convert_dtypes().where(FRAME < 4), r"'height' of x \(row 1\)"),
        (np.ma.masked_equal([[1, 3], [2, 4]], 4), r"'height' of x \(row 1\)"),
    ],
)
def test_what_does_not_match_is_refused(x, message):
    with pytest.raises(ValueError, match=message):
        added(x, [5, 6])


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, dict])
def test_a_choice_column_holds_the_values(table):
    bounds = {"k": Choice([2, 1, 0]), "on": Choice([True, False]), "s": Choice(["a", None])}
    x = table({"s": [None, "a"], "on": [True, False], "k": [0, 2]})
    assert added(x, [5, 6], bounds).x.tolist() == [[2, 0, 1], [0, 1, 0]]


def test_indices_of_a_choice_are_taken_unless_they_could_be_values():
    x = pd.DataFrame({"k": [0.0, 2.0]})
    assert added(x, [5, 6], {"k": Choice(["a", "b", "c"])}).x.tolist() == [[0], [2]]
    with pytest.raises(ValueError, match="one of"):
        added(x, [5, 6], {"k": Choice([1, 2, 4])})


def test_a_list_that_is_a_choice_is_no_column():
    assert added({"k": [3, 4]}, 5, {"k": Choice([[1, 2], [3, 4]])}).x.tolist() == [[1]]


@pytest.mark.parametrize("index", [[0, 1], ["p", "q"]])
@pytest.mark.parametrize("table", [pd.DataFrame, dict])
def test_rows_are_matched_by_their_index(index, table):
    x, values = FRAME.set_axis(index), pd.Series([5, 6], index)
    history = added(x, values[::-1], constraints=table({"g": -values[::-1], "h": values[::-1]}))
    assert history.values.tolist() == [5, 6]
    assert history.constraints.tolist() == [[-5, 5], [-6, 6]]


def test_rows_that_do_not_match():
    x = FRAME.set_axis([7, 3])
    assert added(x, pd.Series([5, 6])).values.tolist() == [5, 6]
    assert added(x.to_numpy(), pd.Series([5, 6], [1, 0])).values.tolist() == [5, 6]
    with pytest.raises(ValueError, match="unknown row 4"):
        added(x, pd.Series([5, 6], [7, 4]))


@pytest.mark.parametrize(
    "tell",
    [
        lambda batch, frame: (batch, frame.y),
        lambda batch, frame: (batch, frame.set_index("id").y),
        lambda batch, frame: (frame.id, frame.y.sort_index()),
        lambda batch, frame: (frame.id.tolist(), frame.y),
    ],
)
def test_a_sorted_frame_is_told_to_the_right_points(tell):
    optimizer = Optimizer(BOUNDS, "de", seed=0)
    for _ in range(2):
        batch = optimizer.ask_batch(6)
        frame = pd.DataFrame({"id": batch.ids, "y": batch.x[:, 0]}).sort_values("y")
        optimizer.tell(*tell(batch, frame))
    assert (optimizer.history.values == optimizer.history.x[:, 0]).all()


@pytest.mark.parametrize(
    "wrap",
    [np.matrix, pd.DataFrame, pl.DataFrame, xr.DataArray, sparse.csr_array, OnlyArray, OnlyDLPack],
)
def test_results_are_read_by_their_data(wrap):
    def fun(x):
        return wrap(np.array([[2.5]])), wrap(np.array([[-1.0, -2.0]]))

    result = minimize(fun, bounds=[(0, 1)], budget=2)
    assert (result.fun, result.success) == (2.5, True)
    constraints = wrap(np.array([[1.0, 2.0], [3.0, 4.0]]))
    history = added(FRAME, wrap(np.array([[5.0], [6.0]])), constraints=constraints)
    assert (history.values.tolist(), history.constraints.tolist()) == ([5, 6], [[1, 2], [3, 4]])
    with pytest.raises(ValueError, match="single number"):
        minimize(lambda x: wrap(np.ones((1, 2))), bounds=[(0, 1)], budget=2)


@pytest.mark.parametrize(
    "values",
    [
        [5, pd.NA],
        pd.Series([5, None], dtype="Int64"),
        pd.DataFrame({"y": [5, None]}, dtype="Float64"),
        pl.Series([5, None]),
        np.ma.masked_equal([[5], [6]], 6),
    ],
    ids=kind,
)
def test_a_gap_is_a_failure(values):
    np.testing.assert_array_equal(added(FRAME, values).values, [5, np.nan])


def test_dates_are_no_values():
    with pytest.raises(TypeError, match="real number"):
        added(FRAME, pd.Series(pd.to_datetime(["2020", "2021"])))


def test_a_batched_objective_may_return_its_rows_sorted():
    def fun(columns):
        frame = pd.DataFrame(columns).sort_values("height")
        return frame[["width"]], 5 - frame[["width"]]

    result = minimize(fun, bounds=BOUNDS, method="de", batched=True, budget=60, seed=0)
    assert result.fun == result.params["width"] >= 5


LIMITS = pd.DataFrame({"upper": [10, 20], "lower": [0, 0]}, ["width", "height"])


@pytest.mark.parametrize(
    "bounds",
    [
        LIMITS,
        LIMITS.T,
        xr.DataArray(LIMITS),
        LIMITS.rename_axis("name").to_records(),
        pl.DataFrame({"name": ["width", "height"], "max": [10, 20], "min": [0, 0]}),
        LIMITS.to_dict("index"),
        pd.Series(BOUNDS),
        SimpleNamespace(lb=LIMITS.lower, ub=LIMITS.upper[::-1]),
    ],
    ids=kind,
)
def test_bounds_and_integrality(bounds):
    whole = pd.Series({"height": True, "width": False})
    optimizer = Optimizer(bounds, x0=FRAME.iloc[0], integrality=whole)
    assert engine_of(optimizer).run.space.variables == (Real(0, 10), Integer(0, 20))
    assert optimizer.ask().x.tolist() == [1, 3]


def test_a_table_names_the_variables_and_a_series_of_pairs_does_not():
    assert list(Optimizer(LIMITS).ask().params) == ["width", "height"]
    assert Optimizer(pd.Series(BOUNDS)).ask().params is None


def test_bounds_that_do_not_match_are_refused():
    with pytest.raises(ValueError, match="'low' and 'high'"):
        Optimizer(LIMITS.set_axis(["a", "b"], axis=1))
    with pytest.raises(ValueError, match="'a' comes twice"):
        Optimizer(LIMITS.set_axis(["a", "a"]))


def test_labelled_constraints():
    linear = LinearConstraint([[0, 0]], 0, 1)
    linear.A = pd.DataFrame({"height": [1], "width": [0]})
    limits = pd.Series({"height": 0, "width": 1}), pd.Series({"width": 1.5, "height": 2.5})
    for constraint, excess in [(linear, 2), (NonlinearConstraint(pd.Series, *limits), 0.5)]:
        result = minimize(len, Point(3, 1), bounds=BOUNDS, constraints=constraint, budget=1)
        assert result.maxcv == excess


@pytest.mark.parametrize("bounds", [BOUNDS, LIMITS, pd.Series(BOUNDS)], ids=kind)
def test_the_scipy_adapter(bounds):
    result = adapter.minimize(len, FRAME.iloc[0], (), "de", bounds=bounds, options={"maxfev": 1})
    assert result.x.tolist() == [1, 3]


def test_a_dict_beside_the_value_is_not_taken_for_constraints():
    with pytest.raises(ValueError, match="single number"):
        minimize(lambda x: (1.0, {"accuracy": 0.9}), bounds=[(0, 1)], budget=1)
