import itertools

import moocore
import numpy as np
import pytest

from asktell.models.hypervolume_improvement import NondominatedBoxes


@pytest.mark.parametrize("p", [2, 3, 4])
def test_expected_gains_are_the_mean_of_the_hypervolumes_gained(p):
    rng = np.random.default_rng(p)
    front, late = rng.dirichlet(np.ones(p), 12), rng.uniform(0.1, 0.5, p)
    outcomes, weights = rng.uniform(0.05, 0.7, (p, 5, 2)), np.array([0.3, 0.7])
    boxes = NondominatedBoxes(front, np.full(p, 0.05), np.full(p, 1.1))
    boxes.add_point(late)

    def volume(*points):
        return moocore.hypervolume(np.vstack([front, late, *points]), ref=1.1)

    expected = [
        sum(
            weights[list(picks)].prod() * (volume(each[range(p), picks]) - volume())
            for picks in itertools.product([0, 1], repeat=p)
        )
        for each in outcomes.swapaxes(0, 1)
    ]
    assert max(expected) > 0
    assert boxes.expected_hypervolume_improvement(outcomes, weights) == pytest.approx(
        expected, abs=1e-12
    )
