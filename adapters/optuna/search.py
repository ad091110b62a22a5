"""An `Optimizer` that follows a study. Optuna's storage is the record, so it can begin anywhere."""

import contextlib
import math
from typing import Any, Self

import attrs
import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from asktell.arrays import Array
from asktell.errors import Finished, expected
from asktell.optimizer import Optimizer, engine_of
from asktell.problems.space.variables import Choice, Integer, Real, Variable
from asktell.strategies.method import Method

_FIRST_BUDGET = 100  # Optuna does not tell a sampler its `n_trials`, and this is a usual number


@attrs.frozen
class Problem:
    """What an Optimizer is made for. In a study it may change at any trial."""

    study: str
    distributions: dict[str, BaseDistribution]
    maximize: list[bool]
    constraints: list[str]

    @classmethod
    def of(cls, study: Study, space: dict[str, BaseDistribution], ended: list[FrozenTrial]) -> Self:
        complete = [trial for trial in ended if trial.state is TrialState.COMPLETE]
        return cls(
            study.study_name,
            dict(sorted(space.items())),
            [direction is StudyDirection.MAXIMIZE for direction in study.directions],
            sorted({name for trial in complete for name in trial.constraints}),
        )

    def params(self, x: Array) -> dict[str, Any]:
        pairs = zip(self.distributions.items(), x.tolist(), strict=True)
        return {name: each.to_external_repr(entry) for (name, each), entry in pairs}

    def point(self, params: dict[str, Any]) -> Array:
        """The reverse of `params`, with NaN for one that is missing or of another kind."""
        x = np.full(len(self.distributions), np.nan)
        for index, (name, distribution) in enumerate(self.distributions.items()):
            with contextlib.suppress(KeyError, ValueError):
                x[index] = distribution.to_internal_repr(params[name])
        return x

    def outcome(self, trial: FrozenTrial) -> tuple[Any, list[float] | None]:
        """A value and constraints. What a pruned trial last reported is no final value."""
        if trial.state is not TrialState.COMPLETE:
            return math.nan, None
        measured = trial.constraints  # as in Optuna, one that is left out is met
        constraints = [measured.get(name, 0.0) for name in self.constraints]
        return trial.values if len(self.maximize) > 1 else trial.value, constraints or None


class Search:
    """Gives trials their parameters from trial `number` on, and learns from all that have ended."""

    def __init__(
        self, problem: Problem, method: Method, budget: int | None, seed: int | None, number: int
    ) -> None:
        self.problem = problem
        self.budget = budget or _FIRST_BUDGET
        self.optimizer = Optimizer(
            [_variable(name, each) for name, each in problem.distributions.items()],
            method,
            budget=self._planned(number),
            # Processes that share a study and a seed must still search apart.
            seed=np.random.SeedSequence(seed, spawn_key=[number]),
            objectives=len(problem.maximize),
            maximize=problem.maximize if len(problem.maximize) > 1 else problem.maximize[0],
        )
        self.out: dict[int, tuple[int, Array]] = {}  # id and point, by trial's number
        self.learnt: set[int] = set()

    def serves(self, problem: Problem, trial: FrozenTrial) -> bool:
        """A trial's number comes twice if a study was made anew under its old name."""
        return problem == self.problem and trial.number not in self.learnt

    def ask(self, number: int) -> dict[str, Any] | None:
        """The parameters for a trial, or None if no new point is left."""
        if not self.optimizer.remaining:
            self.optimizer.extend(self._planned(number))
        try:
            candidate = self.optimizer.ask()
        except Finished:
            return None
        params = self.problem.params(candidate.x)
        self.out[number] = candidate.id, self.problem.point(params)
        return params

    def learn(self, ended: list[FrozenTrial]) -> None:
        for trial in ended:
            if trial.number not in self.learnt:
                self.learnt.add(trial.number)
                self._take(trial)

    def _take(self, trial: FrozenTrial) -> None:
        x, (value, constraints) = self.problem.point(trial.params), self.problem.outcome(trial)
        if trial.number in self.out:
            id, proposed = self.out.pop(trial.number)
            if np.array_equal(x, proposed):
                self.optimizer.tell(id, value, constraints=constraints)
                return
            self.optimizer.tell(id, None)  # the trial ended early, or had other ranges
        try:
            engine_of(self.optimizer).run.space.read("trial", x)
        except ValueError:  # incomplete, or enqueued outside the ranges
            return
        self.optimizer.add(x, value, constraints=constraints)

    def _planned(self, number: int) -> int:
        return self.budget - number if number < self.budget else number


def _variable(name: str, given: BaseDistribution) -> Variable:
    if isinstance(given, FloatDistribution):
        return Real(given.low, given.high, given.log, step=given.step)
    if isinstance(given, IntDistribution):
        return Integer(given.low, given.high, log=given.log, step=given.step)
    if isinstance(given, CategoricalDistribution):
        return Choice(range(len(given.choices)))
    raise TypeError(expected(f"parameter {name!r}", "a float, an integer or a category", given))
