import attrs
import numpy as np
import pytest

import asktell
from asktell.experiments.trials import Settings, Trial
from asktell.problems import suite

RASTRIGIN = suite("hsiga", 4)["f2"]


def test_an_outcome_is_the_run_that_minimize_makes():
    problem, seen = RASTRIGIN.shifted(5), []

    def recorded(x):
        seen.append(problem(x))
        return seen[-1]

    asktell.minimize(recorded, method="hsiga", bounds=problem.bounds, budget=300, seed=5)
    outcome = Trial(RASTRIGIN, "hsiga", 300, form="shifted").run(5)
    assert (outcome.evaluations, outcome.value) == (300, min(seen))
    assert outcome.best_after(np.arange(301)).tolist() == [np.inf, *np.minimum.accumulate(seen)]
    assert outcome.evaluations_to(min(seen)) == np.argmin(seen) + 1
    assert outcome.evaluations_to(-1) is None


def test_only_feasible_values_count():
    problem = attrs.evolve(RASTRIGIN, constraints=lambda x: np.ones((len(x), 1)))
    assert Trial(problem, "hsiga", 100).run(0).value == np.inf


@pytest.mark.campaign
def test_outcomes_keep_their_trial_and_seed_across_processes():
    trials = {budget: Trial(RASTRIGIN, "hsiga", budget) for budget in (70, 90)}
    outcomes = Settings(workers=2, seed=3).run(trials, runs=2)
    for budget, trial in trials.items():
        expected = [(seed, budget, trial.run(seed).value) for seed in (3, 4)]
        assert [(run.seed, run.evaluations, run.value) for run in outcomes[budget]] == expected
