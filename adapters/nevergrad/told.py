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
        """The largest violation and the loss. A lower pair is better."""
        return max([self.cheap_violation, *self.constraints]), self.loss

    @property
    def value(self) -> float | Array:
        return self.loss if self.losses is None else self.losses

    def annotated_candidate(self) -> Any:
        """The candidate, with its loss set to this result. A later tell may have changed it."""
        self.candidate.loss, self.candidate._losses = self.loss, self.losses
        return self.candidate


class Front:
    """The feasible, nondominated results. They are kept when the Optimizer is replaced."""

    def __init__(self) -> None:
        self._pool: list[Told] = []
        self._filtered_size = 0  # the size of the pool after dominated results were last removed

    def add(self, told: Told) -> None:
        if told.losses is not None and told.rank[0] == 0:
            self._pool.append(told)
            if len(self._pool) > 2 * self._filtered_size + 100:
                self.members()

    def members(self, size: int | None = None) -> list[Told]:
        """All of them, or the `size` with the largest hypervolume."""
        if len(self._pool) > self._filtered_size:
            rows = np.flatnonzero(nondominated(self._losses(), twins=True))
            by_uid = {self._pool[row].candidate.uid: self._pool[row] for row in rows}
            self._pool = list(by_uid.values())
            self._filtered_size = len(self._pool)
        if size is None or not self._pool:
            return list(self._pool)
        rows = hypervolume_subset(self._losses(), whole_number("size", size, 1))
        return [self._pool[row] for row in rows]

    def compromise(self) -> Told | None:
        return self._pool[compromise(self._losses())] if self.members() else None

    def _losses(self) -> Array:
        return np.array([told.losses for told in self._pool])
