import math
import pickle

import optuna
import pytest
from optuna.distributions import FloatDistribution, IntDistribution
from optuna.trial import TrialState

import asktell
from asktell.adapters.optuna import AsktellSampler

PLANE = dict.fromkeys("xy", FloatDistribution(-5, 5))


def new_study(*arguments, seed=0, budget=None, **settings):
    return optuna.create_study(
        sampler=AsktellSampler(*arguments, seed=seed, budget=budget), **settings
    )


def bowl(trial):
    return (trial.suggest_float("x", -5, 5) - 1) ** 2 + (trial.suggest_float("y", -5, 5) + 2) ** 2


def points(trials):
    return [tuple(trial.params.values()) for trial in trials]


def seen_by_search(study):
    """Every result that the search has had, once it has caught up with the study."""
    study.ask(PLANE)
    return study.sampler._search.optimizer.history


def test_a_seed_gives_one_study():
    studies = [new_study(seed=seed) for seed in (0, 0, 1)]
    for study in studies:
        study.optimize(bowl, n_trials=8)
    first, again, other = (points(study.trials) for study in studies)
    assert first == again
    assert set(first).isdisjoint(other)


@pytest.mark.parametrize("method", asktell.methods())
def test_every_method_goes_on_past_its_budget(method):
    study = new_study(method, budget=4)
    study.optimize(bowl, n_trials=12)
    history = seen_by_search(study)
    assert history.values.tolist() == [trial.value for trial in study.trials[:12]]
    assert history.added.tolist() == [True] + [False] * 11


@pytest.mark.campaign
def test_maximising_over_every_kind_of_parameter():
    def objective(trial):
        rate = trial.suggest_float("rate", 1e-6, 1, log=True)
        drop = trial.suggest_float("drop", 0.1, 0.9, step=0.1)
        width = trial.suggest_int("width", 1, 1000, log=True)
        depth = trial.suggest_int("depth", 3, 15, step=3)
        kind = trial.suggest_categorical("kind", [None, math.nan, "conv"])
        trial.suggest_int("fixed", 7, 7)
        misses = [math.log10(rate) + 3, 10 * drop - 3, math.log(width / 4), depth / 3 - 3]
        return (kind == "conv") - sum(miss**2 for miss in misses)

    study = new_study(direction="maximize")
    study.optimize(objective, n_trials=100)
    close = {"rate": pytest.approx(1e-3, rel=0.3), "drop": pytest.approx(0.3)}
    assert study.best_params == {"width": 4, "depth": 9, "kind": "conv", "fixed": 7, **close}
    assert study.sampler._search.optimizer.history.added.sum() == 1


def test_several_objectives_in_both_directions():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", -5, 5)
        return x + y**2, x - y**2

    study = new_study(directions=["minimize", "maximize"])
    study.optimize(objective, n_trials=150)
    close = [trial.params["x"] for trial in study.best_trials if abs(trial.params["y"]) < 0.2]
    assert len(close) >= 15
    assert max(close) - min(close) > 0.8


def test_constraints_may_appear_late_and_be_left_out():
    def objective(trial):
        value = bowl(trial)
        if trial.number > 2:
            trial.set_constraint("right", 2 - trial.params["x"])
        if trial.params["y"] > 4:
            trial.set_constraint("top", math.inf)
        return value

    study = new_study()
    for y in (5, 4, 3):
        study.enqueue_trial({"x": 5, "y": y})
    study.optimize(objective, n_trials=60)
    assert study.best_params == pytest.approx({"x": 2, "y": -2}, abs=0.02)


def test_failed_and_pruned_trials_are_failed_evaluations():
    def objective(trial):
        trial.suggest_float("x", -5, 5)
        if trial.number == 2:
            raise OSError("before y is asked for")
        value = bowl(trial)
        if trial.number == 3:
            trial.report(-100, step=0)
            raise optuna.TrialPruned
        return {4: math.nan, 5: math.inf}.get(trial.number, value)

    study = new_study()
    study.optimize(objective, n_trials=40, catch=OSError)
    assert study.best_value < 1e-4
    assert seen_by_search(study).failed.nonzero()[0].tolist() == [2, 3, 4, 5]


