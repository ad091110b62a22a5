"""Maximising the global model's acquisition function over a region of separate pieces.

Every candidate is feasible, so the model judges the point that would really be evaluated. Jumps
and repairs reach other pieces, and a gradient method finds the best point within one.
"""

import warnings
from typing import Any

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.problems.space.pieces import Pieces
from asktell.strategies.surrogate.global_proposals import GlobalProposer
from asktell.strategies.surrogate.unit_cube import from_cube, snap, to_cube

_JUMPS = 100  # from the best point. Half as many short steps and a quarter as many uniform follow.
# Of the infeasible candidates, this many are repaired, and one more for each point of the batch.
# Repairs take most of the time: 18 in all took up to three times as long, and solved no more.
_REPAIRS = 3
_CLIMBS = 3  # SLSQP starts from the best point and from this many candidates, once in each piece.
_ITERATIONS = 15
_MAX_CLIMBED = 50  # With more continuous variables, finding a piece's extent would take seconds.


class PieceProposer(GlobalProposer):
    """A `GlobalProposer` whose points are all feasible.

    Args:
        pieces: The feasible points.
        must_leave: Whether to pass over the piece of the best point, if another one is found.
        arguments: Those of a `GlobalProposer`.
    """

    def __init__(self, pieces: Pieces, must_leave: bool, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.pieces, self.must_leave = pieces, must_leave

    @override
    def propose(self, count: int) -> Array:
        box, size = self.box, _JUMPS + 4 * count
        steps = self.steps_from(self.best[None], size // 2, self.radius)
        uniform = snap(box, self.rng.random((size // 4, box.dimension)))
        candidates = np.vstack([self._jumps_from(self.best, size), steps, uniform])
        self._add_feasible(candidates, _REPAIRS + count)
        if not len(self.values):
            return self.candidates
        self._add_feasible(self._jumps_from(self._leading(1)[0], size // 2), 0)
        if 0 < box.continuous.sum() <= _MAX_CLIMBED:
            home = self._extent(self.best)
            self._leave_if_due(home)
            self._add_maxima(home)
            self._leave_if_due(home)
        return self._batch(np.unique(self._leading(size // 2), axis=0), count)

    def _jumps_from(self, start: Array, count: int) -> Array:
        """Up to `count` points in which one coordinate of `start` has jumped.

        It goes to a random value, to a bound, to 0 or to the place of a second coordinate. That one
        stays, goes to 0 or takes the first one's place, so that some points are exchanges.
        """
        rng, unit, rows = self.rng, np.tile(start, (count, 1)), np.arange(count)
        first, second = rng.integers(len(start), size=(2, count))
        zero = self.box.to_unit(0 * start)
        for axes, targets in (
            (second, [start[second], zero[second], start[first]]),
            (first, [rng.random(count), rng.integers(2, size=count), zero[first], start[second]]),
        ):
            unit[rows, axes] = np.choose(rng.integers(len(targets), size=count), targets)
        return np.unique(snap(self.box, unit), axis=0)

    def _add_feasible(self, unit: Array, repairs: int) -> None:
        """Add the feasible ones of `(c, n)` points, and up to `repairs` others once repaired.

        Half of those are the most promising before their repair, and the rest are drawn at random.
        """
        box, acquisition = self.box, self.acquisition
        is_feasible = self.pieces.contain(from_cube(box, unit))
        others = unit[~is_feasible]
        if 0 < repairs < len(others):
            values = acquisition.values(acquisition.posteriors(self.warp(others), self.pending))
            others = others[(-values).argsort(kind="stable")]
            self.rng.shuffle(others[repairs // 2 :])
        repaired = box.clip(self.pieces.repaired(from_cube(box, others[:repairs])))
        if len(feasible := np.vstack([unit[is_feasible], to_cube(box, repaired)])):
            self._add(feasible)

    def _extent(self, unit: Array) -> Array:
        """The `(2, n)` ends of the piece of one point."""
        box = self.box
        point = box.clip(self.pieces.repaired(from_cube(box, unit[None]))[0])  # It undoes rounding.
        return to_cube(box, self.pieces.extent(box, point))

    def _leave_if_due(self, home: Array) -> None:
        """If it `must_leave`, drop the candidates between the ends `home`, unless that is all."""
        is_away = (np.abs(self.candidates - self.candidates.clip(*home)) > 1e-9).any(axis=1)
        if self.must_leave and is_away.any():
            self.candidates, self.values = self.candidates[is_away], self.values[is_away]

    def _add_maxima(self, home: Array) -> None:
        """Add a local maximum in `home`, the best point's piece, and in the leading candidates'."""
        climbs = [(home, self.best)]
        for start in self._leading(_CLIMBS):
            ends = self._extent(start)
            if not any(np.allclose(ends, other) for other, _ in climbs):
                climbs.append((ends, start))
        for ends, start in climbs:
            self._add_feasible(self._climb_between(ends, start)[None], 1)

    def _climb_between(self, ends: Array, start: Array) -> Array:
        """A local maximum between `(2, n)` `ends` and under the smooth constraints, by SLSQP."""
        from scipy.optimize import minimize

        bounds, origin = self.warp(ends).T, self.warp(start)
        if not (is_free := bounds[:, 0] < bounds[:, 1]).any():
            return start
        # The solver's first step is the gradient, which this makes at most 0.1 long.
        scale = 1 + 10 * np.linalg.norm(self.acquisition.value_and_gradient(origin)[1][is_free])

        def warped(free: Array) -> Array:
            point = origin.copy()
            point[is_free] = free
            return point

        def unit(free: Array) -> Array:
            return np.where(is_free, self.unwarp(warped(free)).clip(*ends), start)

        def negated(free: Array) -> tuple[float, Array]:
            value, gradient = self.acquisition.value_and_gradient(warped(free))
            return float(-value / scale), -gradient[is_free] / scale

        def slack(free: Array) -> Array:
            return -self.pieces.smooth_values(from_cube(self.box, unit(free)[None])[0])

        settings: Any = {
            "bounds": bounds[is_free],
            "constraints": [] if self.pieces.is_slopeless.all() else {"type": "ineq", "fun": slack},
            "options": {"maxiter": _ITERATIONS, "ftol": 1e-9},
        }
        with warnings.catch_warnings(action="ignore"):
            found = minimize(negated, origin[is_free], jac=True, method="SLSQP", **settings)
            return unit(found.x)
