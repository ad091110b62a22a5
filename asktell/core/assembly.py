"""A method's strategy, inside the layers that give every method the same features."""

import numpy as np

from asktell.core.cache import PointCache
from asktell.core.deduplication import deduplicated
from asktell.core.extension import extended
from asktell.core.fits.probing import Prober
from asktell.core.noise.record import NoisyRecord
from asktell.core.noise.replication import replicating
from asktell.core.probed import probed
from asktell.core.record import Record
from asktell.strategies.combinators import Evaluate
from asktell.strategies.method import Method
from asktell.strategies.protocol import Setup, Strategy


def assembled(
    method: Method, setup: Setup, cache: PointCache, record: Record, prober: Prober | None
) -> Strategy:
    # With every variable fixed there is one point, and nothing to search.
    inner = method.start(setup) if setup.box.dimension else Evaluate(setup, np.empty((1, 0)))
    if cache.region is not None:
        inner = extended(setup, inner, cache.region)
    if isinstance(record, NoisyRecord):
        return replicating(setup, inner, cache, record)
    return probed(setup, deduplicated(setup, inner, cache), prober)
