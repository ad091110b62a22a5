import itertools

import numpy as np
import pytest

import asktell
from asktell.problems import suite
from asktell.problems.space.box import Box
from asktell.strategies.papers.rf.ga import cross
from asktell.strategies.protocol import Budget, Setup
from asktell.strategies.results import Results

PROBLEMS = suite("rf")


def steps(function, bounds, method):
    optimizer = asktell.Optimizer(bounds, method, budget=10**6, seed=1)
    while not optimizer.done:
        batch = optimizer.ask_batch()
        optimizer.tell(batch, function(batch.x))
        yield batch.x


def sphere(x):
    return (x**2).sum(axis=1)


def test_crossover_blends_one_gene_and_swaps_those_after_it():
    children = cross(np.random.default_rng(0), np.zeros((100, 4)), np.ones((100, 4)))
    assert children[:100] + children[100:] == pytest.approx(1)
    cuts = (children[:100] > 0).argmax(axis=1)
    assert set(cuts) == {0, 1, 2, 3}
    for child, cut in zip(children, cuts, strict=False):
        assert 0 < child[cut] < 1
        assert (child[cut + 1 :] == 1).all()


def test_fifty_members_keep_25_and_breed_26_and_the_best_is_spared():
    method = asktell.GA(population=50, mutation=1.0, generations=3, restart=False)
    assert [len(x) for x in steps(sphere, [(-1, 1)] * 2, method)] == [50, 50, 50, 50]


def test_without_mutation_only_the_better_half_passes_on_its_genes():
    first, second = itertools.islice(steps(sphere, [(-1, 1)] * 30, asktell.GA(mutation=0)), 2)
    better = first[sphere(first).argsort()[:10]]
    inherited = (second[:, None] == better).any(axis=1)
    assert (inherited.sum(axis=1) == 29).all()


def test_ganms_mutants_are_searched_from_side_by_side_to_the_minimum():
    method = asktell.GANM(population=10, mutation=1.0, generations=1, restart=False)
    asked = list(steps(sphere, [(-1, 2)] * 3, method))
    assert len(asked[2]) == 3 * len(asked[3]) > 9  # three more vertices each, then a reflection
    assert sphere(asked[-1]).min() < 1e-15


def test_a_foreign_result_goes_to_the_nearest_of_ganms_searches():
    setup = Setup(Box(np.full(3, -1.0), np.full(3, 2.0)), np.random.default_rng(0), Budget(999))
    search = asktell.GANM(mutation=1.0).search(setup)
    for _ in range(3):  # the first members, their children, the simplices
        x = search.ask()
        search.tell(Results.of(x, sphere(x)))
    first, *_, last = search.searches.members
    speculative = np.array([last.vertices.mean(axis=0), first.vertices.mean(axis=0)])
    search.absorb(Results.of(speculative, np.array([-1.0, -2.0])))
    search.ask()
    assert (last.scores[0], first.scores[0]) == (-1, -2)


def test_ganm_does_not_search_again_and_again_from_a_minimum():
    method = asktell.GANM(patience=300, restart=False)
    assert sum(map(len, steps(sphere, [(-1, 2)] * 2, method))) < 8000


@pytest.mark.parametrize("method", [asktell.GA, asktell.GANM])
@pytest.mark.parametrize("options", [{"population": 1}, {"mutation": 1.5}, {"patience": 0}])
def test_a_bad_option_is_named(method, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        method(**options)


@pytest.mark.parametrize(("method", "label"), [("ga", "CO"), ("ganm", "RO"), ("ganm", "WO")])
@pytest.mark.campaign
def test_default_options_reach_the_papers_accuracy(method, label):
    problem = PROBLEMS[label].shifted(0)
    target = problem.optimum + 4e-5
    run = {"bounds": problem.bounds, "budget": 35_000, "target": target, "seed": 0}
    assert asktell.minimize(problem, method=method, batched=True, **run).fun <= target
