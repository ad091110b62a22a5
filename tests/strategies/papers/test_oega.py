import numpy as np
import pytest

import asktell
from asktell.experiments.trials import Trial
from asktell.problems import suite
from asktell.problems.space.box import Box
from asktell.strategies.papers.oega import Draws, cluster_champions, mptm, printed_noise
from asktell.strategies.protocol import Budget, Setup
from asktell.strategies.results import Results


def started(n=2, **options):
    """A search that has been told the first coordinate of each of its first points."""
    box = Box(np.zeros(n), np.ones(n))
    search = asktell.OEGA(**options).search(Setup(box, np.random.default_rng(0), Budget(10**6)))
    x = search.ask()
    search.tell(Results.of(x, x[:, 0].copy()))
    return search


def test_champions_are_distributed_as_the_best_of_real_clusters():
    rng = np.random.default_rng(0)
    drawn = cluster_champions(rng, 20, 5, (200, 100)).ravel()
    played = rng.integers(20, size=(20_000, 5)).min(axis=1)
    drawn, played = (np.bincount(ranks, minlength=20) / 20_000 for ranks in (drawn, played))
    assert drawn == pytest.approx(played, abs=0.012)


def test_printed_noise_is_equation_2_and_leans_upward():
    noise = printed_noise(np.random.default_rng(0), 0.5, (20_000,))
    edge = 0.5 * np.log(2)
    assert (noise > 0).mean() == pytest.approx(0.5, abs=0.01)
    assert noise[noise > 0].min() == pytest.approx(edge, abs=1e-3)
    assert noise.min() == pytest.approx(-edge, abs=1e-3)
    assert noise.mean() == pytest.approx(edge, abs=0.01)


@pytest.mark.parametrize(
    ("gene", "r", "index", "moved"),
    [
        (14, 0.2, 2, 13),
        (14, 0.7, 2, 15.5),
        (14, 0.4, 4, 14),
        (14, 0.9, 1, 19),
        (10, 0.0, 4, 10),
        (20, 0.5, 2, 17.5),
    ],
)
def test_mptm(gene, r, index, moved):
    box = Box(np.array([10.0]), np.array([20.0]))
    assert mptm(np.array([gene], float), box, np.array([r]), index) == pytest.approx(moved)


def test_a_child_follows_equations_1_and_4():
    search = started(offspring=1, mutation=0)
    x, pull, noise = search.population.x, np.array([0.5, 2]), np.array([0.1, -0.3])
    search.draws = Draws(np.array([[1, 3, 5, 8]]), pull[None, None], noise[None, None])
    centroid = (x[1] + x[3] + x[0]) / 3
    child = x[5] + pull * (centroid - x[5]) + noise * abs(x[5] - x[8])
    np.testing.assert_allclose(search.ask(), [child])


def test_the_best_child_and_the_mutant_enter_and_the_champion_outlives_its_place():
    search = started(population=30, offspring=3, mutation=1)
    best = search.population.x[0].copy()
    search.tell(Results.of(search.ask(), np.array([7.0, 5, 6, 9])))
    assert sorted(search.population.scores[search.population.scores > 1]) == [5, 9]
    for _ in range(200):
        search.tell(Results.of(search.ask(), np.full(4, 8.0)))
    assert search.population.scores.min() == 8
    assert (search.champion == best).all()


@pytest.mark.parametrize("n", [2, 30])
def test_mutants_are_as_frequent_in_few_variables_as_in_the_paper(n):
    search = started(n)
    assert np.mean([len(search.ask()) - 2 for _ in range(2000)]) == pytest.approx(0.14, abs=0.02)


def whole_search(function, n, **options):
    method = asktell.OEGA(restart=False, **options)
    optimizer = asktell.Optimizer([(-5, 5)] * n, method, budget=10**5, seed=0)
    while not optimizer.done:
        batch = optimizer.ask_batch()
        optimizer.tell(batch, function(batch.x))
    return optimizer.history


@pytest.mark.parametrize(
    ("function", "optimum"),
    [
        (lambda x: ((x - 1.234) ** 2).sum(axis=1), 0),
        (lambda x: ((x - 1.234) ** 2).sum(axis=1) + 100, 100),
        (lambda x: x.sum(axis=1), -25),
    ],
    ids=["bowl", "raised bowl", "corner"],
)
def test_a_converged_search_pays_for_little_but_its_mutants(function, optimum):
    history = whole_search(function, 5)
    assert history.values.min() == pytest.approx(optimum, abs=1e-13)
    assert len(np.unique(history.x, axis=0)) > 0.85 * len(history)
    # Its patience is 4,000 steps, with 8,000 children and 600 mutants.
    assert 500 < len(history) - history.values.argmin() < 1000


def test_lone_mutants_lead_out_of_a_local_minimum():
    def bowl_with_slots(x):
        return np.where(x > 3, (x - 3.5) ** 2 - 1, (x - 1) ** 2).sum(axis=1)

    search = asktell.OEGA(population=30, patience=300).search(
        Setup(Box(np.full(2, -5.0), np.full(2, 5.0)), np.random.default_rng(0), Budget(10**6))
    )
    search.tell(Results.of(np.ones((30, 2)), np.zeros(30)))
    assert len(search.ask()) == 1
    while len(x := search.ask()):
        search.tell(Results.of(x, bowl_with_slots(x)))
    assert search.champion == pytest.approx([3.5, 3.5], abs=1e-3)


def test_without_mutants_a_search_ends_at_the_minimum_and_not_before():
    history = whole_search(lambda x: ((x - 1.234) ** 2).sum(axis=1), 2, population=60, mutation=0)
    assert history.values.min() < 1e-25
    assert len(history) - history.values.argmin() < 300


def test_a_plateau_is_not_taken_for_a_minimum():
    history = whole_search(lambda x: np.ones(len(x)), 2, patience=1, mutation=0)
    assert len(history) == 200 + 2 * 200


def test_the_papers_search_pays_for_every_child_until_its_patience_ends():
    method = asktell.OEGA(
        population=10, patience=3, mutation=0, skip_converged=False, restart=False
    )
    assert asktell.minimize(lambda x: 1, bounds=[(0, 1)], method=method, seed=0).nfev == 10 + 2 * 30


@pytest.mark.parametrize("options", [{"promising": 21}, {"noise": "normal"}, {"reach": 0}])
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        asktell.OEGA(**options)


@pytest.mark.parametrize("form", ["shifted", "mirrored"])
@pytest.mark.campaign
def test_default_options_solve_a_function_that_they_were_not_chosen_on(form):
    trial = Trial(suite("hsiga", 10)["f9"], "oega", 15_000, target=1e-7, form=form)
    assert trial.run(0).value <= 1e-7
