"""`patience`, `tol`, and what the message says of a run's gains."""

import numpy as np
import pytest

import asktell
from asktell import Optimizer, Reason

BOX = [(-1, 1)] * 2


def told(values, **keywords):
    optimizer = Optimizer(BOX, "de", seed=0, **keywords)
    for value in values:
        if not optimizer.done:
            optimizer.tell(optimizer.ask(), value)
    return optimizer


@pytest.mark.parametrize(
    ("values", "keywords", "nfev"),
    [
        ([1] * 9, {"patience": 3}, 4),
        ([5, 6, 6, 4, None, 4, 7, 0], {"patience": 3}, 7),
        ([5, 4.6, 4.2, 3.8, 3.7, 3.6, 3.5, 0], {"patience": 3, "tol": 1}, 7),
        ([None] * 5 + [1, 2, 1, 1, 1, 1], {"patience": 3, "maximize": True}, 10),
        ([1] * 600, {"tol": 0}, 501),
    ],
)
def test_a_run_stalls_after_just_so_many_results(values, keywords, nfev):
    result = told(values, **keywords).result()
    assert (result.nfev, result.reason, result.success) == (nfev, Reason.STALLED, True)
    assert "extend" not in result.message


@pytest.mark.parametrize("patience", [2, 3])
def test_a_batch_counts_in_its_order(patience):
    optimizer = Optimizer(BOX, "de", patience=patience, tol=1)
    optimizer.tell(optimizer.ask_batch(4), [5, 3, 2.5, 2.4])
    assert optimizer.done == (patience == 2)


def test_retried_failures_do_not_count():
    optimizer = told([None, 1, None, None, 2], patience=3)
    assert optimizer.done
    optimizer.retry()
    optimizer.tell(optimizer.ask(), 2)
    assert optimizer.result().reason is Reason.RUNNING
    optimizer.tell(optimizer.ask_batch(2), [2, 2])
    assert optimizer.done


def test_a_stored_run_is_judged_by_the_call_that_resumes_it(tmp_path):
    store, values = tmp_path / "run.db", [5, 4.9, 4.8, 4.7]
    assert told(values, patience=3, tol=1, store=store).done
    assert Optimizer.open(store).result().reason is Reason.STALLED
    assert not told([], patience=3, store=store).done
    assert told([], patience=2, tol=1, store=store).done


def test_more_budget_is_advised_only_while_a_run_gains():
    short, long = (
        asktell.minimize(lambda x: x @ x + 1, bounds=BOX, method=method, budget=budget, seed=0)
        for method, budget in [("nelder-mead", 20), ("nelder-mead", 400)]
    )
    assert "still gaining" in short.message
    assert "extend the budget" in short.message
    assert "gained nothing" in long.message
    assert "extend" not in long.message


@pytest.mark.parametrize("keywords", [{"patience": 0}, {"tol": -1}, {"tol": np.nan}])
def test_bad_values_are_named(keywords):
    with pytest.raises(ValueError, match=f"{next(iter(keywords))} must be"):
        Optimizer(BOX, **keywords)
