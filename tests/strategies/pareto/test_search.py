"""What `auto` reaches with several objectives."""

import moocore
import numpy as np
import pytest

from asktell import Choice, Integer, Optimizer, minimize


def zdt3_pieces_found(n, seed):
    """For each of the five pieces, whether a run of 400 evaluations has a point on it."""

    def zdt3(x):
        g = 1 + 9 * x[1:].mean()
        return [x[0], g - np.sqrt(x[0] * g) - x[0] * np.sin(10 * np.pi * x[0])]

    front = minimize(zdt3, bounds=[(0, 1)] * n, objectives=2, budget=400, seed=seed).front
    exact = front.x[front.x[:, 1:].max(axis=1) < 0.01, 0]
    pieces = [(0, 0.084), (0.182, 0.258), (0.409, 0.454), (0.618, 0.653), (0.823, 0.852)]
    return [((low <= exact) & (exact <= high)).any() for low, high in pieces]


@pytest.mark.campaign
def test_all_five_pieces_of_zdt3_are_found():
    assert all(zdt3_pieces_found(5, seed=0))


@pytest.mark.campaign
@pytest.mark.parametrize("seed", range(3))
def test_the_last_piece_of_zdt3_is_found_on_every_seed(seed):
    assert zdt3_pieces_found(3, seed)[-1]


def bowl(x):
    return (1 - x[0]) ** 2 + 3 * (x[1] - 0.4) ** 2 + 3 * (x[2] - 0.7) ** 2


PENALISED = {
    "at an end": lambda x: [x[0], 1e9 if x[0] < 0.02 else bowl(x)],
    "in the first objective": lambda x: [1e30 if x[0] < 0.02 else bowl(x), x[0]],
    "of several levels": lambda x: [x[0], 1e9 * (1 + x[1]) if x[0] < 0.02 else bowl(x)],
    "at both ends": lambda x: [1e9 if x[0] > 0.9 else x[0], 1e9 if x[0] < 0.02 else bowl(x)],
    "in the middle": lambda x: [
        x[0],
        1e9 if np.linalg.norm(x - [0.5, 0.45, 0.6]) < 0.2 else bowl(x),
    ],
}


@pytest.mark.campaign
@pytest.mark.parametrize("name", PENALISED)
def test_a_penalty_spoils_neither_the_front_nor_the_compromise(name):
    """With NaN for the penalty the hypervolume is 0.65. The true compromise has x0 = 0.38."""
    results = [
        minimize(PENALISED[name], bounds=[(0, 1)] * 3, objectives=2, budget=120, seed=seed)
        for seed in range(3)
    ]
    assert np.mean([moocore.hypervolume(each.front.values, ref=1) for each in results]) > 0.63
    assert all(0.1 < each.x[0] < 0.6 for each in results)


@pytest.mark.campaign
def test_a_penalty_among_three_objectives():
    """With NaN for the penalty the hypervolume is 0.57."""

    def simulate(x):
        third = ((1 - x[:2]) ** 2).mean() + 3 * (x[2] - 0.7) ** 2
        return [x[0], x[1], 1e9 if x[0] < 0.05 else third]

    front = minimize(simulate, bounds=[(0, 1)] * 3, objectives=3, budget=120, seed=0).front
    assert moocore.hypervolume(front.values, ref=1) > 0.54


@pytest.mark.parametrize("method", ["auto", "pareto-de"])
def test_a_penalty_does_not_hide_gains_from_the_rule_for_stalling(method):
    optimizer = Optimizer([(0, 1)], method, objectives=2, patience=3, tol=1e-3, seed=0)
    values = [
        [0.1, 1],
        [1, 0],
        [0.5, 0.5],
        [0, 1e9],
        [0.3, 0.7],
        [0.7, 0.3],
        [0.2, 0.8],
        [0.8, 0.1],
    ]
    for value in values:
        optimizer.tell(optimizer.ask(), value)
    assert not optimizer.done
    assert optimizer.best.value.tolist() == [0.5, 0.5]


@pytest.mark.campaign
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
