"""What goes out next, and when a run is done, whatever the method and the kind of run."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import asktell
from asktell import Integer, Optimizer

METHODS = ["auto", "cmaes", "nelder-mead", "hsiga"]


def residuals(x):
    return [*(x - 0.3), x[0] * x[1], np.sin(3 * x[-1])]


def finish(optimizer, function):
    while not optimizer.done:
        for candidate in optimizer.ask_batch():
            optimizer.tell(candidate, function(candidate.x))
    return optimizer


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", [{}, {"residuals": True}], ids=["value", "fit"])
def test_a_wide_ask_gives_each_point_of_a_small_space_once(method, kind):
    optimizer = Optimizer({"n": Integer(0, 6)}, method, budget=100, seed=0, **kind)
    assert sorted(optimizer.ask_batch(16).x[:, 0]) == list(range(7))
    assert optimizer.done


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("tells", [False, True])
@pytest.mark.parametrize(
    ("bounds", "constraint", "count"),
    [
        ([Integer(0, 2)] * 2, LinearConstraint([1, 1], 2, 2), 3),
        ([Integer(0, 2)] * 2, LinearConstraint([1, 1], 4, 4), 1),
        ([Integer(0, 3)] * 2, NonlinearConstraint(np.prod, 6, 9, keep_feasible=True), 3),
    ],
)
@pytest.mark.campaign_except(method=["auto"])
def test_a_run_is_done_as_soon_as_the_last_feasible_point_is_out(
    method, tells, bounds, constraint, count
):
    optimizer = Optimizer(bounds, method, constraints=constraint, seed=0)
    points = []
    while not optimizer.done:
        candidate = optimizer.ask()
        points.append(tuple(candidate.x))
        if tells:
            optimizer.tell(candidate, candidate.x[0])
    assert len(points) == len(set(points)) == count


@pytest.mark.parametrize("method", ["auto", "surrogate"])
@pytest.mark.campaign_for(method=["auto"])
def test_an_ask_succeeds_whenever_a_stream_is_not_done(method):
    optimizer = Optimizer([(-1, 1)], method, options={"restart": False}, seed=0)
    jobs = [optimizer.ask(), optimizer.ask()]
    while not optimizer.done:
        jobs.append(optimizer.ask())
        optimizer.tell(job := jobs.pop(0), (job.x[0] - 0.3) ** 2)
    assert optimizer.result().reason is asktell.Reason.CONVERGED


@pytest.mark.parametrize("method", ["cmaes", "de", "nelder-mead"])
def test_a_fit_by_a_batch_method_does_not_depend_on_the_workers(method):
    settings = {"residuals": True, "budget": 300, "seed": 0}
    one, eight = (
        finish(Optimizer([(-2, 2)] * 2, method, workers=workers, **settings), residuals)
        for workers in (1, 8)
    )
    assert np.array_equal(one.history.x, eight.history.x)


@pytest.mark.parametrize(
    ("kind", "function"),
    [
        ({"residuals": True}, residuals),
        ({"objectives": 2}, lambda x: [x @ x, (x - 1) @ (x - 1)]),
        ({"noisy": True}, lambda x: x @ x),
        ({}, lambda x: x @ x),
    ],
    ids=["fit", "front", "noisy", "value"],
)
@pytest.mark.campaign_for(function=[residuals])
def test_a_resumed_run_follows_its_new_number_of_workers(tmp_path, kind, function):
    settings = {"budget": 400, "seed": 0, "store": tmp_path / "run.db"} | kind
    first = Optimizer([(-2, 2)] * 3, **settings)
    first.tell(candidate := first.ask(), function(candidate.x))
    optimizer, sizes = Optimizer([(-2, 2)] * 3, workers=8, **settings), []
    # A fit's later searches begin after half of the budget.
    while optimizer.remaining > (20 if "residuals" in kind else 350):
        batch = optimizer.ask_batch()
        optimizer.tell(batch, [function(x) for x in batch.x])
        sizes.append(len(batch))
    assert np.mean(sizes[len(sizes) // 2 :]) > 6


class Weighted(asktell.Strategy):
    """Random search on a weighted sum of the objectives or of the squared residuals."""

    abilities = frozenset({"objectives"})

    def __init__(self, setup):
        super().__init__(setup)
        self.centre, self.spreads = self.box.lower, [0.5 * 0.8**each for each in range(30)]

    def ask(self):
        return self.centre + self.spreads.pop(0) * self.rng.standard_normal((10, 1))

    def tell(self, results):
        terms = results.vectors**2 if self.setup.residuals else results.vectors * self.setup.signs
        self.centre = results.x[(terms @ [1, 3]).argmin()]


@pytest.mark.parametrize(
    ("kind", "function"),
    [
        ({"residuals": True}, lambda x: [x[0], x[0] - 1]),
        ({"objectives": 2, "maximize": [False, True]}, lambda x: [x[0] ** 2, -((x[0] - 1) ** 2)]),
    ],
    ids=["fit", "front"],
)
def test_a_users_strategy_is_given_the_vectors(kind, function):
    optimizer = finish(Optimizer([(0, 1)], Weighted, budget=250, seed=0, **kind), function)
    assert np.median(optimizer.history.x[-50:]) == pytest.approx(0.75, abs=0.01)


def test_a_users_strategy_must_declare_that_it_serves_objectives():
    class Plain(Weighted):
        abilities = frozenset()

    with pytest.raises(ValueError, match=r"abilities = \{'objectives'\}"):
        Optimizer([(0, 1)], Plain, objectives=2)


@pytest.mark.parametrize("method", ["auto", "pareto-de"])
@pytest.mark.parametrize("count", [20, 32, 255])
@pytest.mark.campaign_for(count=[255])
def test_many_objectives_are_served(method, count):
    centres = np.random.default_rng(0).random((count, 3))
    optimizer = Optimizer([(0, 1)] * 3, method, objectives=count, budget=30, patience=25, seed=0)
    values = finish(optimizer, lambda x: ((x - centres) ** 2).sum(axis=1)).history.values
    no_worse = (values[:, None] <= values).all(axis=2)
    assert len(values) == 30
    assert len(optimizer.front) == (no_worse.sum(axis=0) == 1).sum()


def test_more_objectives_are_refused_at_the_start():
    with pytest.raises(ValueError, match="objectives must be at most 255"):
        Optimizer([(0, 1)], objectives=256)


def test_a_point_that_was_run_elsewhere_can_be_the_last_one_left():
    optimizer = asktell.Optimizer([asktell.Integer(0, 2)], "de", seed=0)
    first, second, _ = (optimizer.ask() for _ in range(3))
    optimizer.tell(first, 1.0, x=second.x)
    assert optimizer.ask().x == first.x


def test_a_point_stays_taken_while_another_id_is_out_at_it():
    optimizer = asktell.Optimizer([asktell.Integer(0, 2)], "de", seed=0)
    first, second, _ = (optimizer.ask() for _ in range(3))
    optimizer.enqueue(first.x)
    optimizer.tell(optimizer.ask(), 1.0, x=second.x)
    assert optimizer.done


@pytest.mark.parametrize("noisy", [False, True])
def test_a_new_search_that_ends_at_once_still_has_the_point_that_done_promised(noisy):
    bounds, options = [Integer(0, 27)], {"restart": False}
    optimizer = Optimizer(bounds, "quasi-newton", options=options, noisy=noisy, seed=0)
    for _ in range(3):
        assert not optimizer.done
        while not optimizer.done:
            candidate = optimizer.ask()
            optimizer.tell(candidate, abs(candidate.x[0] - 9))
        optimizer.correct(candidate, -1)
