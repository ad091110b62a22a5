"""nevergrad's ask and tell on top of `asktell.Optimizer`.

nevergrad lets a run pass its budget and gain constraints. The budget is then extended. For new
constraints, a new Optimizer starts from the best point, and takes pending results through `add`.
"""

import functools
import importlib.util
import math
import sys
import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from asktell.adapters.nevergrad.plain import PlainLayout, PlainParameter
from asktell.adapters.nevergrad.told import Front, Told
from asktell.arrays import Array
from asktell.checks import boolean, whole_number
from asktell.core.noise.undeclared import recommended_despite_noise
from asktell.core.reading.reader import AnswerReader
from asktell.core.reading.values import listed
from asktell.core.settings import Settings
from asktell.errors import Finished, NoFeasiblePoint, expected
from asktell.optimizer import DEFAULT_BUDGET_PER_VARIABLE, Optimizer, engine_of
from asktell.strategies.registry import require, resolve

_MET = -1.0  # the value given to a constraint that a result leaves out


def _layout_of(given: Any) -> Any:
    """The converter between candidates and x, for a nevergrad parameter, a dimension or bounds."""
    if isinstance(given, int | float | np.number):
        given = whole_number("parametrization", given, 1)
        if importlib.util.find_spec("nevergrad"):  # its tools may be imported later, and expect it
            given = importlib.import_module("nevergrad").p.Array(shape=(given,))
    if (nevergrad := sys.modules.get("nevergrad")) and isinstance(given, nevergrad.p.Parameter):
        from asktell.adapters.nevergrad.parameters import TreeLayout

        given.freeze()
        return TreeLayout(given)
    return PlainLayout(given if isinstance(given, PlainParameter) else PlainParameter(given))


def unwrap_reference(candidate: Any) -> Any | None:
    """`candidate`, or the one inside a `MultiobjectiveReference`, whose bounds are not needed."""
    nevergrad = sys.modules.get("nevergrad")
    is_reference = nevergrad and isinstance(candidate, nevergrad.p.MultiobjectiveReference)
    return candidate.value if is_reference else candidate


