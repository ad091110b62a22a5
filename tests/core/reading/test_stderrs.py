import math

import numpy as np
import pandas as pd
import pytest

import asktell
from asktell.core.reading.stderrs import read_stderrs
from asktell.core.settings import Settings

NAN = math.nan


def noisy(**settings):
    return asktell.Optimizer([(0, 1)] * 2, "de", seed=0, **{"noisy": True} | settings)


def several(given, count, names=("mass", "cost")):
    settings = Settings(objectives=2, names=names)
    object.__setattr__(settings, "noisy", True)
    return read_stderrs(given, count, settings, ())


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        (0.5, [0.5, 0.5, 0.5]),
        ([1, None, 0], [1, NAN, 0]),
        (np.array([[1], [2], [NAN]]), [1, 2, NAN]),
        (pd.Series([3, 2, 1], [2, 1, 0]), [1, 2, 3]),
        (NAN, [NAN] * 3),
    ],
)
def test_a_batch_has_one_for_all_or_one_each(given, wanted):
    optimizer = noisy()
    optimizer.tell(optimizer.ask_batch(3), np.ones(3), stderr=given)
    np.testing.assert_array_equal(optimizer.history.stderrs, wanted)


def test_it_is_recorded_however_a_result_comes():
    optimizer = noisy(objectives="mass")
    optimizer.tell(optimizer.ask(), {"mass": 1}, stderr={"mass": 0.1})
    optimizer.tell(optimizer.ask(), {"mass": 1}, stderr=0.2, x=[5, 5])
    optimizer.tell(optimizer.ask(), None, stderr=0.3)
    optimizer.add([[0, 0], [1, 1]], [1, None], stderr=0.4)
    history = optimizer.history
    np.testing.assert_array_equal(history.stderrs, [0.1, 0.2, NAN, 0.4, NAN])
    np.testing.assert_array_equal(history.to_pandas()["stderr"], history.stderrs)
    assert history[1:][0].stderr == 0.2


@pytest.mark.parametrize("given", [-0.1, math.inf, "0.1", [1, 2], {"mass": 1}])
def test_a_bad_one_is_refused_and_changes_nothing(given):
    optimizer = noisy()
    candidate = optimizer.ask()
    with pytest.raises((ValueError, TypeError), match="stderr"):
        optimizer.tell(candidate, 1.0, stderr=given)
    with pytest.raises((ValueError, TypeError), match="stderr"):
        optimizer.add([0, 0], 1.0, stderr=given)
    assert (len(optimizer.history), len(optimizer.pending)) == (0, 1)


def test_it_needs_a_noisy_run():
    optimizer = noisy(noisy=False)
    with pytest.raises(ValueError, match="Pass noisy=True"):
        optimizer.tell(optimizer.ask(), 1.0, stderr=0.1)
    optimizer.tell(0, 1.0, stderr=NAN)


def test_telling_again_cannot_change_it():
    optimizer = noisy()
    batch = optimizer.ask_batch(2)
    for stderr in ([0.1, None], [0.1, None], None):
        optimizer.tell(batch, [1, 2], stderr=stderr)
    for id in (0, 1):
        with pytest.raises(ValueError, match="use correct"):
            optimizer.tell(id, id + 1, stderr=0.2)


def test_a_correction_keeps_it_unless_it_gives_another():
    optimizer = noisy(seeded=True)
    optimizer.tell(candidate := optimizer.ask(), 1.0, stderr=0.1)
    for value, given, wanted in [(2, None, 0.1), (2, 0.3, 0.3), (2, NAN, NAN), (None, 1, NAN)]:
        optimizer.correct(candidate, value, stderr=given)
        np.testing.assert_array_equal(optimizer.history.stderrs, [wanted])
        assert optimizer.history[0].seed == candidate.seed


def test_it_stays_with_its_objective_through_a_revision():
    optimizer = noisy()
    optimizer.tell(optimizer.ask(), 1.0, outputs={"cost": 5}, stderr=0.1)
    for change in ({"maximize": True}, {"objectives": "value"}, {"noisy": False}, {"noisy": True}):
        optimizer.revise(**change)
        assert optimizer.history.stderrs.tolist() == [0.1]
    optimizer.revise(objectives="cost")
    assert np.isnan(optimizer.history.stderrs).all()


@pytest.mark.parametrize(
    ("given", "count", "wanted"),
    [
        ([1, 2], 1, [[1, 2]]),
        ([1, 2], 2, [[1, 2], [1, 2]]),
        ({"cost": 2}, 2, [[NAN, 2], [NAN, 2]]),
        (pd.Series({"cost": 2, "mass": 1}), 2, [[1, 2], [1, 2]]),
        ([[1, 2], None], 2, [[1, 2], [NAN, NAN]]),
        ([{"mass": 1}, {"cost": 0}], 2, [[1, NAN], [NAN, 0]]),
        ({"cost": [2, 4], "mass": [1, 3]}, 2, [[1, 2], [3, 4]]),
        (pd.DataFrame({"cost": [2, 4], "mass": [1, 3]}), 2, [[1, 2], [3, 4]]),
        (np.array([[1, 2], [3, 4]]), 2, [[1, 2], [3, 4]]),
    ],
)
def test_several_objectives_have_a_list_or_a_dict(given, count, wanted):
    np.testing.assert_array_equal(several(given, count), wanted)


@pytest.mark.parametrize("given", [0.1, [1, 2, 3], {"mas": 1}, {"mass": [1, 2, 3]}])
def test_several_objectives_refuse_what_cannot_be_matched(given):
    with pytest.raises(ValueError, match="stderr"):
        several(given, 2)
