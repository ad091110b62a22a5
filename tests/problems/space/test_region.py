"""Known constraints, and `keep_feasible`."""

import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import asktell
from asktell import Choice, Integer, Optimizer, Real, Reason

pytestmark = pytest.mark.filterwarnings("error:The snapshot")

RISING = LinearConstraint(np.diff(np.eye(6), axis=0), 0, np.inf, keep_feasible=True)
UNIT = [(0, 1)] * 6


def distance(x):
    return ((x - [0.2, 0.4, 0.3, 0.5, 0.9, 0.6]) ** 2).sum(axis=-1)


def outside_disc(x):
    return 0.01 - (x[0] - 0.7) ** 2 - (x[1] - 0.7) ** 2


@pytest.mark.parametrize("method", asktell.methods())
@pytest.mark.campaign_for(method=["auto", "surrogate"])
def test_no_method_breaks_an_order(method):
    x0 = np.linspace(1, 0, 6)
    optimizer = Optimizer(UNIT, method, constraints=RISING, budget=90, seed=0, x0=x0)
    while not optimizer.done:
        optimizer.tell(batch := optimizer.ask_batch(7), distance(batch.x))
    x = optimizer.history.x
    assert len(np.unique(x, axis=0)) == 90
    assert (np.diff(x) >= 0).all()


def test_an_optimum_with_ties_is_found_with_finite_differences():
    result = asktell.minimize(
        distance, bounds=UNIT, constraints=RISING, method="quasi-newton", budget=300, seed=0
    )
    assert (np.diff(result.history.x) >= 0).all()
    assert (result.fun, result.maxcv) == (pytest.approx(0.05, abs=1e-6), 0)


@pytest.mark.campaign
@pytest.mark.parametrize(
    "function", [outside_disc, lambda x: 0 if outside_disc(x) >= 0 else None, "raises"]
)
def test_a_small_region_from_a_function(function):
    def raises(x):
        return 1 / (outside_disc(x).item() >= 0)

    result = asktell.minimize(
        sum,
        bounds=UNIT[:2],
        constraints={"type": "ineq", "fun": raises if function == "raises" else function},
        keep_feasible=True,
        on_error="fail",
        budget=120,
        seed=0,
    )
    assert (outside_disc(result.history.x.T) >= 0).all()
    assert result.fun == pytest.approx(1.4 - 0.02**0.5, abs=1e-3)


@pytest.mark.parametrize(
    "total", [LinearConstraint([1] * 5, 7, 7), NonlinearConstraint(sum, 7, 7)], ids=["A", "fun"]
)
@pytest.mark.campaign
def test_the_few_feasible_points_among_many_integers_come_once_each(total):
    keywords = {"constraints": total, "keep_feasible": True, "method": "de", "seed": 0}
    result = asktell.minimize(np.prod, bounds=[Integer(1, 4)] * 5, **keywords)
    assert (result.nfev, result.reason) == (15, Reason.EXHAUSTED)
    assert len(np.unique(result.history.x, axis=0)) == 15
    assert (result.history.x.sum(axis=1) == 7).all()


@pytest.mark.campaign
def test_mixed_variables_with_awkward_weights():
    bounds = [Integer(0, 40), Integer(0, 40), Real(0, 5, step=0.5), Real(1e-3, 9, log=True)]
    rows = LinearConstraint([[7, 11, 0, 0, 0], [0, 1, 1, 1, 1]], [200, 0], [200, 9])
    bounds.append(Choice(["a", "b"]))
    with pytest.warns(UserWarning, match="use Ordinal"):
        optimizer = Optimizer(bounds, "de", constraints=rows, keep_feasible=True)
    x = optimizer.ask_batch(20).x
    assert (x[:, :2] @ [7, 11] == 200).all()
    assert (x[:, 1:].sum(axis=1) <= 9).all()


@pytest.mark.parametrize("keep", [False, True])
def test_thin_layers_sum_to_their_total(keep):
    result = asktell.minimize(
        lambda x: x @ x * 1e14,
        bounds=[(0, 1e-7)] * 3,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1e-7, "keep_feasible": keep},
        budget=150,
        seed=0,
    )
    assert result.success
    assert result.x.sum() == pytest.approx(1e-7, rel=1e-5, abs=0)


@pytest.mark.campaign
def test_a_region_far_from_the_start_of_an_open_search():
    far = LinearConstraint([1, 1], 1000, np.inf, keep_feasible=True)
    result = asktell.minimize(lambda x: x @ x, [1, 2], constraints=far, budget=200, seed=0)
    assert result.x == pytest.approx([500, 500], abs=1)


@pytest.mark.parametrize(
    ("constraint", "words"),
    [
        (LinearConstraint([1, 1], 30, np.inf), r"constraints\[0\] cannot be met within the bounds"),
        (LinearConstraint([2, 2], 5, 5), "cannot be met"),
        (NonlinearConstraint(lambda x: x @ x, -2, -1), "no feasible point was found"),
    ],
)
def test_without_a_feasible_point_nothing_is_evaluated(constraint, words):
    bounds = [Integer(0, 9)] * 2
    with pytest.raises(ValueError, match=words):
        asktell.minimize(pytest.fail, bounds=bounds, constraints=constraint, keep_feasible=True)


def test_an_optimizer_adds_the_values_of_its_own_constraints():
    optimizer = Optimizer(UNIT[:2], "de", constraints=LinearConstraint([1, 0], 0.5, np.inf))
    batch = optimizer.ask_batch(4)
    for _ in range(2):
        optimizer.tell(batch[:2], [1, None], constraints=[[-1], None])
        optimizer.tell(batch[2], 2, constraints=[-2])
    optimizer.add([0, 0], 0, constraints=[-3])
    with pytest.raises(ValueError, match="constraints must be 1, as before"):
        optimizer.tell(batch[3], 2)
    expected = [[-1, 0.5 - batch.x[0, 0]], [np.nan] * 2, [-2, 0.5 - batch.x[2, 0]], [-3, 0.5]]
    np.testing.assert_array_equal(optimizer.history.constraints, expected)


@pytest.mark.parametrize("linear", [True, False])
def test_a_stored_or_pickled_run_keeps_to_its_region(linear, tmp_path):
    def go_on(optimizer):
        for _ in range(3):
            optimizer.tell(batch := optimizer.ask_batch(), distance(batch.x))
        return optimizer.history.x.tolist()

    path, given = tmp_path / "run.db", RISING if linear else {"type": "ineq", "fun": outside_disc}
    optimizer = Optimizer(UNIT, "cmaes", constraints=given, keep_feasible=True, store=path)
    go_on(optimizer)
    twin = pickle.loads(pickle.dumps(optimizer))
    with pytest.raises(ValueError, match="breaks constraints"):
        optimizer.add([1, 0, 0, 0, 0, 0], 0)
    with pytest.raises(ValueError, match="another problem: constraints"):
        Optimizer(UNIT, "cmaes", store=path)
    if not linear:
        with pytest.raises(ValueError, match="pass them again"):
            Optimizer.open(path)
    assert go_on(Optimizer.open(path, constraints=None if linear else given)) == go_on(twin)
