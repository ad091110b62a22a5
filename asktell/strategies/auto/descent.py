"""The local search of `auto`, for continuous and discrete variables alike."""

import math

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


def smooth_descent(
    setup: Setup, step: float = 0.2, relaxed: bool = False, shape: Array | None = None
) -> QuasiNewtonSearch:
    """Quasi-Newton with a limit that smooth problems seldom reach, but a crawl on a kink does."""
    options = QuasiNewton(step=step, max_iterations=60 + 5 * setup.box.dimension)
    search = (RelaxedSearch if relaxed else QuasiNewtonSearch)(setup, options)
    search.shape = shape
    return search


def side_by_side(setup: Setup) -> int:
    """How many descents keep the workers busy: one alternates a gradient with a trial or two."""
    return math.ceil(3 * (setup.workers - 1) / (2 + setup.box.continuous.sum())) or 1


@state("descent")
class Descent(Stages):
    """A smooth descent from `start`, then a walk over the discrete variables while that gains.

    Each move of the walk is judged after the continuous variables have settled again, which finds
    gains that no change of one variable alone would show.
    """

    leader: QuasiNewtonSearch
    origin: Results | None  # of the moves that are left
    moves: list[Array]
    tried: list[Array]

    def __init__(
        self, setup: Setup, start: Results | None, step: float = 0.2, shape: Array | None = None
    ) -> None:
        self.leader = smooth_descent(setup, step, shape=shape).seeded(start)
        super().__init__(setup, self.leader)
        self.best = start
        self.origin = None
        self.moves = []
        self.tried = []

    @override
    def following(self) -> Strategy | None:
        if self.best is None or self.box.continuous.all():
            return None
        if self.best is not self.origin:
            self._walk_from(self.best)
        count = side_by_side(self.setup)
        self.tried, self.moves = self.moves[:count], self.moves[count:]
        searches = []
        for move in self.tried:
            search = smooth_descent(self.setup.starting_at(self.box.clip(self.best.x[0] + move)))
            search.inherit(self.leader, rival=score_of(self.best))
            searches.append(search)
        return Lockstep(self.setup, searches) if searches else None

    def _walk_from(self, best: Results) -> None:
        gained = np.empty(0)
        if isinstance(self.current, Lockstep):
            scores = [search.score for search in self.current.members]
            winner = int(np.argmin(scores))
            self.leader, gained = self.current.members[winner], self.tried[winner]
        self.origin = best
        singles = self._single_moves(self.box.rounded(best.x[0]))
        # The move that has just gained is the likeliest to gain again.
        self.moves = sorted(
            (singles[index] for index in self.rng.permutation(len(singles))),
            key=lambda move: not np.array_equal(move, gained),
        )

    def _single_moves(self, x: Array) -> list[Array]:
        """One integer up or down by one, or one choice changed."""
        box, moves = self.box, []
        for axis in box.integers.nonzero()[0].tolist():
            for sign in (-1, 1):
                if box.lower[axis] < x[axis] + sign < box.upper[axis]:
                    moves.append(sign * np.eye(1, len(x), axis)[0])
        for start, stop in box.choices:
            for axis in range(start, stop):
                if axis != start + x[start:stop].argmax():
                    moves.append(np.zeros(len(x)))
                    moves[-1][start:stop] = encode_choice(axis - start, stop - start)
                    moves[-1][start:stop] -= x[start:stop]
        return moves
