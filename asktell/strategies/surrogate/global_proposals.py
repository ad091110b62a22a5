"""Maximising the global model's acquisition function over continuous and discrete variables."""

import functools
from collections.abc import Callable

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.distances import squared_distances
from asktell.models.global_acquisition import ConstrainedLogEI
from asktell.models.gp.hyperparameters import Hyperparameters
from asktell.strategies.surrogate.global_candidates import MAX_SQP_DIMENSION, GlobalCandidates
from asktell.strategies.surrogate.unit_cube import snap

# The random steps from the best point. A quarter as many uniform points follow. With 150, the score
# on applied problems of 59 to 100 variables fell by 0.05.
_CANDIDATES = 300
_LEADERS = 3  # With discrete variables, two more rounds of steps start from so many candidates.


class GlobalProposer(GlobalCandidates):
    """Finds candidates by random steps and by gradient methods, and picks the best of them.

    Args:
        acquisition: The function to maximise, with its model.
        hyperparameters: The model's description of the variables.
        rng: The source of the random candidates.
        best: The `(n,)` best point so far.
        radius: Gradient methods move each warped coordinate at most this far from `best`.
        known: `(k, n)` points that must not be proposed again.
        pending: `(j, n)` points that are being evaluated.
        is_allowed: Flags those of `(c, n)` points that may be proposed. None allows all.
    """

    def __init__(
        self,
        acquisition: ConstrainedLogEI,
        hyperparameters: Hyperparameters,
        rng: np.random.Generator,
        best: Array,
        radius: float,
        known: Array,
        pending: Array,
        is_allowed: Callable[[Array], Mask] | None = None,
    ) -> None:
        super().__init__(acquisition.gp, hyperparameters, rng, best, radius)
        self.acquisition, self.is_allowed = acquisition, is_allowed
        self.known, self.pending = np.concatenate([known, pending]), self.warp(pending)
        self.candidates, self.values = known[:0], np.empty(0)

    def propose(self, count: int) -> Array:
        """Up to `count` new points. Each is chosen as if the earlier ones were pending."""
        box, size = self.box, _CANDIDATES + 4 * count
        uniform = snap(box, self.rng.random((size // 4, box.dimension)))
        self._add(np.vstack([self.steps_from(self.best[None], size, self.radius), uniform]))
        if not len(self.values):
            return self.candidates
        for _ in range(0 if box.continuous.all() else 2):  # Discrete variables have no gradient.
            self._add(self.steps_from(self._leading(_LEADERS), size // 2, self.radius / 2))
        if self.is_ordered.any():
            if (self.gp.constraints or self.gp.failure) and box.dimension <= MAX_SQP_DIMENSION:
                self._add(self.with_rounding(self.mean_minimum, self.best))
            climb = functools.partial(self.climb, self.acquisition.value_and_gradient)
            self._add(self.with_rounding(climb, self._leading(1)[0]))
        if count == 1:
            return self._leading(1)
        # A batch also draws on steps about the maximum, which the first rounds may have missed.
        self._add(self.steps_from(self._leading(1), size // 2, self.radius))
        return self._batch(np.unique(self._leading(size // 2), axis=0), count)

    def _leading(self, count: int) -> Array:
        """The `count` candidates with the highest values."""
        return self.candidates[np.argsort(-self.values, kind="stable")[:count]]

    def _batch(self, unit: Array, count: int) -> Array:
        posteriors = self.acquisition.posteriors(self.warp(unit), self.pending)
        chosen: list[int] = []
        for _ in range(min(count, len(unit))):
            values = self.acquisition.values(posteriors)
            values[chosen] = -np.inf
            chosen.append(int(values.argmax()))
            posteriors[0].condition_on(chosen[-1])
        return unit[chosen]

    def _add(self, unit: Array) -> None:
        """Add those of `(c, n)` points that are new and allowed to the candidates."""
        unit = unit if self.is_allowed is None else unit[self.is_allowed(unit)]
        nearest = self.known[squared_distances(unit, self.known).argmin(axis=1)]
        if len(unit := unit[np.abs(unit - nearest).max(axis=1) > 1e-9]):
            posteriors = self.acquisition.posteriors(self.warp(unit), self.pending)
            self.candidates = np.concatenate([self.candidates, unit])
            self.values = np.append(self.values, self.acquisition.values(posteriors))
