"""Global line searches along each axis, for separable objectives: sums over single variables.

Each line is searched by Brent-STEP (Baudiš and Pošík 2015). A batch has one point of every line.
"""

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.models.precision import rounding_error
from asktell.state import state
from asktell.strategies.combinators import Stages
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.quasi_newton.line_search import parabola_minimum
from asktell.strategies.results import FEASIBLE_LIMIT, Results

_TESTS = 2  # The objective counts as separable once it has passed so many tests.
_MAX_INCONCLUSIVE = 10  # It does not if more tests than this meet a failed evaluation.
_MAX_BUDGET_FRACTION = 0.7  # The line searches take at most this fraction of the budget left.
_COMBINE_EVERY = 6  # The lines' best coordinates are evaluated together every so many rounds.
_PATIENCE = 60  # The search ends after so many rounds in which no line has gained.
# A gain counts if it exceeds this fraction of the gap from a line's best score to its median.
_MIN_GAIN = 0.01
_GLOBAL_EVERY = 4  # One point in so many is chosen by STEP even if a parabola promises a gain.


@state("axis search if separable")
class AxisSearchIfSeparable(Stages):
    """Tests whether the objective is separable, and if so searches the axes through `base`."""

    def __init__(self, setup: Setup, base: Results) -> None:
        super().__init__(setup, SeparabilityTest(setup, base))
        self.best = base

    @override
    def following(self) -> Strategy | None:
        if not isinstance(self.current, SeparabilityTest) or self.current.failed:
            return None
        assert self.best is not None
        round_cost = max(self.box.dimension, self.setup.workers)
        rounds = int(_MAX_BUDGET_FRACTION * self.setup.budget.left / round_cost)
        return AxisSearch(self.setup, self.best, rounds)


@state("separability test")
class SeparabilityTest(Strategy):
    """Swaps half of the coordinates between `base` and a random point.

    If the objective is separable, the two new points have the same total as the two old ones.

    Attributes:
        base: One result.
        passed: The number of tests that were passed.
        inconclusive: The number of tests in which an evaluation failed.
        failed: Whether the objective is taken not to be separable.
    """

    base: Results
    passed: int
    inconclusive: int
    failed: bool

    def __init__(self, setup: Setup, base: Results) -> None:
        super().__init__(setup)
        self.base = base
        self.passed = self.inconclusive = 0
        self.failed = False

    @override
    def ask(self) -> Array:
        if self.failed or self.passed == _TESTS:
            return self.nothing()
        base, other = self.base.x[0], self.box.uniform(self.rng, 1)[0]
        swapped = self.rng.permutation(self.box.dimension) % 2 == 0
        for start, stop in self.box.choices:
            swapped[start:stop] = swapped[start]
        return np.stack([other, np.where(swapped, other, base), np.where(swapped, base, other)])

    @override
    def tell(self, results: Results) -> None:
        if np.isinf(results.values).any():
            self.inconclusive += 1
            self.failed = self.inconclusive > _MAX_INCONCLUSIVE
        elif np.abs(results.scores).max() < FEASIBLE_LIMIT and self._adds_up(results.scores):
            self.passed += 1
        else:
            self.failed = True

    def _adds_up(self, scores: Array) -> bool:
        changes = scores - self.base.scores[0]
        tolerance = 1e-4 * np.abs(changes).max() + 4 * rounding_error(scores)
        return bool(abs(changes[0] - changes[1] - changes[2]) < tolerance)


