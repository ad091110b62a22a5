"""The message of a run that meets noise without `noisy=True`."""

import numpy as np
import pytest

import asktell


def message(fun):
    return asktell.minimize(fun, bounds=[(-5, 5)] * 2, budget=150, seed=0).message


def test_clear_noise_is_named():
    rng = np.random.default_rng(0)
    assert "noisy=True" in message(lambda x: x @ x + rng.normal())


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: round(1 + x @ x, 4),
        lambda x: x @ x + 5 * (x[0] < 1),
        lambda x: np.sum(x * x - 10 * np.cos(2 * np.pi * x)),
    ],
    ids=["rounded", "cliff", "rugged"],
)
@pytest.mark.campaign
def test_an_exact_function_is_not_called_noisy(fun):
    assert "nois" not in message(fun)
