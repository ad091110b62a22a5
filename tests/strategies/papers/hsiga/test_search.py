import numpy as np
import pytest

import asktell
from asktell import HSIGA, IGA
from asktell.strategies.evolution.operators import geometric_ranking, roulette_pairs


def steps(method, count, bounds=((-1, 3),) * 4, budget=10_000):
    optimizer = asktell.Optimizer(bounds, method, seed=0, budget=budget)
    asked = []
    while len(asked) < count and not optimizer.done:
        batch = optimizer.ask_batch()
        optimizer.tell(batch, (batch.x**2).sum(axis=1))
        asked.append(batch.x)
    return asked


def test_the_four_offspring_follow_equations_3_to_6():
    parents, (middle, high, low, central) = steps(IGA(population=2, crossover=1), 2)
    weight = (3 - high[0]) / (3 - parents.max(axis=0)[0])
    assert middle == pytest.approx(parents.mean(axis=0))
    assert high == pytest.approx(3 * (1 - weight) + parents.max(axis=0) * weight)
    assert low == pytest.approx(-1 * (1 - weight) + parents.min(axis=0) * weight)
    assert central == pytest.approx(1 * (1 - weight) + middle * weight)


def test_without_crossover_or_mutation_only_the_reflections_are_evaluated():
    first, reflections = steps(HSIGA(crossover=0, mutation=0), 2, [(-9, 9)] * 2)
    ranked = first[(first**2).sum(axis=1).argsort()]
    centroid = ranked[:4].mean(axis=0)
    factors = (reflections - centroid) / (centroid - ranked[4:12])
    assert factors[:, 0] == pytest.approx(factors[:, 1])
    assert ((factors > 0) & (factors < 1)).all()


def test_a_population_that_yields_no_new_point_restarts():
    first, second = steps(IGA(crossover=0, mutation=0), 2)
    assert len(second) == 60
    assert not np.isin(second, first).any()


def test_generations_is_the_papers_stopping_rule():
    assert len(steps(HSIGA(generations=5, restart=False), 100)) == 1 + 2 * 5


@pytest.mark.parametrize("budget", [600, 6000])
def test_the_mutation_range_is_fitted_to_the_budget(budget):
    asked = steps(IGA(population=20, crossover=0, mutation=1), budget, budget=budget)
    last, earlier = asked[-2], np.concatenate(asked[:-2])
    assert abs(last[:, None] - earlier).max(axis=2).min(axis=1).max() < 0.01


def test_pairs_are_drawn_by_rank_and_never_of_one_member():
    weights = geometric_ranking(4, 0.5)
    first, second = roulette_pairs(np.random.default_rng(0), weights, 30_000)
    assert (first != second).all()
    assert np.bincount(first) / 30_000 == pytest.approx(np.array([8, 4, 2, 1]) / 15, abs=0.01)
    assert (second[first == 0] == 1).mean() == pytest.approx(4 / 7, abs=0.01)