@state("brent-step")
class BrentStep:
    """The global search of one coordinate between `low` and `high`, from a known `x` and `score`.

    Attributes:
        x: The `(k,)` evaluated coordinates, in ascending order.
        scores: Their `(k,)` scores.
        ends: The least and the greatest coordinate that may be evaluated.
        is_integer: Whether only whole numbers may be.
        unusable: The coordinates that have no score of their own, such as those that failed.
        last_gain_at: The number of points that it had at its last gain.
    """

    x: Array
    scores: Array
    ends: tuple[float, float]
    is_integer: bool
    unusable: list[float]
    last_gain_at: int

    def __init__(self, x: float, score: float, low: float, high: float, is_integer: bool) -> None:
        self.x, self.scores = np.array([x]), np.array([score])
        self.ends = (low + 0.5, high - 0.5) if is_integer else (low, high)
        self.is_integer = is_integer
        self.unusable, self.last_gain_at = [], 0

    def propose(self) -> float | None:
        """The next coordinate: an end, a parabola's minimum or STEP's. None if none is left."""
        x, scores = self.x, self.scores
        if x[0] > self.ends[0]:
            return self.ends[0]
        if x[-1] < self.ends[1]:
            return self.ends[1]
        widths = x[1:] - x[:-1]
        has_room = widths > (1 if self.is_integer else 0)
        if not has_room.any():
            return None
        goal = scores.min() - self.min_gain()
        if len(x) % _GLOBAL_EVERY and len(x) > 2:
            # Brent's step: the lowest parabola through three points that bracket a minimum.
            minimisers, minima = parabola_minimum(x, scores)
            minima[(scores[1:-1] > scores[:-2]) | (scores[1:-1] > scores[2:])] = np.inf
            best = minima.argmin()
            point = self._rounded(minimisers[best])
            if -np.inf < minima[best] < goal and point not in x:
                return point
        # STEP: halve the interval in which the least curvature would be enough to reach the goal.
        roots = np.sqrt(scores - goal)
        interval = np.where(has_room, (roots[1:] + roots[:-1]) / widths, np.inf).argmin()
        point = self._rounded(x[interval] + widths[interval] / 2)
        return None if point in x else point

    def record(self, x: float, score: float | None) -> None:
        """Add a point. Without a `score` it gets its worse neighbour's, or at an end the worst."""
        index = int(self.x.searchsorted(x))
        if score is None:
            is_between = 0 < index < len(self.x)
            score = float((self.scores[index - 1 : index + 1] if is_between else self.scores).max())
            self.unusable.append(x)
        if score < self.scores.min() - self.min_gain():
            self.last_gain_at = len(self.x)
        self.x = np.concatenate([self.x[:index], [x], self.x[index:]])
        self.scores = np.concatenate([self.scores[:index], [score], self.scores[index:]])

    def shift(self, x: float, score: float) -> None:
        """Offset the scores so that the known `x` has `score`, and forget the unusable points."""
        kept = ~np.isin(self.x, self.unusable) | (self.x == x)
        self.scores = self.scores[kept] + (score - self.scores[self.x.searchsorted(x)])
        self.x, self.unusable = self.x[kept], []

    def min_gain(self) -> float:
        """The least fall of the best score that counts as a gain."""
        ranked = np.sort(self.scores)
        return float(_MIN_GAIN * (ranked[len(ranked) // 2] - ranked[0]))

    def _rounded(self, x: float) -> float:
        return float(np.floor(x + 0.5) if self.is_integer else x)


@state("axis search")
class AxisSearch(Strategy):
    """Searches the line along every axis through `base`, for at most `rounds` points each.

    Now and then it evaluates the point that combines the lines' best coordinates. It ends if that
    point gains less than separability predicts, or when no line has gained for long.

    Attributes:
        base: The `(n,)` point in which the lines meet.
        base_score: Its score.
        best_x: The best `(n,)` point so far.
        best_score: Its score.
        lines: The search along each continuous or integer axis.
        round: The number of batches so far.
        last_round: The round after which it ends.
        asked: The coordinate that each line has in the current batch.
        combined: The latest `(n,)` point of the lines' best coordinates.
        predicted_gain: The sum of the lines' gains, if that point is in the current batch.
    """

    base: Array
    base_score: float
    best_x: Array
    best_score: float
    lines: dict[int, BrentStep]
    round: int
    last_round: int
    asked: dict[int, float]
    combined: Array
    predicted_gain: float | None

    def __init__(self, setup: Setup, base: Results, rounds: int) -> None:
        super().__init__(setup)
        box = self.box
        self.base = box.rounded(base.x[0])
        self.base_score = float(base.scores[0])
        self.best_x, self.best_score = self.base, self.base_score
        self.lines = {
            axis: BrentStep(
                float(self.base[axis]),
                self.base_score,
                float(box.lower[axis]),
                float(box.upper[axis]),
                bool(box.integers[axis]),
            )
            for axis in (box.continuous | box.integers).nonzero()[0].tolist()
        }
        self.round, self.last_round = 0, rounds
        self.asked, self.combined, self.predicted_gain = {}, self.base, None

    @override
    def ask(self) -> Array:
        self.round += 1
        lines = self.lines.values()
        last_gain_at = max((line.last_gain_at for line in lines), default=0)
        self.asked, self.predicted_gain = {}, None
        if self.round <= min(self.last_round, last_gain_at + _PATIENCE):
            proposals = {axis: line.propose() for axis, line in self.lines.items()}
            self.asked = {axis: x for axis, x in proposals.items() if x is not None}
        points = np.tile(self.base, (len(self.asked), 1))
        points[np.arange(len(points)), list(self.asked)] = list(self.asked.values())
        if not self.asked or self.round % _COMBINE_EVERY == 0:
            combined = self.base.copy()
            combined[list(self.lines)] = [line.x[line.scores.argmin()] for line in lines]
            if (combined != self.base).sum() > 1 and (combined != self.combined).any():
                self.combined = combined
                self.predicted_gain = sum(self.base_score - min(line.scores) for line in lines)
                return np.vstack([points, combined])
        return points

    @override
    def tell(self, results: Results) -> None:
        for row, (axis, x) in enumerate(self.asked.items()):
            line, score = self.lines[axis], float(results.scores[row])
            # A failed or infeasible point, or a substitute from off the line, has no usable score.
            is_usable = abs(score) < FEASIBLE_LIMIT and results.x[row, axis] == x
            line.record(x, score if is_usable else None)
            if is_usable and score < self.best_score:
                self.best_x, self.best_score = self.base.copy(), score
                self.best_x[axis] = x
        if self.predicted_gain is not None and (results.x[-1] == self.combined).all():
            score = float(results.scores[-1])
            if score < np.inf and not self.base_score - score > 0.9 * self.predicted_gain:
                self.last_round = 0
            elif score < self.best_score:
                self.best_x, self.best_score = self.combined, score
        if self.round % _COMBINE_EVERY == 0:
            self._move_base_if_blocked()

    def _move_base_if_blocked(self) -> None:
        """Let the lines meet in the best point, if some of their points have failed.

        A failing region may hide a coordinate's minimum from one base and not from a better one.
        On a separable objective the move only adds a constant to the scores of each line.
        """
        lines, gain = self.lines.values(), self.base_score - self.best_score
        if any(line.unusable for line in lines) and any(gain > line.min_gain() for line in lines):
            self.base, self.base_score = self.best_x, self.best_score
            for axis, line in self.lines.items():
                line.shift(self.base[axis], self.base_score)
