"""Global line searches along each axis, for objectives that are a sum over their variables.

The lines are searched by Brent-STEP (Baudiš and Pošík 2015), all in one batch.
"""

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.models.precision import rounding_error
from asktell.state import state
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.quasi_newton.line_search import parabola_minimum
from asktell.strategies.results import FEASIBLE_LIMIT, Results

_TESTS, _MOST_SPOILT = 2, 10
_JOIN_EVERY = 6  # rounds
_MARGIN = 0.01  # of a line's spread of scores: a smaller gain is left to the descent that follows
_PATIENCE = 60  # rounds
_GLOBAL_EVERY = 4  # points; the others go to parabolas, if any promises a gain


@state("separability test")
class SeparabilityTest(Strategy):
    """Swaps coordinates between `base` and a random point: a sum's total stays the same."""

    base: Results
    passed: int
    spoilt: int
    failed: bool

    def __init__(self, setup: Setup, base: Results) -> None:
        super().__init__(setup)
        self.base = base
        self.passed = self.spoilt = 0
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
        changes = results.scores - self.base.scores[0]
        if np.isinf(results.values).any():  # a failure says nothing either way
            self.spoilt += 1
            self.failed = self.spoilt > _MOST_SPOILT
            return
        if np.abs(results.scores).max() < FEASIBLE_LIMIT:
            allowed = 1e-4 * np.abs(changes).max() + 4 * rounding_error(results.scores)
            self.failed = not abs(changes[0] - changes[1] - changes[2]) < allowed
        else:
            self.failed = True
        self.passed += not self.failed


@state("line")
class Line:
    """Scores along one coordinate, in the order of the coordinate."""

    x: Array
    scores: Array
    ends: tuple[float, float]
    whole: bool
    gained_at: int  # how many points it had at its last real gain

    def __init__(self, x: float, score: float, low: float, high: float, whole: bool) -> None:
        self.x, self.scores = np.array([x]), np.array([score])
        self.ends = (low + 0.5, high - 0.5) if whole else (low, high)
        self.whole = whole
        self.gained_at = 0

    def propose(self) -> float | None:
        x, scores = self.x, self.scores
        if x[0] > self.ends[0] or x[-1] < self.ends[1]:
            return self.ends[int(x[0] <= self.ends[0])]
        widths = x[1:] - x[:-1]
        if widths.max() <= self.whole:
            return None
        goal = scores.min() - self._margin()
        if len(x) % _GLOBAL_EVERY and len(x) > 2:
            where, lowest = parabola_minimum(x, scores)
            lowest[(scores[1:-1] > scores[:-2]) | (scores[1:-1] > scores[2:])] = np.inf
            best = lowest.argmin()
            point = self._snapped(where[best])
            if -np.inf < lowest[best] < goal and point not in x:
                return point
        # STEP: halve the gap in which the least curvature would be enough to reach the goal.
        roots = np.sqrt(scores - goal)
        gap = np.where(widths > self.whole, (roots[1:] + roots[:-1]) / widths, np.inf).argmin()
        point = self._snapped(x[gap] + widths[gap] / 2)
        return None if point in x else point

    def record(self, x: float, score: float) -> None:
        if score < self.scores.min() - self._margin():
            self.gained_at = len(self.x)
        place = self.x.searchsorted(x)
        self.x = np.concatenate([self.x[:place], [x], self.x[place:]])
        self.scores = np.concatenate([self.scores[:place], [score], self.scores[place:]])

    def worse_neighbour(self, x: float) -> float:
        place = int(self.x.searchsorted(x))
        between = 0 < place < len(self.x)
        return float((self.scores[place - 1 : place + 1] if between else self.scores).max())

    def _margin(self) -> float:
        ranked = np.sort(self.scores)
        return float(_MARGIN * (ranked[len(ranked) // 2] - ranked[0]))

    def _snapped(self, x: float) -> float:
        return float(np.floor(x + 0.5) if self.whole else x)


@state("axis search")
class AxisSearch(Strategy):
    """Searches every line through `base`, for at most `rounds` points each.

    Now and then it evaluates the lines' best coordinates joined. It ends if that point's score is
    not what a sum would give, or when no line has gained for long.
    """

    base: Array
    base_score: float
    lines: dict[int, Line]
    round: int
    last_round: int
    probes: dict[int, float]
    joined: Array
    promised: float | None  # the gain expected of the joined point that is out

    def __init__(self, setup: Setup, base: Results, rounds: int) -> None:
        super().__init__(setup)
        box = self.box
        self.base = box.rounded(base.x[0])
        self.base_score = float(base.scores[0])
        self.lines = {
            axis: Line(
                float(self.base[axis]),
                self.base_score,
                float(box.lower[axis]),
                float(box.upper[axis]),
                bool(box.integers[axis]),
            )
            for axis in (box.continuous | box.integers).nonzero()[0].tolist()
        }
        self.round, self.last_round = 0, rounds
        self.probes = {}
        self.joined = self.base
        self.promised = None

    @override
    def ask(self) -> Array:
        self.round += 1
        gained_at = max((line.gained_at for line in self.lines.values()), default=0)
        self.probes = {}
        if self.round <= min(self.last_round, gained_at + _PATIENCE):
            proposals = {axis: line.propose() for axis, line in self.lines.items()}
            self.probes = {axis: x for axis, x in proposals.items() if x is not None}
        points = np.tile(self.base, (len(self.probes), 1))
        points[np.arange(len(points)), list(self.probes)] = list(self.probes.values())
        self.promised = None
        if not self.probes or self.round % _JOIN_EVERY == 0:
            joined = self.base.copy()
            joined[list(self.lines)] = [
                line.x[line.scores.argmin()] for line in self.lines.values()
            ]
            if (joined != self.base).sum() > 1 and (joined != self.joined).any():
                self.joined = joined
                self.promised = sum(
                    self.base_score - min(line.scores) for line in self.lines.values()
                )
                return np.vstack([points, joined])
        return points

    @override
    def tell(self, results: Results) -> None:
        for row, (axis, x) in enumerate(self.probes.items()):
            line, score = self.lines[axis], float(results.scores[row])
            # A failure, or a stand-in from off the line, is read as its worse neighbour.
            usable = abs(score) < FEASIBLE_LIMIT and results.x[row, axis] == x
            line.record(x, score if usable else line.worse_neighbour(x))
        if (
            self.promised is not None
            and (results.x[-1] == self.joined).all()
            and results.values[-1] < np.inf
        ):
            gain = self.base_score - results.scores[-1]
            if not gain > 0.9 * self.promised:
                self.last_round = 0
