import nevergrad as ng
import numpy as np
import pytest

from asktell.adapters.nevergrad import optimizers
from asktell.adapters.nevergrad.parameters import TreeLayout

p = ng.p
MATRIX = np.array([[1.0, -2.0, 0.0], [0.5, 2.0, -1.0]])


def bounded(method):
    return p.Array(init=[0.0]).set_bounds(-3, 7, method=method)


# A parameter, a value to find, and the limits that every value must keep.
NUMBERS = {
    "scalar": (lambda: p.Scalar(), -40.0, -np.inf, np.inf),
    "bounded": (lambda: p.Scalar(lower=0.1, upper=0.7), 0.7, 0.1, 0.7),
    "lower only": (lambda: p.Scalar(1.0, lower=0), 250.0, 0, np.inf),
    "upper only": (lambda: p.Scalar(upper=3), 3.0, -np.inf, 3),
    "two layers": (lambda: p.Array(init=[1.0], lower=0).set_bounds(upper=9), 9.0, 0, 9),
    "log top": (lambda: p.Log(lower=1e-4, upper=0.2), 0.2, 1e-4, 0.2),
    "log bottom": (lambda: p.Log(lower=1e-4, upper=0.2), 1e-4, 1e-4, 0.2),
    "open log": (lambda: p.Log(init=1.0, exponent=2), 1e3, 0, np.inf),
    "integer": (lambda: p.Scalar(lower=-15, upper=-6).set_integer_casting(), -6, -15, -6),
    "open integer": (lambda: p.Scalar().set_integer_casting(), 123, -np.inf, np.inf),
    "log integer": (lambda: p.Log(lower=1, upper=64).set_integer_casting(), 64, 1, 64),
    "arithmetic": (lambda: -2 * p.Scalar(lower=0, upper=3) + 1, -5.0, -5, 1),
    "power of ten": (lambda: 10 ** p.Scalar(lower=-3, upper=3), 0.01, 1e-3, 1e3),
    "modulo": (lambda: p.Scalar(1.0) % 4, 3.0, 0, 4),
    **{
        method: (lambda method=method: bounded(method), 7.0, -3, 7)
        for method in ("clipping", "arctan", "tanh", "gaussian", "constraint")
    },
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", NUMBERS)
def test_numbers_reach_their_goal_inside_their_bounds(name):
    make, goal, low, high = NUMBERS[name]
    values = []

    def distance(value):
        values.append(value)
        return np.abs(value - goal).sum()

    best = optimizers.NelderMead(make(), 100, seed=0).minimize(distance)
    assert values[0] == pytest.approx(make().value)
    assert type(best.value) is type(make().value)
    assert best.value == pytest.approx(goal, rel=1e-4)
    assert low <= np.min(values) <= np.max(values) <= high


def test_a_log_is_searched_evenly_in_its_exponent():
    optimizer = optimizers.HSIGA(p.Log(lower=1e-8, upper=1), 100, seed=0)
    assert 20 < sum(optimizer.ask().value < 1e-4 for _ in range(60)) < 40


def test_a_matrix_with_bounds_by_column():
    lower, upper = np.array([[0, -3, -2]]), np.array([[2, 3, 1]])
    matrix = p.Array(shape=(2, 3), lower=lower, upper=upper)
    best = optimizers.NelderMead(matrix, 700, seed=0).minimize(lambda x: ((x - MATRIX) ** 2).sum())
    assert best.value == pytest.approx(MATRIX, abs=1e-2)


def tree():
    return p.Instrumentation(
        p.Array(shape=(2, 2), lower=-3, upper=3).set_integer_casting(),
        "constant",
        solver=p.Choice(
            [
                p.Dict(name="sgd", rate=p.Log(lower=1e-3, upper=1)),
                p.Dict(name="adam", kind=p.Choice(["plain", "decoupled"])),
            ]
        ),
        depth=p.TransitionChoice([2, 4, 8, 16]),
        pair=p.Tuple(p.Choice("abc", repetitions=2), p.TransitionChoice("xyz", ordered=False)),
    )


def test_a_tree_of_every_kind():
    def loss(matrix, constant, solver, depth, pair):
        assert (matrix.dtype.kind, constant) == ("i", "constant")
        misses = [solver.get("kind") != "decoupled", pair[0][0] != "c", pair[1] != "z"]
        return 3 * sum(misses) + abs(np.log2(depth) - 4) + abs(matrix[0, 1] - 2)

    optimizer = optimizers.HSIGA(tree(), 250, seed=0, population=20, mutation=0.2)
    best = optimizer.minimize(loss)
    assert best.loss == loss(*best.args, **best.kwargs) == 0


def test_candidates_read_back_as_the_points_they_were_made_from():
    optimizer = optimizers.HSIGA(tree(), seed=0)
    layout = TreeLayout(optimizer.parametrization)
    for _ in range(10):
        candidate = optimizer.ask()
        assert repr(layout.candidate(layout.point(candidate)).value) == repr(candidate.value)


def test_suggest_takes_the_objectives_arguments():
    optimizer = optimizers.HSIGA(p.Instrumentation(p.Scalar(), c=p.Choice("ab")), 5, seed=0)
    optimizer.suggest(77.0, c="b")
    assert optimizer.minimize(lambda x, c: abs(x - 77)).value == ((77.0,), {"c": "b"})


def test_a_discrete_space_is_evaluated_once_and_then_repeats_its_best():
    optimizer = optimizers.HSIGA(p.Tuple(p.Choice([3, 1, 2]), p.Choice([5, 4])), 50, seed=0)
    assert optimizer.minimize(sum).value == (1, 4)
    assert optimizer.num_tell == 6
    again = optimizer.ask()
    optimizer.tell(again, 5)
    assert again.value == (1, 4)


def test_unbounded_integers_are_not_used_up():
    optimizer = optimizers.HSIGA(p.Scalar().set_integer_casting(), 80, seed=0)
    assert optimizer.minimize(lambda n: 0 if 12 <= n <= 18 else 1 + (n != 0)).loss == 0
    assert optimizer.num_tell == 80


def is_even(value):
    return value % 2 == 0


@pytest.mark.campaign
def test_a_cheap_constraint_inside_a_tree():
    inner = p.Scalar(lower=0, upper=20).set_integer_casting()
    inner.register_cheap_constraint(is_even)
    seen = []
    optimizers.HSIGA(p.Dict(n=inner), 30, seed=0).minimize(lambda v: seen.append(v["n"]) or 0)
    assert sorted(seen) == list(range(0, 21, 2))


def test_a_constraint_as_a_layer():
    layer = ng.ops.constraints.Constraint(lambda x: 1 - x[0], optimizer="OnePlusOne")
    plane = layer(p.Array(init=[2.0, 2.0]))
    best = optimizers.NelderMead(plane, 25, seed=0).minimize(lambda x: (x**2).sum())
    assert best.value[0] >= 1
    assert best.loss == (best.value**2).sum() < 4
