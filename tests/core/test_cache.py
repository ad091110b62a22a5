import numpy as np
import pytest

import asktell
from asktell.core.cache import key_of, keys_of


@pytest.mark.parametrize("history", [True, False])
@pytest.mark.parametrize("method", ["auto", "cmaes", "de", "nelder-mead", "quasi-newton"])
@pytest.mark.campaign_for(method=["auto"])
def test_a_minimum_in_a_corner_is_paid_for_once(method, history):
    points = []
    keywords = {"bounds": [(0, 1)] * 3, "budget": 500, "seed": 0, "history": history}
    result = asktell.minimize(lambda x: points.append(x) or x.sum(), method=method, **keywords)
    assert len(np.unique(points, axis=0)) == 500
    assert result.fun < 0.01


def test_the_cache_of_an_endless_space_is_bounded(monkeypatch):
    monkeypatch.setattr("asktell.core.cache._LIMIT", 150)
    optimizer = asktell.Optimizer([(0, 1)] * 3, "de", budget=2000, seed=0, history=False)
    while not optimizer.done:
        batch = optimizer.ask_batch()
        optimizer.tell(batch, np.sin(40 * batch.x).sum(axis=1))
        assert len(asktell.optimizer.engine_of(optimizer).run.cache.known) < 200


@pytest.mark.parametrize("values", [(0.0, 1.0), (-1.0, 1.0), (0.1, np.nextafter(0.1, 1))])
def test_long_points_have_keys_of_their_own(values):
    x = np.unique(np.random.default_rng(0).choice(values, (20_000, 40)), axis=0)
    keys = keys_of(x)
    assert len(set(keys)) == len(x)
    assert keys[7] == key_of(x[7]) == keys_of(np.asfortranarray(x))[7]


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("place", [-1, -140])
def test_the_latest_results_stay_known_when_older_ones_are_dropped(
    monkeypatch, tmp_path, stored, place
):
    monkeypatch.setattr("asktell.core.cache._LIMIT", 150)
    path = tmp_path / "run.db" if stored else None
    method = asktell.CMAES(repair="clip", sigma=1)
    optimizer = asktell.Optimizer([(0, 1)] * 2, method, budget=10, seed=0, store=path)
    x = np.random.default_rng(0).random((400, 2))
    x[place] = 0
    optimizer.add(x, x.sum(axis=1))
    while not optimizer.done:
        optimizer = asktell.Optimizer.open(path) if stored else optimizer
        optimizer.tell(candidate := optimizer.ask(), candidate.x.sum())
    assert (optimizer.history.values == 0).sum() == 1
