"""nevergrad's ask and tell on top of `asktell.Optimizer`, for both of the adapter's faces.

An Optimizer has a fixed box, budget and number of constraints, and nevergrad promises none of them.
The budget is extended. When one of the others must grow, a new Optimizer goes on from the best
point, and the points that were out come back to it as results from elsewhere.
"""

import math
import sys
import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from asktell.adapters.nevergrad.layout import Layout
from asktell.adapters.nevergrad.plain import PlainLayout, PlainParameter
from asktell.adapters.nevergrad.window import Window
from asktell.arrays import Array
from asktell.checks import whole_number
from asktell.core.candidates import Candidate
from asktell.core.outcome import Reason
from asktell.core.values import read_result
from asktell.errors import Finished
from asktell.optimizer import DEFAULT_BUDGET_PER_VARIABLE, Optimizer
from asktell.strategies.registry import resolve

_TRIES = 1000  # at meeting the cheap constraints in one ask; nevergrad's own limit
_MET = -1.0  # stands for a constraint that a result leaves out


@attrs.frozen(eq=False)
class Told:
    """A checked result. `loss` is NaN for a failure, and `constraints` are feasible at <= 0."""

    candidate: Any
    x: Array
    loss: float
    constraints: list[float]

    @property
    def rank(self) -> tuple[float, float]:
        return max([0.0, *self.constraints]), self.loss


def read_parametrization(given: Any) -> Any:
    """A parameter of nevergrad's as it is, or one made from a dimension or from bounds."""
    # A program that has not imported nevergrad needs none of it, and it is slow to import.
    nevergrad = sys.modules.get("nevergrad")
    if isinstance(given, PlainParameter) or (
        nevergrad and isinstance(given, nevergrad.p.Parameter)
    ):
        return given
    if isinstance(given, int | float | np.number):
        given = whole_number("parametrization", given, 1)
        if nevergrad:
            return nevergrad.p.Array(shape=(given,))
    return PlainParameter(given)


def _layout(parametrization: Any) -> Layout:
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
        self.window = Window(self.layout)
        self.method = resolve(method, options)
        self.workers = workers
        # Made at first use, since programs seed the parametrization after making the optimizer.
        self.optimizer: Optimizer | None = None
        self.m: int | None = None  # the number of constraints that the Optimizer is told
        self.out: dict[str, tuple[int | None, Array]] = {}  # id and x, by candidate's uid
        self.asked = 0
        self.best: Told | None = None

    def ask(self, left: int | None) -> Any | None:
        """A candidate that meets the cheap constraints, or None if no new point is left."""
        for attempt in range(1, _TRIES + 1):
            if (asked := self._next(left)) is None:
                return None
            candidate = self.layout.candidate(asked.x)
            self.out[candidate.uid] = (asked.id, asked.x)
            constraints = self.layout.cheap_constraints(candidate)
            if max(constraints, default=0) <= 0:
                break
            if attempt == _TRIES:
                message = f"None of {_TRIES} points met the cheap constraints: handing one out."
                warnings.warn(message, RuntimeWarning, stacklevel=3)
                break
            # It is ranked by its violation alone, so any finite loss will do.
            loss = 0.0 if self.best is None else self.best.loss
            self._optimizer(left).extend(1)
            self._pass_on(Told(candidate, asked.x, loss, constraints), left, evaluated=False)
        self.asked += 1
        return candidate

    def read(self, candidate: Any, loss: Any, violations: Any) -> Told:
        """Check the arguments of a tell. Nothing changes."""
        value, own = read_result(loss, violations, None)
        known = self.out.get(getattr(candidate, "uid", ""))
        x = self.layout.point(candidate) if known is None else known[1]
        constraints = self.layout.cheap_constraints(candidate)
        return Told(candidate, x, value, constraints + ([] if own is None else own.tolist()))

    def tell(self, told: Told, left: int | None) -> None:
        self._pass_on(told, left, evaluated=True)

    def recommend(self) -> Any:
        """The best candidate told, or the initial value."""
        if self.best is None:
            return self.parametrization
        self.best.candidate.loss = self.best.loss  # it may have been told a worse one since
        return self.best.candidate

    def repeat(self) -> Any:
        """A candidate to hand out when no new point is left."""
        if self.best is None:
            return self.parametrization.spawn_child()
        return self.layout.candidate(self.best.x)

    def _next(self, left: int | None) -> Candidate | None:
        optimizer = self._optimizer(left)
        if not optimizer.remaining:
            optimizer.extend(self._planned(left))
        # A window on unbounded integers can be used up.
        used_up = optimizer.done and optimizer.result().reason is Reason.EXHAUSTED
        if used_up and self.best is not None and self.window.widen(self.best.x):
            optimizer = self._begin_again(left, self.best)
        try:
            return optimizer.ask()
        except Finished:
            return None

    def _planned(self, left: int | None) -> int:
        if left is not None and left > 0:
            return left
        first = DEFAULT_BUDGET_PER_VARIABLE * len(self.layout.variables) if left is None else 1
        return max(first, self.asked)  # a run with no end in sight doubles

    def _optimizer(self, left: int | None) -> Optimizer:
        return self.optimizer or self._begin(self.layout.start, left)

    def _begin(self, start: Array | None, left: int | None) -> Optimizer:
        self.optimizer = Optimizer(
            self.window.bounds(),
            self.method,
            budget=self._planned(left),
            seed=self.parametrization.random_state,
            x0=start,
            workers=self.workers,
            history=False,
        )
        self.out = {uid: (None, x) for uid, (_, x) in self.out.items()}
        return self.optimizer

    def _begin_again(self, left: int | None, origin: Told) -> Optimizer:
        optimizer = self._begin(origin.x, left)
        self._add(optimizer, origin)
        return optimizer

    def _pass_on(self, told: Told, left: int | None, evaluated: bool) -> None:
        if math.inf in told.constraints:  # a plain no has no slope to follow, just as a failure
            told = attrs.evolve(told, loss=math.nan, constraints=[])
        optimizer = self._optimizer(left)
        id, _ = self.out.pop(told.candidate.uid, (None, None))
        outgrown = id is None and self.window.include(told.x)
        if not math.isnan(told.loss):
            outgrown |= self.m is not None and len(told.constraints) > self.m
            self.m = max(self.m or 0, len(told.constraints))
            if self._leads(told, evaluated, optimizer):
                outgrown |= self.window.follow(told.x)
                self.best = told if evaluated else None
        if outgrown:
            origin = self.best or told
            optimizer, id = self._begin_again(left, origin), None
            if origin is told:
                return
        if id is None:
            self._add(optimizer, told)
        else:
            optimizer.tell(id, told.loss, constraints=self._padded(told))

    def _leads(self, told: Told, evaluated: bool, optimizer: Optimizer) -> bool:
        """Whether it is the best so far or, before any result, the nearest to feasible."""
        if self.best is not None:
            return evaluated and told.rank < self.best.rank
        nearest = optimizer.best
        return evaluated or nearest is None or told.rank[0] < nearest.maxcv

    def _add(self, optimizer: Optimizer, told: Told) -> None:
        optimizer.add(told.x, told.loss, constraints=self._padded(told))

    def _padded(self, told: Told) -> list[float] | None:
        return told.constraints + [_MET] * ((self.m or 0) - len(told.constraints)) or None
