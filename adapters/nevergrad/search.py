"""nevergrad's ask and tell on top of `asktell.Optimizer`, for both of the adapter's faces.

An Optimizer has a fixed budget and fixed constraints, and nevergrad promises neither. The budget is
extended. When the constraints become more, a new Optimizer goes on from the best point, and the
points that were out come back to it as results from elsewhere.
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
from asktell.core.noise.record import recommended_despite_noise
from asktell.core.objectives import read_objectives
from asktell.core.values import listed, read_result
from asktell.errors import Finished, NoFeasiblePoint, expected
from asktell.optimizer import DEFAULT_BUDGET_PER_VARIABLE, Optimizer, engine_of
from asktell.strategies.registry import require, resolve

_MET = -1.0  # stands for a constraint that a result leaves out


def read_parametrization(given: Any) -> Any:
    """A parameter of nevergrad's as it is, or one made from a dimension or from bounds."""
    nevergrad = sys.modules.get("nevergrad")
    if isinstance(given, PlainParameter) or (
        nevergrad and isinstance(given, nevergrad.p.Parameter)
    ):
        return given
    if isinstance(given, int | float | np.number):
        given = whole_number("parametrization", given, 1)
        if importlib.util.find_spec("nevergrad"):  # its tools may be imported later, and expect it
            return importlib.import_module("nevergrad").p.Array(shape=(given,))
    return PlainParameter(given)


def referred_to(candidate: Any) -> Any | None:
    """`candidate`, or the one inside a `MultiobjectiveReference`, whose bounds are not needed."""
    nevergrad = sys.modules.get("nevergrad")
    is_reference = nevergrad and isinstance(candidate, nevergrad.p.MultiobjectiveReference)
    return candidate.value if is_reference else candidate


def _layout(parametrization: Any) -> Any:
    if isinstance(parametrization, PlainParameter):
        return PlainLayout(parametrization)
    from asktell.adapters.nevergrad.parameters import TreeLayout

    parametrization.freeze()
    return TreeLayout(parametrization)