class Search:
    """The part of the adapter's `Optimizer` that hands out and takes back candidates."""

    def __init__(
        self,
        parametrization: Any,
        method: str,
        options: Mapping[str, Any],
        budget: int | None,
        num_workers: int,
    ) -> None:
        self.budget = None if budget is None else whole_number("budget", budget, 1)
        self.num_workers = whole_number("num_workers", num_workers, 1)
        self.num_ask = 0
        self._layout = _layout_of(parametrization)
        self.parametrization = self._layout.root
        options = dict(options)
        self._noisy = boolean("noisy", options.pop("noisy", False))
        if boolean("seeded", options.pop("seeded", False)):
            raise ValueError(
                "seeded=True cannot be used here, since nevergrad's calls have no place for a "
                "seed. Pass noisy=True, or use asktell.minimize or asktell.Optimizer"
            )
        self._options = resolve(method, options)
        # It is made at first use, since programs seed the parametrization after the constructor.
        self._optimizer: Optimizer | None = None
        self._m: int | None = None  # the number of constraints that the Optimizer is told
        self._checks = 0  # the number of cheap constraints that it was made with
        self._out: dict[str, tuple[int | None, Array]] = {}  # id and x, by candidate's uid
        self._best: Told | None = None
        self._objectives = 1  # until a tell has several losses
        self._front = Front()

    def _propose(self) -> Any | None:
        """A candidate that meets the cheap constraints, or None if no new point is left."""
        optimizer = self._current()
        if not optimizer.remaining:
            optimizer.extend(self._planned())
        try:
            asked = optimizer.ask()
        except Finished:
            return None
        candidate = self._layout.candidate(asked.x)
        self._out[candidate.uid] = (asked.id, asked.x)
        return candidate

    @property
    def num_objectives(self) -> int:
        """How many losses a tell has. It cannot change once one has been told."""
        return self._objectives

    @num_objectives.setter
    def num_objectives(self, objectives: int) -> None:
        objectives = whole_number("num_objectives", objectives, 1)
        if objectives == self._objectives:
            return
        if self._best is not None:
            raise ValueError(expected("num_objectives", f"{self._objectives}, as told", objectives))
        if objectives > 1:
            require(self._options, "objectives")
        self._objectives, self._optimizer = objectives, None

    def _read(self, candidate: Any, loss: Any, violations: Any) -> Told:
        """Check the arguments of a tell. Nothing changes."""
        count, losses = self._objectives, None
        if count == 1 and self._best is None and (count := len(listed(loss) or [loss])) > 1:
            require(self._options, "objectives")
        answer = AnswerReader(Settings(objectives=count)).read(loss, violations)
        value, own = answer.value, answer.constraints
        if count > 1:
            losses = np.full(count, np.nan) if answer.vector is None else answer.vector
        known = self._out.get(getattr(candidate, "uid", ""))
        if (x := self._layout.point(candidate) if known is None else known[1]) is None:
            other = isinstance(candidate, type(self.parametrization))
            raise (ValueError if other else TypeError)(
                expected("candidate", "one of this optimizer's parametrization", candidate)
                + ". For your own point, use optimizer.parametrization.spawn_child(new_value=...)"
            )
        cheap = self._cheap_violation(x)
        return Told(candidate, x, value, [] if own is None else own.tolist(), cheap, losses)

    def _take(self, told: Told) -> None:
        """Give a checked result to the Optimizer, or to a new one if it has new constraints."""
        # A boolean constraint that is not met has no gradient, so it counts as a failure.
        if told.rank[0] == math.inf:
            told = attrs.evolve(told, loss=math.nan, constraints=[], losses=None)
        if told.losses is not None:
            self.num_objectives = len(told.losses)
        optimizer = self._current()
        id, _ = self._out.pop(told.candidate.uid, (None, None))
        if not math.isnan(told.loss):
            if self._best is None or told.rank < self._best.rank:
                self._best = told
            has_new_constraints = self._m is not None and len(told.constraints) > self._m
            self._m = max(self._m or 0, len(told.constraints))
            if has_new_constraints:
                optimizer, id = self._new_optimizer(), None
            self._front.add(told)
            if has_new_constraints and self._best is told:
                return
        if id is None:
            self._add(optimizer, told)
        else:
            optimizer.tell(id, told.value, constraints=self._padded(told))

    def recommend(self) -> Any:
        """The best candidate told, or the initial value. Under noise, that with the best mean."""
        if self._best is None or self._optimizer is None:
            return self.parametrization
        if self._objectives > 1:
            return (self._front.compromise() or self._best).annotated_candidate()
        if estimated := recommended_despite_noise(engine_of(self._optimizer).run.record):
            candidate = self._layout.candidate(estimated.x.copy())
            candidate.loss = estimated.value
            return candidate
        return self._best.annotated_candidate()

    def pareto_front(self, size: int | None = None, *args: Any, **kwargs: Any) -> list[Any]:
        """The front, cut to the `size` with most hypervolume. With one loss, the recommendation."""
        return [told.annotated_candidate() for told in self._front.members(size)] or [
            self.recommend()
        ]

    def _repeat(self) -> Any:
        """A candidate to hand out when no new point is left."""
        if self._best is None:
            return self.parametrization.spawn_child()
        return self._layout.candidate(self._best.x)

    def _margins(self, x: Array) -> list[float]:
        """The cheap constraints at `x`, as numbers that are feasible at >= 0."""
        return list(map(_margin, self._layout.check_results(x))) if self._layout.checks else []

    def _cheap_violation(self, x: Array) -> float:
        return -min([0.0, *self._margins(x)])

    def _planned(self) -> int:
        """The evaluations to plan for: the rest of the budget, or else as many as so far."""
        if self.budget is None:
            return max(DEFAULT_BUDGET_PER_VARIABLE * len(self._layout.variables), self.num_ask)
        return int(self.budget - self.num_ask if self.budget > self.num_ask else self.num_ask or 1)

    def _current(self) -> Optimizer:
        if self._optimizer is None or self._checks != len(self._layout.checks):
            return self._new_optimizer()
        return self._optimizer

    def _new_optimizer(self) -> Optimizer:
        """Make a new Optimizer, and give it the best result and the front so far."""
        checks = len(self._layout.checks)
        make = functools.partial(
            Optimizer,
            self._layout.variables,
            self._options,
            budget=self._planned(),
            seed=self.parametrization.random_state,
            x0=self._layout.start if self._best is None else self._best.x,
            workers=self.num_workers,
            history=False,
            noisy=self._noisy,
            objectives=self._objectives,
        )
        cheap = {"type": "ineq", "fun": self._margins, "keep_feasible": True}
        try:
            self._optimizer = make(constraints=cheap if checks else None)
        except NoFeasiblePoint:
            message = "No point was found that meets the cheap constraints: handing out others."
            warnings.warn(message, RuntimeWarning, stacklevel=6)
            self._optimizer = make()
        self._checks = checks
        self._out = {uid: (None, x) for uid, (_, x) in self._out.items()}
        if self._best is not None:
            self._best = attrs.evolve(
                self._best, cheap_violation=self._cheap_violation(self._best.x)
            )
            self._add(self._optimizer, self._best)
        earlier, self._front = self._front.members(), Front()
        for told in earlier:
            if not self._cheap_violation(told.x):
                self._front.add(told)
                self._add(self._optimizer, told)
        return self._optimizer

    def _add(self, optimizer: Optimizer, told: Told) -> None:
        if not told.cheap_violation:
            optimizer.add(told.x, told.value, constraints=self._padded(told))

    def _padded(self, told: Told) -> list[float] | None:
        return told.constraints + [_MET] * ((self._m or 0) - len(told.constraints)) or None


def _margin(answer: Any) -> float:
    if isinstance(answer, bool | np.bool_):
        return math.inf if answer else -math.inf
    if not isinstance(answer, int | float | np.integer | np.floating):
        raise TypeError(expected("the value of a cheap constraint", "a bool or a number", answer))
    return -math.inf if math.isnan(answer) else float(answer)
