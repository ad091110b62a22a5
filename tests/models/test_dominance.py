import numpy as np
import pytest

from asktell.models.dominance import hypervolume_subset, normalized_by


@pytest.mark.parametrize("p", [4, 32])
def test_with_many_objectives_the_point_with_the_smallest_lead_goes_first(p):
    front = np.random.default_rng(p).dirichlet(np.ones(p), 90)
    scaled, rows = normalized_by(front, front), np.arange(90)
    while len(rows) > 45:
        leads = (np.maximum(scaled[rows] - scaled[rows, None], 0) ** 2).sum(axis=2)
        np.fill_diagonal(leads, np.inf)
        leads[scaled[rows].argmin(axis=0)] = np.inf
        rows = np.delete(rows, leads.min(axis=1).argmin())
    np.testing.assert_array_equal(hypervolume_subset(front, 45), rows)
