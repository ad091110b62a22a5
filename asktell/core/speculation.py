"""Points for workers that would otherwise wait for a batch's last results."""

import math

import numpy as np

from asktell.arrays import Array
from asktell.core.record import Record
from asktell.strategies.evolution.operators import sample_near
from asktell.strategies.protocol import Strategy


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