@pytest.mark.campaign
def test_hyperband_shows_the_sampler_one_bracket_at_a_time():
    def objective(trial):
        for step in range(9):
            trial.report(bowl(trial) + 9 - step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return bowl(trial)

    study = new_study(pruner=optuna.pruners.HyperbandPruner(max_resource=9), study_name="bands")
    study.optimize(objective, n_trials=60)
    assert study.get_trials(states=[TrialState.PRUNED])
    assert study.best_value < 0.01


@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_earlier_and_enqueued_trials_inform_the_search():
    study = new_study()
    study.add_trial(optuna.create_trial(params={"x": 0, "y": 0}, distributions=PLANE, value=5))
    for params in ({"x": 1, "y": -2}, {"x": 3}, {"x": 99, "y": 0}):
        study.enqueue_trial(params)
    study.optimize(bowl, n_trials=4)
    history = seen_by_search(study)
    assert list(map(tuple, history.x)) == points(study.trials[:5])
    assert history.values.tolist() == [trial.value for trial in study.trials[:5]]
    assert history.excluded.tolist() == [False, False, False, True, False]


def test_parameters_that_come_and_go_are_left_to_the_independent_sampler():
    asked = set()

    class Recording(optuna.samplers.RandomSampler):
        def sample_independent(self, study, trial, name, distribution):
            asked.update([name] if trial.number > 1 else [])
            return super().sample_independent(study, trial, name, distribution)

    def objective(trial):
        return bowl(trial) + 1e-9 * trial.suggest_float(f"only {trial.number % 2}", 0, 1)

    study = optuna.create_study(sampler=AsktellSampler(seed=0, independent_sampler=Recording(0)))
    study.optimize(objective, n_trials=30)
    assert asked == {"only 0", "only 1"}
    assert study.best_value < 1e-4


def test_a_small_space_is_used_up_before_any_point_comes_again():
    study = new_study()
    study.optimize(lambda t: t.suggest_int("a", 0, 2) + t.suggest_int("b", 0, 3), n_trials=15)
    assert len(set(points(study.trials[:12]))) == 12


def test_threads_share_one_search():
    study = new_study()
    study.optimize(bowl, n_trials=40, n_jobs=4)
    assert len(set(points(study.trials))) == 40
    assert sorted(seen_by_search(study).values) == sorted(t.value for t in study.trials[:40])


@pytest.mark.campaign
def test_a_study_resumes_from_its_storage(tmp_path):
    place = {"storage": f"sqlite:///{tmp_path / 'study.db'}", "study_name": "bowl"}
    for _ in range(3):
        study = new_study(load_if_exists=True, **place)
        study.optimize(bowl, n_trials=8)
    assert len(set(points(study.trials))) == 24
    assert study.best_value < 1e-3
    assert len(seen_by_search(study)) == 24


def test_copies_of_a_sampler_search_apart():
    study = new_study("de")
    study.optimize(bowl, n_trials=3)
    frozen, trials = pickle.dumps(study.sampler), []
    for _ in range(2):
        study.sampler = pickle.loads(frozen)
        trials += [study.ask(PLANE) for _ in range(3)]
    assert len(set(points(trials))) == 6


@pytest.mark.parametrize("name", [None, "same"])
def test_a_sampler_forgets_its_last_study(name):
    shared = AsktellSampler(seed=0)
    for offset in (-100, 0):
        study = optuna.create_study(sampler=shared, study_name=name)
        study.optimize(lambda trial, offset=offset: bowl(trial) + offset, n_trials=5)
    assert seen_by_search(study).values.min() == study.best_value


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "cmas"}, "Did you mean 'cmaes'"),
        ({"budget": 0}, "budget must be"),
        ({"seed": -1}, "seed must be"),
        ({"independent_sampler": "tpe"}, "one of Optuna's samplers"),
    ],
)
def test_bad_arguments_are_refused_at_once(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        AsktellSampler(**arguments)


class CountingSampler(optuna.samplers.RandomSampler):
    """Notes the trials that asktell leaves to the independent sampler."""

    def __init__(self):
        super().__init__(seed=0)
        self.numbers = set()

    def sample_independent(self, study, trial, name, distribution):
        self.numbers.add(trial.number)
        return super().sample_independent(study, trial, name, distribution)


def counted_study(method="auto"):
    counter = CountingSampler()
    sampler = AsktellSampler(method, seed=0, independent_sampler=counter)
    return optuna.create_study(sampler=sampler), counter.numbers


@pytest.mark.parametrize(
    "distribution",
    [
        IntDistribution(0, 2**63 - 1),
        IntDistribution(-(2**63) + 1, 2**63 - 1),
        IntDistribution(1, 2**63 - 1, log=True),
        IntDistribution(1, 1 + 3 * 2**60, step=3),
        IntDistribution(2**60, 2**60 + 10**6),
        FloatDistribution(1e5, 2e5, step=0.001),
        FloatDistribution(1e9, 1e9 + 1, step=0.001),
        FloatDistribution(0, 1e9, step=1e-9),
    ],
    ids=str,
)
@pytest.mark.parametrize("method", ["de", "quasi-newton"])
def test_huge_ranges_and_fine_steps_are_searched_without_failures(method, distribution):
    study, independent = counted_study(method)
    low, high, space = distribution.low, distribution.high, {"a": distribution}
    for _ in range(30):
        trial = study.ask(space)
        value = trial.suggest_float("b", 0, 1)
        a = trial._suggest("a", distribution) if trial.number else low
        assert low <= a <= high
        study.tell(trial, value - (a - low) / (high - low))
    study.ask(space)
    history = study.sampler._search.optimizer.history
    assert not history.failed.any()
    assert independent == {0}
    assert set(history.values) == {trial.value for trial in study.trials[:30]}


def test_a_huge_integer_reaches_the_objective_on_its_grid():
    study, seen = new_study("de"), []
    study.optimize(lambda t: seen.append(t.suggest_int("a", 1, 1 + 3 * 2**60, step=3)) or 0, 10)
    assert {each % 3 for each in seen[1:]} == {1}


@pytest.mark.parametrize("method", asktell.methods())
@pytest.mark.parametrize("space", [PLANE, dict.fromkeys("xy", IntDistribution(-3, 3))])
@pytest.mark.campaign_except(method=["auto", "cmaes", "hsiga", "nelder-mead"])
def test_samplers_on_one_storage_ask_for_different_points(method, space):
    storage = optuna.storages.InMemoryStorage()
    place = {"storage": storage, "study_name": "shared", "load_if_exists": True}
    studies = [new_study(method, **place) for _ in range(4)]
    for group in [studies[:1], *[studies] * 6]:
        trials = [study.ask() for study in group]
        for trial in trials:  # no sampler has stored all its parameters when the next one chooses
            trial._suggest("x", space["x"])
        for study, trial in zip(group, trials, strict=True):
            study.tell(trial, (trial.params["x"] - 1) ** 2 + trial._suggest("y", space["y"]) ** 2)
    assert len(set(points(studies[0].trials))) == 25


@pytest.mark.parametrize(("before", "after"), [((-5, 0), (-5, 5)), ((-5, 5), (0, 2))])
def test_the_search_goes_on_after_a_range_is_changed(before, after):
    def objective(trial):
        x = trial.suggest_float("x", *(before if trial.number < 4 else after))
        return (x - 1) ** 2 + trial.suggest_float("y", -5, 5) ** 2

    study, independent = counted_study()
    study.optimize(objective, n_trials=30)
    assert independent <= {0, 4}
    assert study.best_value < 1e-4
    inside = {each.value for each in study.trials[:4] if after[0] <= each.params["x"] <= after[1]}
    assert inside <= set(study.sampler._search.optimizer.history.values)


@pytest.mark.parametrize(
    "after", [FloatDistribution(-9, 9), FloatDistribution(4, 5), FloatDistribution(-5, 5, step=2.5)]
)
def test_a_changed_range_keeps_the_optimizer_and_its_running_trials(after):
    study, space = new_study("de"), PLANE | {"x": after}
    study.optimize(bowl, n_trials=6)
    optimizer, running = study.sampler._search.optimizer, study.ask(PLANE)
    study.tell(study.ask(space), 100.0)
    study.ask(space)
    assert len(optimizer.pending) == 2
    study.tell(running, -1.0)
    study.ask(space)
    assert study.sampler._search.optimizer is optimizer
    history = optimizer.history
    complete = study.get_trials(states=[TrialState.COMPLETE])
    assert sorted(history.values[~history.failed]) == sorted(each.value for each in complete)
    assert history[-1].id >= 0
    assert history.excluded.tolist() == [not after._contains(x) for x in history.x[:, 0]]


def test_a_trial_that_began_before_a_range_was_narrowed_gets_a_value_inside_it():
    study, narrow = new_study("de"), FloatDistribution(4.999, 5)
    study.optimize(bowl, n_trials=3)
    early = study.ask({"y": PLANE["y"]})
    study.tell(study.ask(PLANE | {"x": narrow}), 1.0)
    study.ask(PLANE | {"x": narrow})
    assert 4.999 <= early.suggest_float("x", 4.999, 5) <= 5


def test_a_huge_integer_whose_range_moves_begins_a_new_search():
    study, searches = new_study("de"), []
    for low in (2**60, 2**60 + 2**20):
        study.optimize(lambda t, low=low: t.suggest_int("a", low, 2**60 + 2**21) - 2**60, 4)
        searches.append(study.sampler._search)
    assert searches[0] is not searches[1]


def test_a_range_that_depends_on_another_parameter_does_not_restart_the_search():
    study, searches = new_study(), []

    def objective(trial):
        value = bowl(trial) + 1e-9 * trial.suggest_float("z", -6, trial.params["x"])
        searches.append(study.sampler._search)
        return value

    study.optimize(objective, n_trials=25)
    assert len(set(searches[5:])) == 1
