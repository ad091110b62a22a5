"""Noisy results grouped by point, so that any number of replicates takes one row."""

from typing import Self

import attrs
import numpy as np

from asktell.arrays import Array, Indices, Mask, same_points
from asktell.state import state

HUGE = 1e100  # Samples are clipped to this magnitude, so that their squares are finite.


@state("samples")
@attrs.define(eq=False)
class Samples:
    """Statistics of the samples at `k` points. A sample is an objective and `m` constraints.

    Attributes:
        x: `(k, n)` points.
        ids: `(k,)` labels of each point's first sample.
        counts: `(k,)` numbers of samples.
        means: `(k, 1 + m)` means of each point's samples.
        scatter: `(k, 1 + m)` sums of their squared differences from those means.
    """

    x: Array
    ids: Indices
    counts: Array
    means: Array
    scatter: Array

    @classmethod
    def empty(cls, n: int) -> Self:
        return cls(np.empty((0, n)), np.empty(0, np.intp), np.empty(0), *np.empty((2, 0, 1)))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Indices | Mask) -> "Samples":
        return Samples(*(column[rows] for column in attrs.astuple(self, recurse=False)))

    def add(self, id: int, x: Array, sample: Array) -> None:
        """Add one `(1 + m,)` sample at the `(n,)` point `x`. A new point is labelled `id`."""
        sample = np.clip(sample, -HUGE, HUGE)
        for row in np.flatnonzero(same_points(self.x, x)):
            change = sample - self.means[row]  # This is Welford's update.
            self.counts[row] += 1
            self.means[row] += change / self.counts[row]
            self.scatter[row] += change * (sample - self.means[row])
            return
        self.x = np.concatenate([self.x, x[None]])
        self.ids, self.counts = np.append(self.ids, id), np.append(self.counts, 1.0)
        self.means = np.append(self.means, sample).reshape(-1, len(sample))
        self.scatter = np.append(self.scatter, np.zeros(len(sample))).reshape(-1, len(sample))

    def joined(self, other: "Samples") -> "Samples":
        """Return the rows of `other` followed by these. A point that is in both keeps two rows."""
        if not len(other):
            return self
        columns = (attrs.astuple(each, recurse=False) for each in (other, self))
        return Samples(*map(np.concatenate, zip(*columns, strict=True)))

    def thinned(self, distances: Array | Indices, size: int) -> "Samples":
        """Return at most `size` points: those of least `distances`, the latest and most replicated.

        Values play no part, since keeping the lucky samples would bias every mean.
        """
        nearest = distances.argsort(kind="stable")[: size // 2]
        latest = np.arange(len(self))[-size // 3 :]
        replicated = (-self.counts).argsort(kind="stable")[: size // 6 - 1]
        return self[np.unique(np.concatenate([nearest, latest, replicated]))]


def feasibility_order(means: Array) -> Indices:
    """The rows of `(k, 1 + m)` means from best to worst, by violation and then by objective."""
    return np.lexsort((means[:, 0], np.maximum(means[:, 1:], 0).sum(axis=1)))
