"""Points for workers that would otherwise wait for a batch's last results."""

import math
from collections.abc import Iterable

import numpy as np

from asktell.arrays import Array
from asktell.core.batch import OpenBatch
from asktell.core.cache import Known, gather
from asktell.core.record import Record
from asktell.strategies.evolution.operators import sample_near
from asktell.strategies.protocol import Strategy
from asktell.strategies.streams import is_overdue


def has_stragglers(batch: OpenBatch, out: Iterable[int], back: Iterable[int]) -> bool:
    """Whether the batch's last points are overdue, by the speculative ids `out` and `back`."""
    in_flight = batch.missing + sum(id >= batch.first for id in out)
    return is_overdue(sum(id >= batch.first for id in back), in_flight)


def stand_in(batch: OpenBatch, inbox: dict[int, tuple[Array, Known]]) -> None:
    """Fill the rows of the batch's stragglers with the best speculative results of `inbox`."""
    spares = sorted(id for id in inbox if id >= batch.first)
    entries = [inbox[id][1] for id in spares]
    ranks = gather(batch.points[[0] * len(spares)], entries).scores.argsort(kind="stable")
    for id, rank in zip(batch.awaited(), ranks, strict=False):
        batch.points[id - batch.first], known = inbox.pop(spares[rank])
        batch.fill(id - batch.first, *known)


def speculative_points(strategy: Strategy, record: Record, batch: Array, count: int) -> Array:
    """The strategy's own `sample`, or else points about the best one and the `batch`."""
    points = strategy.sample(count)
    if points is not None and len(points) == count:
        return points
    box, rng = strategy.box, strategy.rng
    if record.best is None:
        return box.uniform(rng, count)
    cloud = np.vstack([box.clip(record.space.encode(record.best.x[None])), batch])
    spread = np.abs(box.to_unit(cloud) - box.to_unit(cloud[0])).max()
    # The jitter leaves the line or plane in which a batch of few points lies.
    jitter = spread * box.width * rng.standard_normal((count, box.dimension))
    return box.clip(sample_near(rng, cloud, count) + jitter / (4 * math.sqrt(box.dimension)))
