"""Constraints that are kept feasible although no slope leads to them."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import asktell
from asktell import Choice, Integer, Optimizer, Ordinal, Real
from asktell.problems.space.constraints import read_constraints
from asktell.problems.space.encoding import Space
from asktell.problems.space.region import Region

UNIT = Real(0, 1)
WHOLE = LinearConstraint([1] * 5, 1, 1)


def at_most(count):
    return NonlinearConstraint(np.count_nonzero, 0, count)


def repaired(variables, given, x):
    space = Space(variables)
    region = Region(space, space.box, read_constraints(given, space, space.box, True), None)
    return region.decode(space.encode(np.array([x], float)))[0]


@pytest.mark.parametrize(
    ("variables", "given", "x", "nearest"),
    [
        ([UNIT] * 5, [WHOLE, at_most(2)], [0.5, 0.1, 0.05, 0.3, 0.05], [0.6, 0, 0, 0.4, 0]),
        ([UNIT] * 5, [WHOLE, at_most(3)], [0.1, 0.9, 0.3, 0.2, 0.4], [0, 0.7, 0.1, 0, 0.2]),
        ([Real(-1, 1)] * 3, at_most(1), [0.2, -0.6, 0.3], [0, -0.6, 0]),
        (
            [UNIT] * 3,
            NonlinearConstraint(lambda x: np.count_nonzero(x[1:]), 0, 1),
            [0.1, 0.3, 0.6],
            [0.1, 0, 0.6],
        ),
        (
            [UNIT] * 3,
            NonlinearConstraint(lambda x: ((x > 0) & (x < 0.2)).sum(), 0, 0),
            [0.03, 0.99, 0.5],
            [0, 0.99, 0.5],
        ),
        (
            [UNIT] * 2,
            NonlinearConstraint(lambda x: 0 if x.max() >= 0.8 else np.nan, 0, np.inf),
            [0.3, 0.6],
            [0.3, 0.8],
        ),
    ],
    ids=["two", "three", "signed", "group", "semi-continuous", "either"],
)
def test_the_nearest_feasible_point_is_found(variables, given, x, nearest):
    assert repaired(variables, given, x) == pytest.approx(nearest, abs=1e-9)


@pytest.mark.campaign_except(seed=[3])
@pytest.mark.parametrize("seed", range(30))
def test_the_best_two_of_five_fractions_are_found(seed):
    result = asktell.minimize(
        lambda x: ((x - [0.5, 0.1, 0.05, 0.3, 0.05]) ** 2).sum(),
        bounds=[UNIT] * 5,
        constraints=[WHOLE, at_most(2)],
        keep_feasible=True,
        budget=60,
        target=0.035 + 1e-4,
        seed=seed,
    )
    assert result.fun == pytest.approx(0.035, abs=1e-4)


def test_a_choice_changes_if_nothing_else_helps():
    given = NonlinearConstraint(lambda x: [9, 0.5, 9][int(x[0])] + x[1], -np.inf, 1)
    variables = [Choice(["a", "b", "c"]), UNIT, UNIT]
    assert repaired(variables, given, [2, 0.9, 0.3]) == pytest.approx([1, 0.5, 0.3])


def test_a_child_of_a_changed_parent_keeps_the_coordinate_that_it_had():
    variables = [Choice(["flat", "ribbed"]), Real(0, 1, when={0: ["ribbed"]})]
    space = Space(variables)
    given = NonlinearConstraint(lambda x: x[1] if x[0] else 0, 0.2, np.inf)
    region = Region(space, space.box, read_constraints(given, space, space.box, True), None)
    points = np.array([[0.9, 1, 0], [0.1, 1, 0]])
    assert region.decode(points) == pytest.approx(np.array([[1, 0.9], [1, 0.2]]))


SECTIONS = {
    "shape": Choice(["rod", "tube", "beam"]),
    "diameter": Ordinal([4, 6, 10], when={"shape": ["rod", "tube"]}),
    "wall": Ordinal([0.1, 0.2, 0.5], when={"shape": "tube"}),
    "ribs": Integer(0, 2, when={"shape": "beam"}),
    "height": Ordinal([1, 3, 20], when={"ribs": [1, 2]}),
}


def stiffness(p):
    if p["shape"] == "beam":
        return p["ribs"] * p.get("height", 0)
    return p["diameter"] * 10 * p.get("wall", 0.01)


@pytest.mark.parametrize(("ends", "count"), [((20, np.inf), 6), ((40, 40), 1), ((5, 9), 3)])
def test_each_feasible_point_of_a_conditional_space_comes_once(ends, count):
    given = NonlinearConstraint(stiffness, *ends, keep_feasible=True)
    optimizer, seen = Optimizer(SECTIONS, "de", constraints=given, seed=0), set()
    while not optimizer.done:
        optimizer.tell(candidate := optimizer.ask(), 0)
        assert ends[0] <= stiffness(candidate.params) <= ends[1]
        seen.add(tuple(candidate.params.items()))
    assert len(seen) == len(optimizer.history) == count


def test_a_linear_constraint_follows_a_new_variable_beside_conditional_ones():
    bounds = {"a": UNIT, "kind": Choice(["p", "q"]), "b": Real(0, 1, when={"kind": "p"})}
    given = LinearConstraint([1, 0, 0], 0.9, np.inf, keep_feasible=True)
    optimizer = Optimizer(bounds, "de", constraints=given, seed=0)
    optimizer.revise({"c": UNIT, **bounds})
    assert optimizer.ask().params["a"] >= 0.9
    with pytest.raises(ValueError, match="may be inactive"):
        optimizer.revise(bounds | {"c": UNIT, "a": Real(0, 1, when={"kind": "q"})})
