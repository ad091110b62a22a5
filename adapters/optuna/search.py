"""An `Optimizer` that follows an Optuna study, and can be rebuilt from its trials at any time."""

import functools
import hashlib
import itertools
import math
from typing import Any, Self

import attrs
import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from asktell.adapters.optuna.parameters import (
    Parameter,
    entry_of,
    reads_alike,
    value_of,
    variable_of,
)
from asktell.arrays import Array
from asktell.errors import Finished
from asktell.optimizer import Optimizer
from asktell.problems.space.conditions import Conditions
from asktell.problems.space.variables import Variable
from asktell.strategies.method import Method

_FIRST_BUDGET = 100  # Optuna does not tell a sampler its `n_trials`, and this is a usual number
_CLAIM = "asktell:point"  # the system attribute that holds the key of a trial's proposed point


def all_trials(study: Study) -> list[FrozenTrial]:
    """The study's trials. Under Hyperband, `get_trials` gives a sampler only one bracket."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)  # noqa: SLF001


@attrs.frozen
class Problem:
    """The parameters, directions and constraints of a study. They may change at any trial."""

    study: str
    parameters: list[Parameter]
    maximize: list[bool]
    constraints: list[str]

    @classmethod
    def of(cls, study: Study, parameters: list[Parameter], ended: list[FrozenTrial]) -> Self:
        complete = [trial for trial in ended if trial.state is TrialState.COMPLETE]
        return cls(
            study.study_name,
            parameters,
            [direction is StudyDirection.MAXIMIZE for direction in study.directions],
            sorted({name for trial in complete for name in trial.constraints}),
        )

    @functools.cached_property
    def variables(self) -> list[Variable]:
        places = {each.name: index for index, each in enumerate(self.parameters)}
        return [
            attrs.evolve(
                variable_of(each.name, each.distribution),
                when={places[parent]: values for parent, values in each.when.items()} or None,
            )
            for each in self.parameters
        ]

    @functools.cached_property
    def conditions(self) -> Conditions:
        return Conditions(self.variables, None)

    def differs_only_in_ranges(self, other: "Problem") -> bool:
        """Whether `other` is this problem, but for the ranges and steps of its parameters."""
        own, others = self.parameters, other.parameters
        return (
            attrs.evolve(self, parameters=others) == other
            and [(it.name, it.when) for it in own] == [(it.name, it.when) for it in others]
            and all(
                reads_alike(old.distribution, new.distribution)
                for old, new in zip(own, others, strict=True)
            )
        )

    def params(self, x: Array) -> dict[str, Any]:
        """The values of the active parameters."""
        return {
            each.name: value_of(each.distribution, entry)
            for each, entry in zip(self.parameters, x.tolist(), strict=True)
            if not math.isnan(entry)
        }

    def point(self, params: dict[str, Any]) -> Array:
        """The inverse of `params`, with NaN for what is inactive, missing or of another kind."""
        entries = [
            entry_of(each.distribution, params[each.name]) if each.name in params else np.nan
            for each in self.parameters
        ]
        return self.conditions.masked(np.array(entries))

    def key(self, params: dict[str, Any]) -> str:
        """A digest of the point, short enough for any storage."""
        return hashlib.sha256(self.point(params).tobytes()).hexdigest()


class Search:
    """Proposes the parameters of trials from `number` on, and learns from every finished trial.

    If its optimizer asks for a point that another sampler's trial has, it takes that trial's result
    and asks again. Samplers on one storage thus share the points of a deterministic method.
    """

    def __init__(
        self, problem: Problem, method: Method, budget: int | None, seed: int | None, number: int
    ) -> None:
        self.problem = problem
        self.budget = budget or _FIRST_BUDGET
        self.optimizer = Optimizer(
            problem.variables,
            method,
            budget=self._budget_from(number),
            # Processes that share a study and a seed must still draw different points.
            seed=np.random.SeedSequence(seed, spawn_key=[number]),
            objectives=len(problem.maximize),
            maximize=problem.maximize if len(problem.maximize) > 1 else problem.maximize[0],
        )
        # The parameters of its own running trials, with the problem that they were proposed for.
        self.proposed: dict[int, tuple[dict[str, Any], Problem]] = {}
        self.awaited: dict[int, list[tuple[int, str]]] = {}  # candidates' ids and keys, by trial
        self.learnt: set[int] = set()  # the numbers of the finished trials that it has read
        self.added: dict[str, FrozenTrial] = {}  # finished trials that it did not propose, by key

    def follow(self, problem: Problem, trial: FrozenTrial) -> bool:
        """Take on `problem`, by a revision if its ranges have changed. Return whether it could."""
        if trial.number in self.learnt:  # this is a new study with the old name
            return False
        if problem != self.problem:
            if not self.problem.differs_only_in_ranges(problem):
                return False
            try:
                self.optimizer.revise(problem.variables)
            except ValueError:
                return False
            self.problem = problem
        return True

    def proposal(self, number: int, name: str, distribution: BaseDistribution) -> dict[str, Any]:
        """The parameters proposed for trial `number`, if `name` was to have this distribution."""
        params, problem = self.proposed.get(number, ({}, self.problem))
        active = itertools.compress(problem.parameters, ~np.isnan(problem.point(params)))
        own = [each.distribution for each in active if each.name == name]
        return params if own[-1:] == [distribution] else {}

    def ask(self, study: Study, trial: FrozenTrial) -> dict[str, Any]:
        """The parameters for `trial`, or an empty dict if no new point is left."""
        while True:
            if not self.optimizer.remaining:
                self.optimizer.extend(self._budget_from(trial.number))
            try:
                candidate = self.optimizer.ask()
            except Finished:
                return {}
            params = self.problem.params(candidate.x)
            if (key := self.problem.key(params)) in self.added:
                self.optimizer.tell(candidate, **self._result(self.added[key]))
                continue
            owner = self._claim(study, trial, key)
            self.awaited.setdefault(owner, []).append((candidate.id, key))
            if owner == trial.number:
                self.proposed[owner] = params, self.problem
                return params

    def learn(self, trial: FrozenTrial) -> None:
        """Give the optimizer the result of a finished trial, unless it has it."""
        if trial.number in self.learnt:
            return
        self.learnt.add(trial.number)
        key, awaited = self.problem.key(trial.params), self.awaited.pop(trial.number, [])
        is_own = self.proposed.pop(trial.number, None) is not None
        for id, expected_key in awaited:
            if key == expected_key:
                self.optimizer.tell(id, **self._result(trial))
            elif is_own:  # it ended before it had all its parameters, or it had other ranges
                self.optimizer.tell(id, None)
            else:
                self.optimizer.release(id)
        if all(key != expected_key for _, expected_key in awaited):
            x = self.problem.point(trial.params)
            if not np.isfinite(x[self.problem.conditions.active(x)]).all():
                return  # It lacks a parameter, or has one of another kind.
            self.optimizer.add(x, **self._result(trial), strict=False)
            self.added[key] = trial

    def _claim(self, study: Study, trial: FrozenTrial, key: str) -> int:
        """The number of the trial that evaluates the point `key`: another sampler's, or `trial`.

        It writes before it reads, so of two simultaneous claims at least one sees the other.
        """
        study._storage.set_trial_system_attr(trial._trial_id, _CLAIM, key)  # noqa: SLF001
        for other in all_trials(study):
            if (number := other.number) not in self.learnt and number not in self.proposed:
                keys = other.system_attrs.get(_CLAIM), self.problem.key(other.params)
                if number != trial.number and key in keys:
                    return number
        return trial.number

    def _result(self, trial: FrozenTrial) -> dict[str, Any]:
        """The arguments of `tell`. A pruned trial has no final value, so it counts as failed."""
        if trial.state is not TrialState.COMPLETE:
            return {"value": math.nan}
        measured = trial.constraints  # as in Optuna, a constraint that is left out is met
        constraints = [measured.get(name, 0.0) for name in self.problem.constraints]
        value = trial.values if len(self.problem.maximize) > 1 else trial.value
        return {"value": value, "constraints": constraints or None}

    def _budget_from(self, number: int) -> int:
        """The evaluations to plan at trial `number`: the rest of the budget, or as many again."""
        return self.budget - number if number < self.budget else number
