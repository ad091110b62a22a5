"""The local searches of `auto`: quasi-Newton descents, with neighbour search on discrete values."""

import math
from typing import NamedTuple

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.problems.space.box import encode_choice
from asktell.state import state
from asktell.strategies.combinators import Lockstep, Stages
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.quasi_newton.relaxed import RelaxedSearch
from asktell.strategies.quasi_newton.search import QuasiNewton, QuasiNewtonSearch
from asktell.strategies.results import Results, score_of


def quasi_newton_descent(
    setup: Setup, step: float = 0.2, relaxed: bool = False, hessian_shape: Array | None = None
) -> QuasiNewtonSearch:
    """A descent whose limit on iterations is seldom reached, except by slow progress on a kink.

    Args:
        setup: The problem.
        step: The length of the first step, as a fraction of the ranges.
        relaxed: Whether integers move too. If not, all discrete variables are held.
        hessian_shape: An `(n, n)` guess at the Hessian in the unit cube, up to a factor.
    """
    options = QuasiNewton(step=step, max_iterations=60 + 5 * setup.box.dimension)
    search = (RelaxedSearch if relaxed else QuasiNewtonSearch)(setup, options)
    search.shape = hessian_shape
    return search


def parallel_descents(setup: Setup) -> int:
    """How many descents keep the workers busy. Each alternates a gradient with a point or two."""
    return max(1, math.ceil(3 * (setup.workers - 1) / (2 + setup.box.continuous.sum())))


@state("discrete move")
class Move(NamedTuple):
    """Adds `change`, which is 1 or -1, to the integer at `axis`. With 0, it selects that choice."""

    axis: int
    change: int


@state("mixed descent")
class MixedDescent(Stages):
    """A descent from `start`, then moves of one discrete variable at a time while they gain.

    Each move is judged after a descent of the continuous variables, which finds gains that no
    change of one variable alone would show. The arguments are those of `quasi_newton_descent`.

    Attributes:
        best_descent: The descent that found the best point. New ones inherit its Hessian.
        origin: The point from which the moves are made.
        moves: The moves from it that have not been tried.
        trying: The moves whose descents are running.
    """

    best_descent: QuasiNewtonSearch
    origin: Results | None
    moves: list[Move]
    trying: list[Move]

    def __init__(
        self, setup: Setup, start: Results | None, step: float, hessian_shape: Array | None = None
    ) -> None:
        self.best_descent = quasi_newton_descent(setup, step, hessian_shape=hessian_shape)
        super().__init__(setup, self.best_descent.seeded(start))
        self.best, self.origin = start, None
        self.moves, self.trying = [], []

    @override
    def following(self) -> Strategy | None:
        if self.best is None or self.box.continuous.all():
            return None
        if self.best is not self.origin:
            self._move_origin_to(self.best)
        count = parallel_descents(self.setup)
        self.trying, self.moves = self.moves[:count], self.moves[count:]
        descents = []
        for move in self.trying:
            descent = quasi_newton_descent(self.setup.starting_at(self._moved(self.best, move)))
            descent.inherit(self.best_descent, rival=score_of(self.best))
            descents.append(descent)
        return Lockstep(self.setup, descents) if descents else None

    def _move_origin_to(self, best: Results) -> None:
        """List the moves from `best` in random order, but the move that has just gained first."""
        gained = None
        if isinstance(self.current, Lockstep):
            winner = int(np.argmin([descent.score for descent in self.current.members]))
            self.best_descent, gained = self.current.members[winner], self.trying[winner]
        self.origin = best
        moves = self._moves_from(self.box.rounded(best.x[0]))
        shuffled = [moves[index] for index in self.rng.permutation(len(moves))]
        self.moves = sorted(shuffled, key=lambda move: move != gained)

    def _moves_from(self, x: Array) -> list[Move]:
        box = self.box
        moves = [
            Move(axis, change)
            for axis in box.integers.nonzero()[0].tolist()
            for change in (-1, 1)
            if box.lower[axis] < x[axis] + change < box.upper[axis]
        ]
        for start, stop in box.choices:
            selected = start + int(x[start:stop].argmax())
            moves += [Move(axis, 0) for axis in range(start, stop) if axis != selected]
        return moves

    def _moved(self, origin: Results, move: Move) -> Array:
        x = origin.x[0].copy()
        x[move.axis] += move.change
        for start, stop in self.box.choices:
            if start <= move.axis < stop:
                x[start:stop] += encode_choice(move.axis - start, stop - start) - x[start:stop]
        return self.box.clip(x)


@state("first descent")
class FirstDescent(Stages):
    """A descent in which the integers move too, if there are any, and then one that holds them.

    Attributes:
        step: The length of each descent's first step, as a fraction of the ranges.
        tries_moves: Whether the second is a `MixedDescent`, which then tries discrete moves.
        hessian_shape: An `(n, n)` guess at the Hessian for the second, up to a factor.
    """

    step: float
    tries_moves: bool
    hessian_shape: Array | None

    def __init__(
        self,
        setup: Setup,
        start: Results | None,
        step: float,
        tries_moves: bool,
        hessian_shape: Array | None,
    ) -> None:
        super().__init__(setup, quasi_newton_descent(setup, step, relaxed=True).seeded(start))
        self.best, self.step = start, step
        self.tries_moves, self.hessian_shape = tries_moves, hessian_shape
        if not self.box.integers.any():
            self.current = self._second_descent(start)

    @override
    def following(self) -> Strategy | None:
        if not isinstance(self.current, RelaxedSearch):
            return None
        # SQP approaches from the infeasible side, so its iterate may be well past its best point.
        return self._second_descent(self.current.here if len(self.current.here) else self.best)

    def _second_descent(self, start: Results | None) -> Strategy:
        if self.tries_moves:
            return MixedDescent(self.setup, start, self.step, self.hessian_shape)
        descent = quasi_newton_descent(self.setup, self.step, hessian_shape=self.hessian_shape)
        return descent.seeded(start)
