import numpy as np
import pandas as pd
import pytest

import asktell

BOUNDS = [(-5, 5)] * 2


def fit(**settings):
    return asktell.Optimizer(BOUNDS, "de", residuals=True, seed=0, **settings)


@pytest.mark.parametrize(
    "told",
    [[1, 2, 2, 4], (1.0, 2.0, 2.0, 4.0), [[1, 2, 2], [4]], np.array([[1, 2], [2, 4]], np.int8)],
)
def test_the_value_is_the_sum_of_squares(told):
    optimizer = fit()
    optimizer.tell(optimizer.ask(), told)
    assert optimizer.result().fun == 25
    assert optimizer.result().residuals.tolist() == [1, 2, 2, 4]


@pytest.mark.parametrize("told", [None, np.nan, [1, np.nan, 3], [1, None], [np.inf, 0], [1e200, 0]])
def test_anything_but_finite_numbers_is_a_failure(told):
    optimizer = fit()
    optimizer.tell(optimizer.ask(), [1, 2])
    optimizer.tell(optimizer.ask_batch(2), [told, [0, 1]])
    optimizer.tell(optimizer.ask(), told)
    assert optimizer.history.failed.tolist() == [False, True, False, True]


def test_a_changing_number_is_refused_and_nothing_is_lost():
    optimizer = fit()
    batch = optimizer.ask_batch(2)
    with pytest.raises(ValueError, match="number of residuals must be 2, as before, got 3"):
        optimizer.tell(batch, [[1, 2], [1, 2, 3]])
    with pytest.raises(ValueError, match="at least 1"):
        optimizer.tell(batch[0], [])
    optimizer.tell(batch[0], [1, 2])
    with pytest.raises(ValueError, match="number of residuals must be 2, as before, got 1"):
        optimizer.tell(batch[1], 5.0)
    assert len(optimizer.pending) == 1


@pytest.mark.parametrize("told", ["12", ["1", "2"], {"a": 1}, [1j, 2], np.array([1j, 2])])
def test_what_is_no_real_number_is_refused(told):
    optimizer = fit()
    with pytest.raises(TypeError, match="residual"):
        optimizer.tell(optimizer.ask(), told)


def test_rows_are_matched_by_id():
    optimizer = fit()
    optimizer.ask()
    optimizer.tell(optimizer.ask_batch(2), pd.DataFrame([[0, 2], [0, 1]], index=[2, 1]))
    assert optimizer.history.values.tolist() == [1, 4]


def test_a_stored_run_keeps_the_residuals(tmp_path):
    optimizer = fit(store=tmp_path / "run.db")
    optimizer.add([[0, 0], [1, 1]], [[3, 4], [1, 0]])
    optimizer.add([2, 2], [5, 5])
    again = asktell.Optimizer.open(tmp_path / "run.db")
    assert again.history.vectors.tolist() == [[3, 4], [1, 0], [5, 5]]
    with pytest.raises(ValueError, match="as before"):
        again.tell(again.ask(), [1, 2, 3])


def test_maximize_is_refused():
    with pytest.raises(ValueError, match="leave out maximize"):
        fit(maximize=True)
