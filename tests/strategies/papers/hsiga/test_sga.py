import numpy as np
import pytest

import asktell
from asktell.strategies.papers.hsiga.sga import fitness


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1, -1000), (1e-200, 0), (1e200, 0)])
def test_fitness_does_not_depend_on_sign_offset_or_unit(factor, offset):
    scores = np.array([0, 1, 3, 9, np.inf]) * factor + offset
    assert fitness(scores) == pytest.approx([1, 1 / 2, 1 / 4, 1 / 10, 0])


@pytest.mark.parametrize(
    ("scores", "weights"),
    [([2.0, 2.0], [1, 1]), ([np.inf, np.inf], [1, 1]), ([-1.7e308, 1.7e308], [1, 0.5])],
)
def test_fitness_of_equal_failed_and_extreme_scores(scores, weights):
    assert fitness(np.array(scores)).tolist() == weights


@pytest.mark.parametrize(("improves_until", "generations"), [(0, 8), (3, 8), (10, 13)])
def test_patience_runs_from_the_later_of_the_minimum_and_the_last_gain(improves_until, generations):
    method = asktell.SGA(population=5, mutation=1, min_generations=5, patience=3, restart=False)
    optimizer, step = asktell.Optimizer([(0, 1)], method, seed=0), 0
    while not optimizer.done:
        batch = optimizer.ask_batch()
        optimizer.tell(batch, np.full(len(batch), -min(step, improves_until)))
        step += 1
    assert optimizer.result().nfev == 5 + 4 * generations


def test_the_elites_must_leave_room_for_children():
    with pytest.raises(ValueError, match=r"elites.*fewer than the population of 3"):
        asktell.SGA(population=3, elites=3)


@pytest.mark.parametrize("offset", [0, -1e6])
def test_search_quality_with_positive_and_negative_values(offset):
    result = asktell.minimize(
        lambda x: ((x - 20) ** 2).sum(axis=1) + offset,
        bounds=[(-100, 100)] * 5,
        method="sga",
        budget=10_000,
        seed=0,
        batched=True,
    )
    assert result.fun - offset < 5  # as many uniform points get to about 400
