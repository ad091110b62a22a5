"""A Hypothesis state machine that mixes all calls, and checks them against a simple ledger."""

import copy
import math
import pickle
import warnings
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from asktell import Candidate, Choice, Finished, Integer, Optimizer, Real, Reason
from asktell.arrays import Array
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Variable
from asktell.strategies.registry import MethodLike

_DISCRETE = [Integer(-15, -6), Integer(0, 1), Choice(["a", "b", "c"]), Choice([None]), Real(2, 2)]
_DISCRETE += [Integer(1, 40, log=True), Integer(3, 30, step=4)]
_CONTINUOUS = [Real(-5, 5), Real(0.1, 0.3), Real(0, 1e-9), Real(-1e9, 1e9), Real(1e-4, 0.2, True)]
_KINDS = (_CONTINUOUS, _CONTINUOUS + _DISCRETE, _DISCRETE)
_SPACES = st.one_of([st.lists(st.sampled_from(kinds), min_size=1, max_size=4) for kinds in _KINDS])
_PICKS = st.integers(0, 10**6)


class Protocol(RuleBasedStateMachine):
    """Makes the same calls on an Optimizer and on a twin, which is copied or pickled at times."""

    method: ClassVar[MethodLike]

    def __init__(self) -> None:
        super().__init__()
        self.out: dict[int, Array] = {}
        self.released: dict[int, Array] = {}
        self.told: dict[int, Array] = {}
        self.known: list[Array] = []  # told and added

    @initialize(
        variables=_SPACES,
        budget=st.sampled_from([7, 400, 900]),
        seed=st.integers(0, 3),
        workers=st.integers(1, 9),
        constrained=st.booleans(),
        maximize=st.booleans(),
        fails=st.booleans(),
    )
    def begin(
        self,
        variables: list[Variable],
        budget: int,
        seed: int,
        workers: int,
        constrained: bool,
        maximize: bool,
        fails: bool,
    ) -> None:
        limits = [
            (each.low, each.high) if isinstance(each, Real | Integer) else (0, len(each.values) - 1)
            for each in variables
        ]
        self.space = Space(variables)
        self.lower, self.upper = np.array(limits, float).T
        self.whole = np.array([not isinstance(each, Real) for each in variables])
        self.finite = bool((self.whole | (self.lower == self.upper)).all())
        self.budget, self.constrained, self.fails = budget, constrained, fails
        self.sign = -1 if maximize else 1
        self.best: tuple[float, float] | None = None
        keywords: Any = {"budget": budget, "seed": seed, "workers": workers, "maximize": maximize}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Every variable is fixed")
            self.optimizer = Optimizer(variables, self.method, **keywords)
            self.twin = Optimizer(variables, self.method, **keywords)

    def evaluate(self, x: Array) -> tuple[float, list[float] | None]:
        unit = (x - self.lower) / np.maximum(self.upper - self.lower, 1e-300)
        if self.fails and unit[0] > 0.7:
            return math.nan, None
        constraints = [0.4 - unit[-1], unit.sum() - 2.5] if self.constrained else None
        return self.sign * float(((unit - 0.3) ** 2).sum()), constraints

    def both(self, call: Callable[[Optimizer], Any]) -> Any:
        call(self.twin)
        return call(self.optimizer)

    def checked_ask(self, ask: Callable[[Optimizer], list[Candidate]]) -> list[Candidate]:
        """Ask both optimizers, check the candidates, and enter them as out."""
        candidates, twins = ask(self.optimizer), ask(self.twin)
        for candidate, twin in zip(candidates, twins, strict=True):
            id, x = candidate.id, candidate.x
            assert (id, x.tobytes()) == (twin.id, twin.x.tobytes()), "a copy ran differently"
            assert ((self.lower <= x) & (x <= self.upper)).all()
            assert (x[self.whole] % 1 == 0).all()
            assert (self.space.nearest(x[None]) == x).all(), "a value is off its grid"
            assert id not in self.out
            assert id not in self.told
            if self.released:
                assert (self.released.pop(id) == x).all(), "released points go out first"
            elif self.finite:
                assert not any((x == other).all() for other in [*self.known, *self.out.values()])
            self.out[id] = x
        return candidates

    def tell_all(self, ids: list[int]) -> None:
        points = [self.out.pop(id) if id in self.out else self.released.pop(id) for id in ids]
        values, constraints = zip(*map(self.record, points), strict=True)
        self.both(lambda optimizer: optimizer.tell(ids, values, constraints=constraints))
        self.told.update(zip(ids, points, strict=True))

    def record(self, x: Array) -> tuple[float, list[float] | None]:
        """Evaluate `x`, and enter its result in the ledger."""
        value, constraints = self.evaluate(x)
        self.known.append(x)
        if not math.isnan(value):
            rank = (max([0.0, *(constraints or [])]), self.sign * value)
            self.best = min(rank, self.best or rank)
        return value, constraints

    @rule(k=st.integers(1, 12))
    def ask(self, k: int) -> None:
        if self.optimizer.done:
            with pytest.raises(Finished):
                self.optimizer.ask()
            return
        allowed = min(k, self.optimizer.remaining)
        asked = self.checked_ask(lambda each: list(each.ask_batch(k)) if k > 1 else [each.ask()])
        assert len(asked) == allowed or (self.optimizer.done and asked)

    @rule(batches=st.integers(1, 12), backwards=st.booleans())
    def run_batches(self, batches: int, backwards: bool) -> None:
        for _ in range(batches):
            self.checked_ask(lambda optimizer: list(optimizer.ask_batch()))
            if self.out:
                self.tell_all(sorted(self.out, reverse=backwards))

    @precondition(lambda self: self.out)
    @rule(count=st.integers(1, 30))
    def leave_stragglers(self, count: int) -> None:
        for _ in range(count):
            if not self.optimizer.done:
                self.tell_all([self.checked_ask(lambda optimizer: [optimizer.ask()])[0].id])

    @precondition(lambda self: self.out or self.released)
    @rule(pick=_PICKS)
    def tell(self, pick: int) -> None:
        self.tell_all([_picked(self.out | self.released, pick)])

    @precondition(lambda self: self.told)
    @rule(pick=_PICKS)
    def tell_again(self, pick: int) -> None:
        id = _picked(self.told, pick)
        value, constraints = self.evaluate(self.told[id])
        # The twin is left out, so any trace of these calls shows as a difference.
        self.optimizer.tell(id, value, constraints=constraints)
        with pytest.raises(ValueError, match="already told"):
            self.optimizer.tell(id, 99.0, constraints=[0, 0] if self.constrained else None)

    @precondition(lambda self: self.out)
    @rule(pick=_PICKS)
    def release(self, pick: int) -> None:
        id = _picked(self.out, pick)
        self.both(lambda optimizer: optimizer.release(id))
        self.released[id] = self.out.pop(id)

    @rule(pick=_PICKS)
    def add(self, pick: int) -> None:
        drawn = np.random.default_rng(pick).uniform(self.lower, self.upper)
        x = self.space.nearest(np.atleast_2d(drawn))[0]
        value, constraints = self.record(x)
        self.both(lambda optimizer: optimizer.add(x, value, constraints=constraints))

    @rule(k=st.integers(0, 50))
    def extend(self, k: int) -> None:
        self.both(lambda optimizer: optimizer.extend(k))
        self.budget += k

    @rule(by_pickle=st.booleans())
    def copy(self, by_pickle: bool) -> None:
        self.twin = pickle.loads(pickle.dumps(self.twin)) if by_pickle else copy.deepcopy(self.twin)

    @invariant()
    def agrees_with_the_model(self) -> None:
        optimizer, result = self.optimizer, self.optimizer.result()
        assert [candidate.id for candidate in optimizer.pending] == sorted(self.out)
        assert result.nfev == len(self.told)
        assert optimizer.remaining == self.budget - len(self.told) - len(self.out) >= 0
        assert len(optimizer.history) == len(self.known)
        if optimizer.done and optimizer.remaining:
            assert self.finite or result.reason is Reason.CONVERGED
        best = optimizer.best
        assert (best and (best.maxcv, self.sign * best.value)) == self.best
        if best is not None:
            assert result.fun == self.evaluate(result.x)[0]


def _picked(points: dict[int, Array], pick: int) -> int:
    return sorted(points)[pick % len(points)]
