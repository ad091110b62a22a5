import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import asktell
from asktell.problems.space.box import Box
from asktell.strategies.evolution.genetic import Brood, blend, uniform_mutation
from asktell.strategies.evolution.population import Population
from asktell.strategies.results import Results

POINTS = arrays(float, (2, 3), elements=st.floats(-1e100, 1e100))


def test_blend_keeps_mixes_and_swaps_genes():
    children = blend(np.array([[1.0, 2, 3]]), np.array([[5.0, 6, 7]]), np.array([0, 0.25, 1]))
    assert children.tolist() == [[1, 3, 7], [5, 5, 3]]


@given(POINTS, POINTS, st.floats(0, 1))
def test_blend_does_not_round_a_gene_that_is_kept_swapped_or_common(first, second, share):
    assert (blend(first, second, np.zeros(3)) == [*first, *second]).all()
    assert (blend(first, second, np.ones(3)) == [*second, *first]).all()
    assert (blend(first, first, np.full(3, share)) == [*first, *first]).all()


def test_uniform_mutation_draws_a_share_of_the_genes_from_their_own_ranges():
    box = Box(np.array([0.0, 100]), np.array([1.0, 300]))
    x = np.tile(box.lower, (4000, 1))
    places = box.to_unit(uniform_mutation(np.random.default_rng(0), x, box, 0.25))
    assert (x == box.lower).all()
    for column in places.T:
        assert (column > 0).mean() == pytest.approx(0.25, abs=0.02)
        quartiles = np.quantile(column[column > 0], [0, 0.25, 0.5, 0.75, 1])
        assert quartiles == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=0.05)


def test_a_brood_asks_for_changed_children_and_takes_the_points_that_were_told():
    parents = Population(np.array([[0.0], [1], [2]]), np.array([10.0, 11, 12]))
    brood = Brood(parents, np.array([[0.0], [5], [2]]))
    assert brood.points().tolist() == [[5]]
    children = brood.evaluated(Results.of(np.array([[4.0]]), np.array([7.0])))
    assert children.x.tolist() == [[0], [4], [2]]
    assert children.scores.tolist() == [10, 7, 12]
    assert parents.scores.tolist() == [10, 11, 12]


@pytest.mark.parametrize(
    "method",
    [asktell.GA(), asktell.CGA(), asktell.RCGAQS(), asktell.SGA(min_generations=0)],
    ids=lambda method: method.name,
)
@pytest.mark.parametrize(("generations", "patience", "bred"), [(7, 20, 7), (20, 5, 5)])
def test_a_search_lasts_its_generations_or_until_it_stalls(method, generations, patience, bred):
    options = {"generations": generations, "patience": patience, "restart": False}
    run = {"bounds": [(0, 1)] * 3, "options": options, "seed": 0, "batched": True}
    assert asktell.minimize(lambda x: np.zeros(len(x)), method=method, **run).nit == 1 + bred


def test_a_search_whose_operators_make_nothing_new_ends():
    method = asktell.SGA(population=4, crossover=0, mutation=0, patience=10**9, restart=False)
    assert asktell.minimize(sum, bounds=[(0, 1)], method=method, seed=0).nfev == 4
