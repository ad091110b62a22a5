import pickle

import numpy as np
import pytest

import asktell
from asktell.problems import suite


def steps(method, count):
    optimizer, asked = asktell.Optimizer([(-1, 2)] * 2, method, seed=0), []
    for _ in range(count):
        batch = optimizer.ask_batch()
        optimizer.tell(batch, (batch.x**2).sum(axis=1))
        asked.append(batch.x)
    return asked


def test_rfnm_builds_a_simplex_at_each_estimate():
    method = asktell.RFNM(starts=3, stages=1, sample_size=20, sharpness=1e9, step=0.1)
    samples, vertices = steps(method, 2)
    for sample, pair in zip(samples.reshape(3, 20, 2), vertices.reshape(3, 2, 2), strict=True):
        assert pair == pytest.approx(min(sample, key=np.linalg.norm) + 0.3 * np.eye(2))


@pytest.mark.parametrize("kind", [asktell.RFGA, asktell.RFGANM])
def test_the_first_members_are_estimates(kind):
    *samples, children = steps(kind(population=8, stages=3, sample_size=40, mutation=0), 6)[:5]
    assert [len(x) for x in samples[:3]] == [8 * 40] * 3
    assert abs(children).max() < 0.1


def test_a_hybrid_is_pickled_with_the_options_of_all_its_parts():
    options = asktell.RFGANM(population=5, weight="inverse-log", xtol=1e-3, restart=False)
    assert pickle.loads(pickle.dumps(options)) == options


def test_rfganm_has_the_defaults_of_ganm():
    ours, theirs = asktell.RFGANM(), asktell.GANM()
    assert (ours.population, ours.patience) == (theirs.population, theirs.patience)


@pytest.mark.parametrize("method", ["rfga", "rfganm", "rfnm"])
@pytest.mark.parametrize("label", ["HN", "SK10"])
@pytest.mark.campaign
def test_default_options_reach_the_papers_accuracy(method, label):
    problem = suite("rf")[label].shifted(0)
    target = problem.optimum * (1 - 1e-4)
    run = {"bounds": problem.bounds, "budget": 60_000, "target": target, "seed": 0}
    assert asktell.minimize(problem, method=method, batched=True, **run).fun <= target
