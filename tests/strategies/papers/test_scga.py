import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import asktell
from asktell.problems import suite
from asktell.problems.functions.scalable import rosenbrock
from asktell.problems.space.box import Box
from asktell.strategies.papers.scga import Phase, cross, families, mutate, placed
from asktell.strategies.protocol import Budget, Setup
from asktell.strategies.results import Results

PROBLEMS = suite("scga")


def states(label, budget=10**6, **options):
    """The search, each time that it has asked for a step, and that step."""
    problem, count = PROBLEMS[label], Budget(budget)
    setup = Setup(Box(*problem.bounds.T), np.random.default_rng(0), count)
    search = asktell.SCGA(**options).search(setup)
    while len(x := search.ask()):
        yield search, x
        count.spent += len(x)
        search.tell(Results.of(x, problem(x)))


def test_children_are_the_mean_simplex_moved_by_less_than_the_parents_distance():
    rng, box = np.random.default_rng(0), Box(np.zeros(2), np.array([1.0, 1000.0]))
    parents = np.array([[0.1, 0.1], [0.4, 0.5], [0.2, 0.2]])[:, None] + rng.random((3, 3, 2)) / 9
    parents[:, 0] = [[0.1, 0.1], [0.4, 0.5], [0.2, 0.2]]
    children = np.concatenate([cross(rng, parents * box.width, box) for _ in range(200)])
    moves = children / box.width - parents.mean(axis=0)
    assert moves == pytest.approx(np.repeat(moves[:, :1], 3, axis=1))
    lengths = np.linalg.norm(moves[:, 0], axis=1)
    assert 0.49 < lengths.max() < 0.5
    assert lengths.mean() == pytest.approx(0.25, abs=0.02)


def test_mutation_reflects_one_vertex_through_the_others():
    rng = np.random.default_rng(0)
    vertices, rows, factors = rng.random((4, 3)), set(), []
    for _ in range(200):
        mutant = mutate(rng, vertices)
        (row,) = (mutant != vertices).any(axis=1).nonzero()[0]
        centroid = (vertices.sum(axis=0) - vertices[row]) / 3
        factor = (mutant[row] - centroid) / (centroid - vertices[row])
        assert factor == pytest.approx(factor[0])
        rows.add(row)
        factors.append(factor[0])
    assert rows == {0, 1, 2, 3}
    assert 0.5 <= min(factors) < 0.55 < 1.45 < max(factors) <= 1.5


@settings(max_examples=30, derandomize=True)
@given(st.integers(0, 30), st.integers(2, 8), st.integers(0, 99))
def test_all_parents_but_one_mate_in_families_of_two_or_more(count, largest, seed):
    groups = families(np.random.default_rng(seed), np.arange(count), largest)
    assert all(2 <= len(group) <= largest for group in groups)
    mated = [parent for group in groups for parent in group]
    assert mated in (list(range(count)), list(range(count - 1)))


def test_the_simplices_of_a_grid_share_their_steps():
    sizes = [len(x) for _, x in states("B1", grid=3, generations=0)]
    assert sizes[:3] == [9, 18, 9]  # a corner each, two more vertices, a reflection


def test_the_n_worst_leave_every_3n_generations_until_fewer_than_2n_remain():
    sizes = {s.generation: len(s.simplices) for s, _ in states("SH", grid=3, generations=30)}
    expected = {generation: max(3, 9 - 2 * ((generation - 1) // 6)) for generation in sizes}
    assert max(sizes) > 24
    assert {**sizes, 0: 11} == expected


def test_a_stray_child_comes_back_in_its_own_shape():
    box, shape = Box(np.zeros(2), np.ones(2)), np.array([[0, 0], [0.2, 0], [0, -0.3]])
    assert placed(shape + 5, np.array([1.0, 0.0]), box) == pytest.approx(
        shape + np.array([0.8, 0.3])
    )


@pytest.mark.parametrize("repair", ["clip", "wrap"])
def test_no_step_leaves_the_box(repair):
    for search, x in states("MZ", grid=3, step=0.4, mutation=1.0, repair=repair):
        assert not search.box.outside(x).any()


def test_the_final_stage_gets_half_of_a_short_budget():
    steps = states("Z10", budget=600)
    search = next(search for search, _ in steps if search.phase is Phase.FINAL)
    assert 300 <= search.setup.budget.spent < 400


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.campaign_except(seed=[0])
def test_rosenbrocks_valley_is_followed_on_tiny_and_huge_ranges_side_by_side(seed):
    units = np.array([1e-9, 1e9, 1e-9, 1e9]) / 4
    result = asktell.minimize(
        lambda x: rosenbrock(x / units),
        bounds=np.outer(units, [-2, 2]),
        method="scga",
        budget=3000,
        seed=seed,
        batched=True,
    )
    assert result.x / units == pytest.approx(1, abs=1e-6)


def test_an_added_point_becomes_a_simplex():
    problem = PROBLEMS["S4,5"]
    optimizer = asktell.Optimizer(problem.bounds, "scga", seed=0)
    optimizer.add([4.1] * 4, problem([4.1] * 4))
    batch = optimizer.ask_batch()
    optimizer.tell(batch, problem(batch.x))
    assert optimizer.ask_batch().x[:4] == pytest.approx(4.1 + np.eye(4))


@pytest.mark.parametrize(
    "options",
    [{"population": 1}, {"grid": 1}, {"selection": 2.1}, {"candidates": 3, "population": 4}],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        asktell.SCGA(**options)


@pytest.mark.parametrize(("label", "budget"), [("GP", 573), ("SH", 2226), ("Z5", 2994)])
@pytest.mark.campaign
def test_default_options_solve_shifted_problems_in_three_times_the_papers_count(label, budget):
    for seed in range(3):
        problem = PROBLEMS[label].shifted(seed)
        target = problem.optimum + 1e-6
        run = {"bounds": problem.bounds, "budget": budget, "target": target, "seed": seed}
        assert asktell.minimize(problem, method="scga", batched=True, **run).fun <= target
