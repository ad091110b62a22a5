"""One trust region on values without noise."""

import numpy as np

from asktell import Results
from asktell.problems import Box
from asktell.strategies.surrogate.region import TrustRegion


def test_failures_at_the_centre_itself_leave_it_a_radius():
    x = np.vstack([np.linspace(0, 1, 14)[:, None], np.ones((3, 1))])
    known = Results.of(x, np.append(1 - x[:14, 0], [np.inf] * 3))
    box = Box(np.zeros(1), np.ones(1))
    region = TrustRegion(box, np.random.default_rng(0), known.best(), known)
    region.propose(1, np.empty((0, 1)))
    assert 1e-6 < region.radius < 1
    assert np.isfinite(region.metric).all()
