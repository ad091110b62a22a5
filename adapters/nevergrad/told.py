"""Checked results, and the front of those that have several losses."""

from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.checks import whole_number
from asktell.models.dominance import compromise, hypervolume_subset, nondominated


@attrs.frozen(eq=False)
class Told:
    """A checked result. `loss` is NaN for a failure, and `constraints` are feasible at <= 0.

    With several `losses`, `loss` is the first.
    """

    candidate: Any
    x: Array
    loss: float
    constraints: list[float]
    cheap_violation: float
    losses: Array | None = None

    @property
    def rank(self) -> tuple[float, float]:
        return max([self.cheap_violation, *self.constraints]), self.loss

    @property
    def value(self) -> float | Array:
        return self.loss if self.losses is None else self.losses

    def marked(self) -> Any:
        """The candidate, with this result on it. It may have been told another since."""
        self.candidate.loss, self.candidate._losses = self.loss, self.losses
        return self.candidate


class Front:
    """The feasible results that nothing dominates. It outlives the Optimizers of a search."""

    def __init__(self) -> None:
        self._pool: list[Told] = []
        self._sorted_out = 0

    def add(self, told: Told) -> None:
        if told.losses is not None and told.rank[0] == 0:
            self._pool.append(told)
            if len(self._pool) > 2 * self._sorted_out + 100:
                self.members()

    def members(self, size: int | None = None) -> list[Told]:
        """All of them, or the `size` that cover it best."""
        if len(self._pool) > self._sorted_out:
            rows = np.flatnonzero(nondominated(self._losses(), twins=True))
            self._pool = list(
                {self._pool[row].candidate.uid: self._pool[row] for row in rows}.values()
            )
            self._sorted_out = len(self._pool)
        if size is None or not self._pool:
            return list(self._pool)
        return [
            self._pool[row]
            for row in hypervolume_subset(self._losses(), whole_number("size", size, 1))
        ]

    def compromise(self) -> Told | None:
        return self._pool[compromise(self._losses())] if self.members() else None

    def _losses(self) -> Array:
        return np.array([told.losses for told in self._pool])
