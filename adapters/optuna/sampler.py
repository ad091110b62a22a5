"""`AsktellSampler`. This module imports Optuna; its package can be imported without it."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, TPESampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState
from typing_extensions import override

from asktell.adapters.optuna.inference import inferred_parameters
from asktell.adapters.optuna.parameters import Parameter
from asktell.adapters.optuna.search import Problem, Search, all_trials
from asktell.checks import whole_number
from asktell.errors import expected
from asktell.strategies.registry import MethodLike, resolve


class AsktellSampler(BaseSampler):
    """An Optuna sampler that chooses the parameters of a trial together, conditional ones too.

    Args:
        budget: How many trials the study will have in all. Methods fit their schedules to it, but
            it ends nothing. By default they plan for 100, and then for twice as many each time.
        independent_sampler: For a parameter that is new, or whose presence or range no categorical
            or integer parameter explains. By default Optuna's `TPESampler`.

    The other arguments are those of `asktell.Optimizer`.

    Examples:
        >>> import optuna
        >>> from asktell.adapters.optuna import AsktellSampler
        >>> study = optuna.create_study(sampler=AsktellSampler(seed=0))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", -9, 9) - 2) ** 2, n_trials=20)
        >>> round(study.best_params["x"], 3)
        2.0
    """

    def __init__(
        self,
        method: MethodLike = "auto",
        *,
        budget: int | None = None,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
        independent_sampler: BaseSampler | None = None,
    ) -> None:
        self._method = resolve(method, options)
        self._budget = None if budget is None else whole_number("budget", budget, 1)
        self._seed = None if seed is None else whole_number("seed", seed)
        if independent_sampler is None:
            independent_sampler = TPESampler(seed=self._seed, multivariate=False)
        elif not isinstance(independent_sampler, BaseSampler):
            what = "one of Optuna's samplers"
            raise TypeError(expected("independent_sampler", what, independent_sampler))
        self._independent = independent_sampler
        self._search: Search | None = None
        self._inferred: tuple[FrozenTrial, list[Parameter]] | None = None  # for the latest trial
        self._lock = threading.Lock()  # with `n_jobs`, threads share the sampler

    @override
    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        parameters = inferred_parameters(_ended(study))
        self._inferred = trial, parameters
        return {each.name: each.distribution for each in parameters}

    @override
    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        enqueued = {*trial.params, *trial.system_attrs.get("fixed_params", ())}
        # A point cannot be half fixed.
        if not search_space or not enqueued.isdisjoint(search_space):
            return {}
        with self._lock:
            ended = _ended(study)
            if not (parameters := self._parameters(trial, search_space, ended)):
                return {}
            problem, search = Problem.of(study, parameters, ended), self._search
            if search is None or not search.follow(problem, trial):
                search = Search(problem, self._method, self._budget, self._seed, trial.number)
                self._search = search
            for each in ended:
                search.learn(each)
            params = search.ask(study, trial)
        return params or {
            each.name: self._independent.sample_independent(
                study, trial, each.name, each.distribution
            )
            for each in parameters
            if not each.when
        }

    @override
    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        # Optuna also comes here when rounding makes it think that a proposed value is off its grid.
        if (search := self._search) and search.problem.study == study.study_name:
            proposed = search.proposal(trial.number, param_name, param_distribution)
            if proposed:
                return proposed[param_name]
        return self._independent.sample_independent(study, trial, param_name, param_distribution)

    @override
    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._independent.before_trial(study, trial)

    @override
    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        self._independent.after_trial(study, trial, state, values)

    @override
    def reseed_rng(self) -> None:
        self._independent.reseed_rng()

    def _parameters(
        self, trial: FrozenTrial, space: dict[str, BaseDistribution], ended: list[FrozenTrial]
    ) -> list[Parameter]:
        """The parameters of `space`, which a sampler that wraps this one may have changed."""
        latest, parameters = self._inferred or (None, [])
        if latest is trial and {each.name for each in parameters} == space.keys():
            return parameters
        new = [name for name in space if not any(name in each.params for each in ended)]
        return inferred_parameters(ended, space) + [Parameter(name, space[name]) for name in new]

    def __getstate__(self) -> dict[str, Any]:
        # Copies of one search would propose the same points, so each copy builds its own.
        return vars(self) | {"_search": None, "_inferred": None, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _inferred=None, _lock=threading.Lock())


def _ended(study: Study) -> list[FrozenTrial]:
    return [each for each in all_trials(study) if each.state.is_finished()]
