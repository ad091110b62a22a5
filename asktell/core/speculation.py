"""Speculative points: work for workers that would otherwise wait for a batch's last results."""

import math

import numpy as np

from asktell.arrays import Array
from asktell.core.batch import OpenBatch
from asktell.core.cache import Known, gather
from asktell.core.record import Record
from asktell.strategies.evolution.operators import sample_near
from asktell.strategies.protocol import Setup


def points_about_batch(setup: Setup, record: Record, batch: OpenBatch, count: int) -> Array:
    """`(count, d)` random points about the best one and `batch`, if the strategy offers none."""
    box, rng = setup.box, setup.rng
    if record.best is None:
        return box.uniform(rng, count)
    best = box.clip(record.space.encode(record.best.x[None]))
    cloud = np.vstack([best, batch.points[batch.new_rows]])
    spread = np.abs(box.to_unit(cloud) - box.to_unit(cloud[0])).max()
    # The jitter leaves the line or plane in which a batch of few points lies.
    jitter = spread * box.width * rng.standard_normal((count, box.dimension))
    return box.clip(sample_near(rng, cloud, count) + jitter / (4 * math.sqrt(box.dimension)))


def replace_stragglers(batch: OpenBatch, inbox: dict[int, tuple[Array, Known]]) -> dict[int, int]:
    """Complete `batch` with the best speculative results, in place of the points that are overdue.

    `inbox` has points with their results, by id. Those that are used are taken out of it. Return
    the id that stands in for each row.
    """
    spares = sorted(id for id in inbox if id >= batch.first_id)
    ranks = gather([inbox[id] for id in spares]).scores.argsort(kind="stable")
    overdue = [row for row in batch.new_rows if np.isnan(batch.values[row])]
    stand_ins = {row: spares[rank] for row, rank in zip(overdue, ranks, strict=False)}
    for row, id in stand_ins.items():
        batch.points[row], known = inbox.pop(id)
        batch.fill(row, *known)
    return stand_ins
