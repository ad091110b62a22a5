"""The results of a noisy run, in a table whose rows may each stand for many replicates."""

from typing import Self

import attrs
import numpy as np

from asktell.arrays import Array, Indices, Mask, same_points
from asktell.state import state

HUGE = 1e100  # Models clip their scaled outputs to this magnitude, so that squares are finite.
NO_SEED = -1  # In a column of seeds, this stands for a result that has none.


@state("samples")
@attrs.define(eq=False)
class Samples:
    """`k` rows of samples. A sample has `q` outputs: the objectives, and then the constraints.

    Attributes:
        x: `(k, n)` points. A point may have several rows.
        ids: `(k,)` labels of each row's first sample.
        counts: `(k,)` numbers of samples.
        means: `(k, q)` means of each row's samples. They are not finite for a failure.
        spread: `(k, q)` square roots of the `scatter`, which itself could overflow.
        seeds: `(k,)` seeds of the simulator, or `NO_SEED`.
        stderrs: `(k, q)` standard errors that came with the results, or NaN.
    """

    x: Array
    ids: Indices
    counts: Array
    means: Array
    spread: Array
    seeds: Indices
    stderrs: Array

    @classmethod
    def of(
        cls,
        x: Array,
        outputs: Array,
        ids: Indices | None = None,
        seeds: Indices | None = None,
        stderrs: Array | None = None,
    ) -> Self:
        """A row for each of `(k, q)` outputs. `stderrs` may cover only the first columns."""
        k, known = len(x), np.full(outputs.shape, np.nan)
        if stderrs is not None:
            known[:, : stderrs.shape[1]] = stderrs
        ids = np.arange(k) if ids is None else ids
        seeds = np.full(k, NO_SEED) if seeds is None else seeds
        return cls(x, ids, np.ones(k), outputs, np.zeros(outputs.shape), seeds, known)

    @classmethod
    def empty(cls, n: int) -> Self:
        return cls.of(np.empty((0, n)), np.empty((0, 1)))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Indices | Mask | slice) -> "Samples":
        return Samples(*(column[rows] for column in attrs.astuple(self, recurse=False)))

    @property
    def scatter(self) -> Array:
        """The `(k, q)` sums of squared differences from the rows' means."""
        return self.spread**2

    @property
    def succeeded(self) -> Mask:
        return np.asarray(np.isfinite(self.means).all(axis=1))

    @property
    def is_binary(self) -> bool:
        """Whether the single samples take only two values, such as 0 and 1."""
        singles = self.means[self.counts == 1]
        return len(singles) > 2 and len(np.unique(singles)) <= 2

    def joined(self, later: "Samples") -> "Samples":
        """Return these rows followed by the `later` ones."""
        if not (len(self) and len(later)):
            return self if len(self) else later
        q = max(self.means.shape[1], later.means.shape[1])
        columns = (attrs.astuple(each.widened(q), recurse=False) for each in (self, later))
        return Samples(*map(np.concatenate, zip(*columns, strict=True)))

    def widened(self, q: int) -> "Samples":
        """These rows with `q` outputs. Rows from before that number was known are all failures."""
        if self.means.shape[1] == q:
            return self
        return Samples.of(self.x, np.full((len(self), q), np.inf), self.ids, self.seeds)

    def outputs(self, columns: Indices | list[int]) -> "Samples":
        """These rows with only some of the outputs."""
        means, spread, stderrs = (
            each[:, columns] for each in (self.means, self.spread, self.stderrs)
        )
        return attrs.evolve(self, means=means, spread=spread, stderrs=stderrs)

    def scaled(self, exponents: Indices | int) -> "Samples":
        """These rows with each output divided by a power of two, and clipped to `HUGE`."""
        with np.errstate(over="ignore"):
            means, spread, stderrs = (
                np.ldexp(each, -exponents).clip(-HUGE, HUGE)
                for each in (self.means, self.spread, self.stderrs)
            )
        means[~self.succeeded] = np.inf
        return attrs.evolve(self, means=means, spread=spread, stderrs=stderrs)

    def shares_seed(self) -> Mask:
        """Flag the rows whose seed another row has too."""
        _, labels, counts = np.unique(self.seeds, return_inverse=True, return_counts=True)
        shares: Mask = (counts[labels] > 1) & (self.seeds != NO_SEED)
        return shares

    def has_replicate(self, rows: Indices | Mask) -> Mask:
        """For each of `rows`, whether another row has the same point."""
        has_other: Mask = same_points(self.x[rows, None], self.x).sum(axis=1) > 1
        return has_other

    def merged(self, apart: Mask | bool = False) -> "Samples":
        """Return one row for the replicates at each point, in the order of their first samples.

        Failures and the rows that are flagged as `apart` stay as they are. Results that came with
        a standard error are merged only with each other, and are weighted by their precisions.
        """
        keys = np.hstack([self.x + 0.0, np.isnan(self.stderrs)])  # Adding 0 turns -0 into 0.
        groups: dict[bytes | int, list[int]] = {}
        for row, is_alone in enumerate((apart | ~self.succeeded).tolist()):
            groups.setdefault(row if is_alone else keys[row].tobytes(), []).append(row)
        merged = self[np.array([rows[0] for rows in groups.values()], np.intp)]
        for row, rows in enumerate(groups.values()):
            if len(rows) > 1:
                merged.counts[row], merged.seeds[row] = self.counts[rows].sum(), NO_SEED
                pooled = _pooled(self[np.array(rows)])
                merged.means[row], merged.spread[row], merged.stderrs[row] = pooled
        return merged

    def thinned(self, distances: Array | Indices, size: int) -> "Samples":
        """Return at most `size` rows: those of least `distances`, the latest and most replicated.

        The rest are taken evenly from the whole run. Values play no part, since keeping the lucky
        samples would bias every mean.
        """
        if len(self) <= size:
            return self
        rows = np.arange(len(self))
        nearest = distances.argsort(kind="stable")[: size // 2]
        replicated = (-self.counts).argsort(kind="stable")[: size // 8]
        kept = np.unique(np.concatenate([nearest, rows[-size // 4 :], replicated]))
        others = np.setdiff1d(rows, kept)
        evenly = others[np.linspace(0, len(others) - 1, size - len(kept)).astype(int)]
        return self[np.union1d(kept, evenly)]


def _pooled(replicates: Samples) -> tuple[Array, Array, Array]:
    """The `(q,)` means, spread and standard errors of rows at one point, taken together."""
    counts, means, stderrs = replicates.counts[:, None], replicates.means, replicates.stderrs
    least = stderrs.min(axis=0)
    precisions = np.divide(least, stderrs, out=np.ones(means.shape), where=stderrs > 0) ** 2
    weights = np.where(np.isnan(least), counts, precisions)
    # Offsets from the first row keep equal values exact, and halves cannot overflow.
    halves = means / 2 - means[0] / 2
    middle = (weights / weights.sum(axis=0) * halves).sum(axis=0)
    with np.errstate(over="ignore"):
        parts = np.vstack([replicates.spread, 2 * np.sqrt(counts) * (halves - middle)])
        spread = np.hypot.reduce(parts, axis=0)
    return means[0] + middle + middle, spread, least / np.sqrt(weights.sum(axis=0))


def feasibility_order(means: Array) -> Indices:
    """The rows of `(k, 1 + m)` means from best to worst, by violation and then by objective."""
    return np.lexsort((means[:, 0], np.maximum(means[:, 1:], 0).sum(axis=1)))
