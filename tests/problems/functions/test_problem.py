import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell.problems import suite, suites

ALL = [problem for name in suites() for problem in suite(name).values()]
SPHERE = suite("hsiga", 3)["f7"]
MOVES = st.lists(st.sampled_from(["shifted", "rotated", "mirrored"]), min_size=1, max_size=3)


def assert_minimum_is_kept(problem, seed):
    scale = max(1, abs(problem.optimum))
    assert problem(problem.minimiser) == pytest.approx(problem.optimum, abs=1e-9 * scale)
    points = np.random.default_rng(seed).uniform(*problem.bounds.T, (500, problem.dimension))
    values = problem(points)
    if problem.constraints is not None:
        assert problem.constraints(problem.minimiser).max() <= 0
        values = values[problem.constraints(points).max(axis=1) <= 0]
    assert (values >= problem.optimum - 1e-12 * scale).all()


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from(ALL), MOVES, st.integers(0, 2**32))
def test_moves_keep_the_minimum(problem, moves, seed):
    for move in moves:
        problem = problem.mirrored() if move == "mirrored" else getattr(problem, move)(seed)
    assert_minimum_is_kept(pickle.loads(pickle.dumps(problem)), seed)


@pytest.mark.parametrize(
    "problem", [suite("hsiga", 2)["f1"], suite("scga")["MZ"], *suite("engineering").values()]
)
def test_lower_ground_beyond_the_box_is_not_moved_into_it(problem):
    for seed in range(20):
        assert_minimum_is_kept(problem.shifted(seed), seed)
        assert_minimum_is_kept(problem.shifted(seed).rotated(seed), seed)


def test_a_shift_is_a_seeded_translation():
    shifted = SPHERE.shifted(0)
    assert 0 < np.abs(shifted.minimiser).min() <= np.abs(shifted.minimiser).max() <= 40
    assert shifted(shifted.minimiser + np.array([1, 2, 3])) == pytest.approx(14)
    assert (shifted.minimiser == SPHERE.shifted(0).minimiser).all()
    assert (shifted.minimiser != SPHERE.shifted(1).minimiser).all()


def test_a_rotation_keeps_distances_and_mixes_variables():
    assert SPHERE.rotated(0)([1, 2, 3]) == pytest.approx(14)
    assert suite("hsiga", 3)["f10"].rotated(0)([1, 0, 0]) < 0.999


def test_a_mirror_reflects_through_the_centre():
    rosenbrock = suite("scga")["R2"]
    assert rosenbrock.mirrored()([-4, 7]) == rosenbrock([9, -2])


def test_whole_variables_stay_whole():
    vessel = suite("engineering")["pressure-vessel"].shifted(3).rotated(3).mirrored()
    assert (vessel.minimiser[:2] % 1 == 0).all()


def test_one_point_gives_a_float_and_no_points_give_no_values():
    assert type(SPHERE([1, 2, 3])) is float
    assert SPHERE(np.empty((0, 3))).shape == (0,)


@pytest.mark.parametrize("x", [1.0, [1, 2], np.ones((3, 2)), np.ones((1, 1, 3))])
def test_a_wrong_shape_is_refused(x):
    with pytest.raises(ValueError, match=r"x must be of shape \(3,\) or \(k, 3\)"):
        SPHERE(x)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("bounds", [0, 1]),
        ("bounds", [(1, -1)] * 3),
        ("minimiser", [0, 0]),
        ("minimiser", [0, 0, 101]),
        ("integrality", [True]),
        ("optimum", np.nan),
    ],
)
def test_a_bad_definition_is_named(field, value):
    with pytest.raises(ValueError, match=f"{field} must be"):
        attrs.evolve(SPHERE, **{field: value})
