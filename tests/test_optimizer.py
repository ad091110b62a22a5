"""The protocol's details that do not depend on the method. `test_conformance.py` has the rest."""

import copy
import math
import pickle
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest
from scipy.optimize import Bounds, OptimizeResult

import asktell
from asktell import Choice, Integer, Optimizer, Real, Reason

SQUARE = [(0, 1), (0, 1)]


def start(bounds=SQUARE, method="hsiga", **keywords):
    return Optimizer(bounds, method, **{"budget": 200, "seed": 0, **keywords})


def finish(optimizer, function):
    while not optimizer.done:
        candidate = optimizer.ask()
        optimizer.tell(candidate, function(candidate.x))
    return optimizer


@pytest.mark.parametrize(
    "value", [1, 1.0, np.float32(1), np.int8(1), np.array([1.0]), np.array(1), [[1]], Decimal(1)]
)
def test_any_single_number_is_read_as_a_float(value):
    optimizer = start()
    optimizer.tell(optimizer.ask(), value)
    assert (type(optimizer.best.value), optimizer.best.value) == (float, 1.0)


@pytest.mark.parametrize("value", [None, math.nan, math.inf, -math.inf, 10**400, np.ma.masked])
def test_a_failure_is_counted_and_never_best(value):
    optimizer = start()
    optimizer.tell(optimizer.ask(), value)
    assert optimizer.best is None
    assert (optimizer.result().nfev, optimizer.result().nfail) == (1, 1)
    assert optimizer.history[0].failed


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ((1.0, 2.0), "Several objectives"),
        (np.ones(2), "single number"),
        ([], "single number"),
        ("1.5", "not a str"),
        (1 + 0j, "not a complex"),
        (np.array([1j]), "not a complex"),
        ({"loss": 1}, "real number"),
    ],
)
def test_a_bad_value_is_refused_and_the_candidate_stays_pending(value, cause):
    optimizer = start()
    candidate = optimizer.ask()
    with pytest.raises((TypeError, ValueError), match=cause):
        optimizer.tell(candidate, value)
    assert [each.id for each in optimizer.pending] == [candidate.id]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda o: o.tell(99, 1.0), "unknown id 99"),
        (lambda o: o.tell(-1, 1.0), "unknown id -1"),
        (lambda o: o.tell(0, 2.0), "already told the value 1.0, got 2.0"),
        (lambda o: o.tell([1, 0], [5.0, 2.0]), "already told"),
        (lambda o: o.tell([1, 1], [5.0, 6.0]), "already told"),
        (lambda o: o.tell([1, 2], [5.0]), "number of values must be 2"),
        (lambda o: o.tell([1, 2], [5.0, "x"]), "real number"),
        (lambda o: o.tell(1, 5.0, constraints=[1.0]), "number of constraints must be 0"),
        (lambda o: o.tell(np.array([0.5, 0.5]), 5.0), "a candidate, an id"),
        (lambda o: o.release([1, 99]), "unknown id 99"),
        (lambda o: o.release(0), "has a result already"),
        (lambda o: o.add([[0, 0], [0, 2]], [1, 2]), r"variable 1 of x \(row 1\)"),
        (lambda o: o.add([0, 0, 0], 1), "length 2"),
        (lambda o: o.extend(-1), "k must be a whole number"),
        (lambda o: o.ask_batch(0), "k must be a whole number of at least 1"),
    ],
)
def test_a_refused_call_changes_nothing(call, cause):
    optimizer = start()
    optimizer.ask_batch(3)
    optimizer.tell(0, 1.0)
    before = pickle.dumps(optimizer)
    with pytest.raises((TypeError, ValueError), match=cause):
        call(optimizer)
    assert pickle.dumps(optimizer) == before


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"method": "hsgia"}, "Did you mean 'hsiga'"),
        ({"method": 3}, "method must be"),
        ({"options": {"populaton": 9}}, "Did you mean 'population'"),
        ({"options": {"population": 1}}, "population must be a whole number of at least 2, got 1"),
        ({"options": {"repair": "reflekt"}}, "Did you mean 'reflect'"),
        ({"options": {"mutation": (0.1, 0.2)}}, "mutation must be one number or 3"),
        ({"budget": 0}, "budget must be"),
        ({"budget": 2.5}, "budget must be"),
        ({"seed": -1}, "seed must be"),
        ({"target": math.nan}, "target must be"),
        ({"workers": 0}, "workers must be"),
        ({"maximize": "yes"}, "maximize must be"),
        ({"x0": [0.5, 2]}, "variable 1 of x0"),
        ({"x0": [0.5, math.nan]}, "variable 1 of x0"),
        ({"x0": [0.5]}, "x0 must have length 2"),
        ({"bounds": 3}, "bounds must be"),
        ({"bounds": []}, "at least one variable"),
        ({"bounds": (0, 1)}, "bounds of variable 0"),
        ({"bounds": [(0, 1), (2, 1)]}, "variable 1 is above"),
        ({"bounds": [(0, 1), (0, -math.inf)]}, "upper bound of variable 1 must be finite"),
        ({"bounds": {"a": (math.nan, 1)}}, "lower bound of variable 'a' must be finite"),
        ({"bounds": [(math.inf, None)]}, "lower bound of variable 0"),
        ({"bounds": {"rate": Real(0, 1, log=True)}}, "'rate' must be above 0 on a log scale"),
        ({"bounds": {"metal": Choice([])}}, "'metal' is empty"),
        ({"bounds": {"metal": Choice(["a", "a"])}}, "'metal' lists 'a' more than once"),
        ({"bounds": {"ribs": Integer(0.2, 0.8)}}, "'ribs' holds no integer"),
        ({"integrality": [True, False, True]}, "integrality must be"),
        ({"bounds": {"length": (0, 1)}, "x0": {"lenght": 0}}, "Did you mean 'length'"),
    ],
)
def test_bad_arguments_are_named(keywords, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        start(**keywords)


def test_every_form_of_bounds_and_method_gives_the_same_run():
    first = start(options={"population": 10}).ask_batch().x
    assert first.shape == (10, 2)
    for bounds in (np.array(SQUARE), Bounds([0, 0], [1, 1]), {"a": (0, 1), "b": Real(0, 1)}):
        assert (start(bounds, asktell.HSIGA(population=10)).ask_batch().x == first).all()
    assert (start(method="HSIGA", options={"population": 10}).ask_batch().x == first).all()


def test_the_defaults():
    optimizer = Optimizer(Bounds(0, 1), x0=[0.5] * 3)
    assert optimizer.remaining == 3000
    assert "auto" in repr(optimizer)


def test_a_step_that_is_out_gives_an_empty_batch_but_ask_goes_on():
    optimizer = start()
    assert len(optimizer.ask_batch()) == 60
    assert len(optimizer.ask_batch()) == 0
    assert optimizer.ask().id == 60
    assert len(optimizer.ask_batch(1000)) == 139
    with pytest.raises(asktell.Finished):
        optimizer.ask_batch(1)


def test_a_released_point_comes_next_at_no_cost():
    optimizer = start(budget=2)
    lost, _ = optimizer.ask_batch()
    assert optimizer.done
    optimizer.release(lost)
    assert (optimizer.done, optimizer.remaining, len(optimizer.pending)) == (False, 1, 1)
    again = optimizer.ask()
    assert (again.id, list(again.x)) == (lost.id, list(lost.x))


def test_the_user_may_overwrite_what_they_are_given():
    def vandal(x):
        value = x.sum()
        x[:] = 7
        return value

    optimizer = finish(start(), vandal)
    optimizer.best.x[:] = optimizer.result().x[:] = 7
    assert (optimizer.history.x == finish(start(), np.sum).history.x).all()
    assert optimizer.best.x.sum() == optimizer.best.value
    with pytest.raises(ValueError, match="read-only"):
        optimizer.history.values[0] = 0


def test_an_objective_that_seeds_numpy_changes_nothing():
    def seeding(x):
        np.random.seed(1)  # noqa: NPY002
        return x.sum()

    assert (finish(start(), seeding).history.x == finish(start(), np.sum).history.x).all()


def test_ties_go_to_the_lower_id():
    optimizer = start()
    optimizer.ask_batch()
    optimizer.tell([5, 2, 9], [1.0, 1.0, 1.0])
    assert optimizer.best.id == 2


def test_only_a_feasible_point_meets_the_target_and_late_results_still_count():
    optimizer = start(target=10, maximize=True)
    optimizer.ask_batch(3)
    optimizer.tell(0, 11, constraints=[0.5])
    assert not optimizer.done
    optimizer.tell(1, 10, constraints=[0.0])
    assert optimizer.done
    optimizer.tell(2, 12, constraints=[-1.0])
    result = optimizer.result()
    assert isinstance(result, OptimizeResult)
    assert (result.fun, result.reason, result.status, result.maxcv) == (12, Reason.TARGET, 0, 0)
    assert list(optimizer.history.values) == [11, 10, 12]


def test_with_nothing_feasible_the_result_is_the_least_violating():
    optimizer = start(budget=4)
    rows = [[3, 0], [0.5, 0.25], [math.nan, 0], None]
    optimizer.tell(optimizer.ask_batch(), [0, 5, -9, None], constraints=rows)
    result = optimizer.result()
    assert (result.fun, result.maxcv, result.nfail) == (5, 0.5, 2)
    assert (result.success, result.reason) == (False, Reason.INFEASIBLE)


def test_added_points_cost_nothing_and_steer_the_search():
    optimizer = start({"a": (0, 100), "b": Choice(["u", "v"])}, "nelder-mead")
    optimizer.add([{"a": 70, "b": "v"}, {"a": 5, "b": "u"}], [1.0, 2.0])
    assert (optimizer.remaining, optimizer.result().nfev) == (200, 0)
    assert optimizer.best.params == {"a": 70.0, "b": "v"}
    assert list(optimizer.history.added) == [True, True]
    assert optimizer.ask().params == {"a": 80.0, "b": "v"}


def test_a_point_added_in_the_middle_of_its_step_is_not_handed_out():
    optimizer = start([Integer(0, 5)])
    optimizer.ask()
    coming = copy.deepcopy(optimizer).ask().x
    optimizer.add(coming, 1.0)
    assert sorted(each.x[0] for each in [*optimizer.pending, *optimizer.ask_batch(9)]) == sorted(
        set(range(6)) - {coming[0]}
    )


def test_without_history_the_state_does_not_grow():
    optimizer = start(budget=10_000, history=False)
    sizes = []
    for _ in range(2):
        while not optimizer.done:
            batch = optimizer.ask_batch()
            optimizer.tell(batch, batch.x.sum(axis=1))
        sizes.append(len(pickle.dumps(optimizer)))
        optimizer.extend(40_000)
    assert len(optimizer.history) == 0
    assert sizes[1] < 1.2 * sizes[0]


def test_a_strategy_that_asks_for_the_wrong_shape_is_told_so():
    class Flat(asktell.Strategy):
        def ask(self):
            return np.zeros(2)

        def tell(self, results):
            raise AssertionError

    with pytest.raises(ValueError, match=r"shape \(k, 2\), got \(2,\)"):
        start(method=Flat).ask()


def test_importing_and_asking_load_neither_scipy_nor_an_extra():
    code = "import sys, asktell; asktell.Optimizer([(0, 1)]).ask(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "asktell" in loaded
    assert not {"scipy", "matplotlib", "nevergrad", "distributed", "loky", "tqdm"} & set(loaded)
