"""Merging and thinning the samples of a noisy run."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asktell.models.samples import Samples

ROWS = st.lists(st.tuples(st.integers(0, 3), st.floats(-1e3, 1e3)), min_size=1, max_size=20)


def table(rows, **columns):
    x, y = np.array(rows, float).T
    return Samples.of(x[:, None], y[:, None], **columns)


@given(ROWS, ROWS, st.sampled_from([1.0, 1e200]))
def test_merging_in_steps_gives_each_points_count_mean_and_spread(first, second, unit):
    early, late = (table([(x, unit * y) for x, y in rows]) for rows in (first, second))
    merged = early.merged().joined(late).merged()
    assert merged.x[:, 0].tolist() == list(dict.fromkeys(x for x, _ in first + second))
    for row, point in enumerate(merged.x[:, 0]):
        values = np.array([y for x, y in first + second if x == point])
        found = merged.counts[row], merged.means[row, 0] / unit, merged.spread[row, 0] / unit
        expected = len(values), values.mean(), values.std() * len(values) ** 0.5
        assert found == pytest.approx(expected, abs=1e-8)


def test_results_with_standard_errors_are_weighted_by_their_precisions():
    stderrs = np.array([[1.0], [2.0], [np.nan]])
    merged = table([(0, 10), (0, 20), (0, 99)], stderrs=stderrs).merged()
    assert merged.means[:, 0] == pytest.approx([12, 99])
    assert merged.stderrs[0, 0] == pytest.approx(0.8**0.5)


def test_an_exact_result_outweighs_any_other():
    merged = table([(0, 10), (0, 20)], stderrs=np.array([[1.0], [0.0]])).merged()
    assert (merged.means[0, 0], merged.stderrs[0, 0]) == (20, 0)


@given(st.integers(41, 200))
def test_thinning_keeps_the_nearest_and_the_latest(count):
    samples = table([(row, 0) for row in range(count)])
    kept = samples.thinned(samples.x[:, 0], 40).ids.tolist()
    assert len(kept) == 40
    assert {*range(20), *range(count - 10, count)} <= set(kept)
