"""What `auto` reaches with several objectives."""

import numpy as np
import pytest

from asktell import Choice, Integer, Optimizer, minimize


def test_the_first_four_of_zdt3s_five_pieces_are_found_in_150_evaluations():
    # The last piece, from 0.823 to 0.852, is often missed on this budget, as it is with this seed.
    def zdt3(x):
        g = 1 + 9 * x[1:].mean()
        return [x[0], g - np.sqrt(x[0] * g) - x[0] * np.sin(10 * np.pi * x[0])]

    front = minimize(zdt3, bounds=[(0, 1)] * 3, objectives=2, budget=150, seed=0).front
    exact = front.x[front.x[:, 1:].max(axis=1) < 0.01, 0]
    pieces = [(0, 0.084), (0.182, 0.258), (0.409, 0.454), (0.618, 0.653)]
    assert all(((low <= exact) & (exact <= high)).any() for low, high in pieces)


def test_a_front_along_a_constraint_beside_failures_and_discrete_variables():
    def design(p):
        if p["a"] + p["b"] > 1.6:
            return None
        waste = abs(p["ribs"] - 3) + (p["alloy"] != "y")
        return [p["a"] + waste, p["b"] + waste], [0.8 - p["a"] - p["b"]]

    bounds = {"a": (0, 1), "b": (0, 1), "ribs": Integer(0, 6), "alloy": Choice([*"xyz"])}
    front = minimize(design, bounds=bounds, objectives=2, budget=150, seed=0).front
    assert (front.values.sum(axis=1) < 0.83).sum() >= 10


def test_a_stored_run_is_the_same_run(tmp_path):
    def finish(reopened):
        optimizer = Optimizer([(-2, 3)] * 2, objectives=2, budget=16, seed=0, store=reopened)
        while not optimizer.done:
            x = (candidate := optimizer.ask()).x
            optimizer = Optimizer.open(reopened) if reopened else optimizer
            optimizer.tell(candidate, [x @ x, (x - 1) @ (x - 1)])
        return optimizer.history.x

    assert np.array_equal(finish(tmp_path / "run"), finish(None))


@pytest.mark.parametrize("method", ["auto", "pareto-de"])
def test_thirty_two_objectives(method):
    centres = np.random.default_rng(0).random((32, 3))
    result = minimize(
        lambda x: ((x - centres) ** 2).sum(axis=1),
        bounds=[(0, 1)] * 3,
        method=method,
        objectives=32,
        budget=50,
        seed=0,
    )
    assert (result.nfev, result.front.values.shape[1]) == (50, 32)
