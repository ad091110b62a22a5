import numpy as np
import pytest

import asktell
from asktell.experiments.trials import Trial
from asktell.problems import suite
from asktell.problems.space.box import Box
from asktell.strategies.papers.rcgaqs.search import quasi_simplex, subgroups, two_point_crossover
from asktell.strategies.protocol import Budget, Setup
from asktell.strategies.results import Results

ALPHAS, BETAS = np.array([1, 2, 0.5, -0.5]), np.array([2, 1, 0.5])


def started(method, n):
    """A search that has been told the sphere's values at its first points."""
    box = Box(np.full(n, -100.0), np.full(n, 100.0))
    search = method.search(Setup(box, np.random.default_rng(0), Budget(10**6)))
    advance(search)
    return search


def advance(search):
    x = search.ask()
    search.tell(results := Results.of(x, (x * x).sum(axis=1)))
    return results


def test_a_subgroup_is_the_best_point_left_and_its_nearest_neighbours():
    ranked = np.array([0.0, 10, 2, 20, 12, 1, 21, 9, 30])[:, None]
    assert subgroups(ranked, 3).tolist() == [[0, 2, 5], [1, 4, 7], [3, 6, 8]]


def test_trial_points_follow_equations_4_to_7():
    groups = np.random.default_rng(0).random((2, 4, 3))
    for group, trials in zip(groups, quasi_simplex(groups, ALPHAS, BETAS), strict=True):
        best, worst = group[0], group[-1]
        c, d = (group.sum(axis=0) - worst) / 3, (group.sum(axis=0) - best) / 3
        points = [c + a * (c - worst) for a in ALPHAS] + [best + b * (best - d) for b in BETAS]
        np.testing.assert_allclose(trials, points)


def test_crossover_swaps_one_run_of_genes_and_can_swap_any():
    children = two_point_crossover(np.random.default_rng(0), np.zeros((200, 3)), np.ones((200, 3)))
    assert (children[:200] + children[200:] == 1).all()
    swaps = {"".join(f"{gene:.0f}" for gene in child) for child in children[:200]}
    assert swaps == {"100", "010", "001", "110", "011", "111"}


def test_the_best_trial_point_of_each_direction_and_the_elite_survive():
    search = started(asktell.RCGAQS(groups=1), 10)
    elite = search.population.scores[0]
    trials = advance(search).scores[-7:]
    survivors = set(search.population.scores)
    assert survivors & set(trials) == {trials[:4].min(), trials[4:].min()}
    assert elite in survivors


@pytest.mark.parametrize(
    ("method", "n", "size"),
    [
        (asktell.RCGAQS(), 1, 50),
        (asktell.RCGAQS(), 10, 110),
        (asktell.RCGAQS(), 299, 1200),
        (asktell.RCGAQS(groups=3, reproduction=0, crossover=1), 6, 21),
        (asktell.RCGAQS(groups=3, reproduction=1, crossover=0), 6, 21),
        (asktell.CGA(), 10, 110),
        (asktell.CGA(population=2), 10, 2),
        (asktell.CGA(population=5, reproduction=0, crossover=1), 1, 5),
    ],
)
def test_the_population_keeps_its_size(method, n, size):
    search = started(method, n)
    assert len(search.population) == size
    advance(search)
    assert len(search.population) == size


def test_cga_does_not_pay_for_a_child_that_equals_a_member():
    search = started(asktell.CGA(), 3)
    for _ in range(30):
        members = search.population.x
        assert not (advance(search).x[:, None] == members).all(axis=2).any()


@pytest.mark.parametrize(
    "options",
    [{"crossover": 0.7}, {"selection": 2.5}, {"decimals": 400}, {"beyond_best": (1, 2)}],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        asktell.RCGAQS(**options)


def test_shares_that_sum_to_one_are_accepted():
    for tenths in range(11):
        method = asktell.CGA(reproduction=tenths / 10, crossover=(10 - tenths) / 10)
        assert len(advance(started(method, 4))) <= 49


@pytest.mark.campaign
def test_search_quality_on_a_shifted_ackley_function():
    problem = suite("rcgaqs")["f3"]
    hybrid, control = (Trial(problem, m, 30_000, form="shifted").run(0) for m in ("rcgaqs", "cga"))
    assert hybrid.value < 1e-3 < control.value < 10
