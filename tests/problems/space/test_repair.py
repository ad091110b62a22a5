import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import asktell
from asktell.problems import REPAIRS, Box, repair

BOX = Box(np.array([0.0, 0.1]), np.array([10.0, 0.3]))


def repaired(points, how):
    return repair(np.array(points), BOX, how, np.array([4.0, 0.2]), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("how", "expected"),
    [
        ("clip", [0, 10, 10]),
        ("reflect", [1, 8, 3]),
        ("wrap", [9, 2, 3]),
        ("midpoint", [2, 7, 7]),
    ],
)
def test_each_repair_is_what_its_name_says(how, expected):
    assert repaired([[-1, 0.2], [12, 0.2], [23, 0.2]], how)[:, 0] == pytest.approx(expected)


@settings(derandomize=True, database=None, deadline=None)
@given(st.tuples(st.floats(), st.floats() | st.floats(0.1, 0.3)), st.sampled_from(REPAIRS))
def test_any_point_comes_inside_and_good_coordinates_stay(point, how):
    before, after = np.array([point]), repaired([point], how)
    assert not BOX.outside(after).any()
    assert (after == before)[~BOX.outside(before)].all()


@pytest.mark.parametrize("method", ["hsiga", "nelder-mead", "de", "cmaes"])
def test_the_repair_is_an_option_of_a_method(method):
    runs = set()
    for how in REPAIRS:
        settings = {"budget": 300 if method == "nelder-mead" else 2000, "options": {"repair": how}}
        optimizer = asktell.Optimizer([(0, 1)] * 2, method, seed=0, **settings)
        while not optimizer.done:
            batch = optimizer.ask_batch()
            optimizer.tell(batch, batch.x.sum(axis=1))
        assert optimizer.best.value < 0.01
        runs.add(optimizer.history.x.tobytes())
    assert len(runs) == len(REPAIRS)