class Search:
    """Hands out and takes back the candidates of a parametrization.

    `left` is how many evaluations the caller still plans, or None if it does not know.
    """

    def __init__(
        self, parametrization: Any, method: str, options: Mapping[str, Any], workers: int
    ) -> None:
        self.parametrization = parametrization
        self.layout = _layout(parametrization)
        options = dict(options)
        self.noisy = boolean("noisy", options.pop("noisy", False))
        self.method = resolve(method, options)
        self.workers = workers
        # Made at first use, since programs seed the parametrization after making the optimizer.
        self.optimizer: Optimizer | None = None
        self.m: int | None = None  # the number of constraints that the Optimizer is told
        self.checks = 0  # the number of cheap constraints that it was made with
        self.out: dict[str, tuple[int | None, Array]] = {}  # id and x, by candidate's uid
        self.asked = 0
        self.best: Told | None = None
        self.objectives = 1  # until losses that are told say otherwise
        self.front = Front()

    def ask(self, left: int | None) -> Any | None:
        """A candidate that meets the cheap constraints, or None if no new point is left."""
        optimizer = self._optimizer(left)
        if not optimizer.remaining:
            optimizer.extend(self._planned(left))
        try:
            asked = optimizer.ask()
        except Finished:
            return None
        candidate = self.layout.candidate(asked.x)
        self.out[candidate.uid] = (asked.id, asked.x)
        self.asked += 1
        return candidate

    def expect(self, objectives: int) -> None:
        """Take this many losses from now on. It cannot change once one has been told."""
        if objectives == self.objectives:
            return
        if self.best is not None:
            raise ValueError(expected("num_objectives", f"{self.objectives}, as told", objectives))
        if objectives > 1:
            require(self.method, "objectives")
        self.objectives, self.optimizer = objectives, None

    def read(self, candidate: Any, loss: Any, violations: Any) -> Told:
        """Check the arguments of a tell. Nothing changes."""
        count, losses = self.objectives, None
        if count == 1 and self.best is None and (count := len(listed(loss) or [loss])) > 1:
            require(self.method, "objectives")
        if count > 1:
            answer = read_objectives(loss, violations, count, None)
            value, own = answer.value, answer.constraints
            losses = np.full(count, np.nan) if answer.vector is None else answer.vector
        else:
            value, own = read_result(loss, violations, None)
        known = self.out.get(getattr(candidate, "uid", ""))
        if (x := self.layout.point(candidate) if known is None else known[1]) is None:
            other = isinstance(candidate, type(self.parametrization))
            raise (ValueError if other else TypeError)(
                expected("candidate", "one of this optimizer's parametrization", candidate)
                + ". For your own point, use optimizer.parametrization.spawn_child(new_value=...)"
            )
        cheap = -min([0.0, *self._margins(x)])
        return Told(candidate, x, value, [] if own is None else own.tolist(), cheap, losses)

    def tell(self, told: Told, left: int | None) -> None:
        if told.rank[0] == math.inf:  # a plain no has no slope to follow, just as a failure
            told = attrs.evolve(told, loss=math.nan, constraints=[], losses=None)
        if told.losses is not None:
            self.expect(len(told.losses))
        optimizer = self._optimizer(left)
        id, _ = self.out.pop(told.candidate.uid, (None, None))
        if not math.isnan(told.loss):
            if self.best is None or told.rank < self.best.rank:
                self.best = told
            outgrown = self.m is not None and len(told.constraints) > self.m
            self.m = max(self.m or 0, len(told.constraints))
            if outgrown:
                optimizer, id = self._begin(left), None
            self.front.add(told)
            if outgrown and self.best is told:
                return
        if id is None:
            self._add(optimizer, told)
        else:
            optimizer.tell(id, told.value, constraints=self._padded(told))

    def recommend(self) -> Any:
        """The best candidate told, or the initial value. Under noise, that with the best mean."""
        if self.best is None or self.optimizer is None:
            return self.parametrization
        if self.objectives > 1:
            return (self.front.compromise() or self.best).marked()
        if estimated := recommended_despite_noise(engine_of(self.optimizer).run.record):
            candidate = self.layout.candidate(estimated.x.copy())
            candidate.loss = estimated.value
            return candidate
        return self.best.marked()

    def pareto_front(self, size: int | None) -> list[Any]:
        """The candidates of the front. Without one, as in nevergrad, the recommendation alone."""
        return [told.marked() for told in self.front.members(size)] or [self.recommend()]

    def repeat(self) -> Any:
        """A candidate to hand out when no new point is left."""
        if self.best is None:
            return self.parametrization.spawn_child()
        return self.layout.candidate(self.best.x)

    def _margins(self, x: Array) -> list[float]:
        """The cheap constraints at `x`, as numbers that are feasible at >= 0."""
        return list(map(_margin, self.layout.answers(x))) if self.layout.checks else []

    def _planned(self, left: int | None) -> int:
        if left is not None and left > 0:
            return left
        first = DEFAULT_BUDGET_PER_VARIABLE * len(self.layout.variables) if left is None else 1
        return max(first, self.asked)  # a run with no end in sight doubles

    def _optimizer(self, left: int | None) -> Optimizer:
        if self.optimizer is None or self.checks != len(self.layout.checks):
            return self._begin(left)
        return self.optimizer

    def _begin(self, left: int | None) -> Optimizer:
        checks = len(self.layout.checks)
        make = functools.partial(
            Optimizer,
            self.layout.variables,
            self.method,
            budget=self._planned(left),
            seed=self.parametrization.random_state,
            x0=self.layout.start if self.best is None else self.best.x,
            workers=self.workers,
            history=False,
            noisy=self.noisy,
            objectives=self.objectives,
        )
        cheap = {"type": "ineq", "fun": self._margins, "keep_feasible": True}
        try:
            self.optimizer = make(constraints=cheap if checks else None)
        except NoFeasiblePoint:
            message = "No point was found that meets the cheap constraints: handing out others."
            warnings.warn(message, RuntimeWarning, stacklevel=5)
            self.optimizer = make()
        self.checks = checks
        self.out = {uid: (None, x) for uid, (_, x) in self.out.items()}
        if self.best is not None:
            self.best = attrs.evolve(
                self.best, cheap_violation=-min([0.0, *self._margins(self.best.x)])
            )
            self._add(self.optimizer, self.best)
        earlier, self.front = self.front.members(), Front()
        for told in earlier:
            if min([0.0, *self._margins(told.x)]) == 0:
                self.front.add(told)
                self._add(self.optimizer, told)
        return self.optimizer

    def _add(self, optimizer: Optimizer, told: Told) -> None:
        if not told.cheap_violation:
            optimizer.add(told.x, told.value, constraints=self._padded(told))

    def _padded(self, told: Told) -> list[float] | None:
        return told.constraints + [_MET] * ((self.m or 0) - len(told.constraints)) or None


def _margin(answer: Any) -> float:
    if isinstance(answer, bool | np.bool_):
        return math.inf if answer else -math.inf
    if not isinstance(answer, int | float | np.integer | np.floating):
        raise TypeError(expected("the value of a cheap constraint", "a bool or a number", answer))
    return -math.inf if math.isnan(answer) else float(answer)
