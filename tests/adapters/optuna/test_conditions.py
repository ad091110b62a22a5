"""Conditional parameters, whose conditions the sampler infers from the trials."""

import itertools

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState

from asktell.adapters.optuna import AsktellSampler
from asktell.adapters.optuna.inference import inferred_parameters


class Recording(optuna.samplers.RandomSampler):
    """Notes the names that asktell leaves to the independent sampler, with their trials."""

    def __init__(self, seed):
        super().__init__(seed=seed)
        self.asked = []

    def sample_independent(self, study, trial, name, distribution):
        self.asked.append((trial.number, name))
        return super().sample_independent(study, trial, name, distribution)


def new_study(method="de", seed=0, **settings):
    sampler = AsktellSampler(method, seed=0, independent_sampler=Recording(seed))
    return optuna.create_study(sampler=sampler, **settings)


def left_alone(study, since=0):
    return [name for number, name in study.sampler._independent.asked if number >= since]


def assert_every_result_is_kept(study):
    complete = study.get_trials(states=[TrialState.COMPLETE])
    assert study.ask().relative_params
    history = study.sampler._search.optimizer.history
    assert set(history.values[~history.failed]) == {each.value for each in complete}
    return history


def conditions(objective, trials=150):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(lambda trial: objective(trial) or 0, trials, catch=OSError)
    return {each.name: each.when for each in inferred_parameters(study.trials)}


def tree(trial):
    kind = trial.suggest_categorical("kind", ["a", "b", "c"])
    x = np.array([trial.suggest_float(f"{kind}{index}", -1, 1) for index in range(2)])
    return {"a": 0.3, "b": 0.0, "c": 0.6}[kind] + ((x - 0.4) ** 2).sum()


def layers(trial):
    count = trial.suggest_int("layers", 1, 4)
    units = [trial.suggest_int(f"units{index}", 4, 128, log=True) for index in range(count)]
    return abs(count - 3) + sum(np.log(each / 32) ** 2 for each in units)


def test_nested_conditions_and_several_parents():
    def objective(trial):
        trial.suggest_int("batch", 1, 200)
        depth = trial.suggest_int("depth", 2, 8, step=2)
        if trial.suggest_categorical("solver", ["adam", "sgd", None]) == "sgd":
            if trial.suggest_categorical("nesterov", [False, True]):
                trial.suggest_float("momentum", 0, 1)
            if depth != 4:
                trial.suggest_float("decay", 0, 1)

    assert conditions(objective) == {
        "batch": {},
        "depth": {},
        "solver": {},
        "nesterov": {"solver": (1,)},
        "momentum": {"solver": (1,), "nesterov": (1,)},
        "decay": {"solver": (1,), "depth": (2, 6, 8)},
    }


def test_an_untried_integer_acts_as_the_nearest_tried_one():
    study = new_study()
    for count in (1, 2):
        study.enqueue_trial({"layers": count})
    study.optimize(layers, 2)
    found = {each.name: each.when for each in inferred_parameters(study.trials)}
    assert found == {"layers": {}, "units0": {}, "units1": {"layers": (2, 3, 4)}}


def test_a_trial_that_stopped_early_does_not_show_that_a_parameter_is_inactive():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["a", "b", "c"])
        if trial.number % 3 == 0:
            raise OSError
        trial.suggest_float(kind, 0, 1)
        if kind == "c":
            raise optuna.TrialPruned

    expected = {name: {"kind": (index,)} for index, name in enumerate("abc")}
    assert conditions(objective, 40) == {"kind": {}, **expected}


@pytest.mark.parametrize("objective", [tree, layers])
@pytest.mark.parametrize("method", ["de", "auto"])
@pytest.mark.campaign_for(method=["auto"])
def test_a_parameter_is_left_alone_only_while_it_is_new(method, objective):
    study = new_study(method)
    study.optimize(objective, 60)
    names = {name for trial in study.trials for name in trial.params}
    assert len(names) == (7 if objective is tree else 5)
    assert not left_alone(study, since=30)
    assert not assert_every_result_is_kept(study).failed.any()
    if method == "auto":
        assert study.best_value < 0.01


def test_one_name_has_its_own_range_in_each_branch():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["low", "high"])
        low = 10 * (kind == "high")
        return abs(trial.suggest_float("rate", low, low + 1) - low - 0.5)

    study = new_study()
    study.optimize(objective, 40)
    assert not left_alone(study, since=15)
    history = assert_every_result_is_kept(study)
    assert history.x.shape == (40, 3)
    assert not history.excluded.any()


@pytest.mark.parametrize("cause", ["float", "chance", "either"])
def test_what_no_condition_explains_is_left_alone(cause):
    rng = np.random.default_rng(0)

    def objective(trial):
        x, n = trial.suggest_float("x", 0, 1), trial.suggest_int("n", 0, 99)
        value, flag = tree(trial) + x + n / 99, trial.suggest_categorical("flag", [False, True])
        causes = {"float": x < 0.5, "chance": rng.random() < 0.5}
        if causes.get(cause, flag or trial.params["kind"] == "a"):
            value += trial.suggest_float("extra", 0, 0.01)
        return value

    study = new_study()
    study.optimize(objective, 50)
    assert set(left_alone(study, since=30)) == {"extra"}
    assert not assert_every_result_is_kept(study).failed.any()


def test_a_discrete_tree_is_used_up_before_any_point_comes_again():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["a", "b", "none"])
        return 9 if kind == "none" else trial.suggest_int(kind, 0, 3)

    study = new_study()
    study.optimize(objective, 12)
    assert len({tuple(each.params.items()) for each in study.trials[:9]}) == 9


def test_a_parent_whose_range_is_narrowed_and_widened():
    def objective(trial):
        count = trial.suggest_int("layers", *[(1, 4), (1, 2), (3, 5)][trial.number // 15])
        return sum(trial.suggest_float(f"x{index}", 0, 1) for index in range(count))

    study = new_study()
    study.optimize(objective, 45)
    assert not left_alone(study, since=40)
    assert {each.params["layers"] for each in study.trials[30:]} == {3, 4, 5}


def test_samplers_on_one_storage_with_trials_that_are_running():
    place = {"storage": optuna.storages.InMemoryStorage(), "study_name": "shared"}
    studies = [new_study(seed=seed, load_if_exists=True, **place) for seed in range(2)]
    running = []
    for study in itertools.islice(itertools.cycle(studies), 40):
        running.append((study, trial := study.ask(), tree(trial)))
        if len(running) > 3:
            owner, *result = running.pop(0)
            owner.tell(*result)
    for owner, *result in running:
        owner.tell(*result)
    assert len({each.value for each in studies[0].trials}) == 40
    for study in studies:
        assert not left_alone(study, since=25)
        assert_every_result_is_kept(study)


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_a_parent_that_another_sampler_fixes():
    inner = AsktellSampler("de", seed=0)
    study = optuna.create_study(sampler=optuna.samplers.PartialFixedSampler({"kind": "b"}, inner))
    study.optimize(tree, 8)
    assert inner._search.optimizer.history.x.shape == (7, 2)
