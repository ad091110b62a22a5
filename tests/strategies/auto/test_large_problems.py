"""With very many variables, memory is linear in their number or the method is refused at once."""

import tracemalloc

import numpy as np
import pytest

import asktell

N = 6000
MANY = [(0, 1)] * N
CHOICES = [asktell.Choice(range(200))] * (N // 200)


@pytest.mark.parametrize(
    ("bounds", "settings"),
    [
        (MANY, {}),
        (MANY, {"noisy": True}),
        (MANY, {"objectives": 2}),
        (MANY, {"method": "cmaes"}),
        (CHOICES, {}),
    ],
    ids=["auto", "noisy", "objectives", "cmaes", "choice"],
)
@pytest.mark.campaign_except(settings=[{}], bounds=[MANY])
def test_no_array_has_a_row_for_each_variable(bounds, settings):
    def objective(x):
        return [x @ x, (x - 1) @ (x - 1)] if "objectives" in settings else x @ x

    tracemalloc.start()
    try:
        result = asktell.minimize(objective, bounds=bounds, budget=65, seed=0, **settings)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.nfev == 65
    assert peak < N * N * np.dtype(float).itemsize / 2  # Half of one such array.


@pytest.mark.parametrize("bounds", [MANY, CHOICES], ids=["variables", "choice"])
@pytest.mark.parametrize(
    "method", ["surrogate", asktell.CMAES(diagonal=False), asktell.CMAES(surrogate=True)]
)
def test_a_method_that_needs_such_arrays_names_its_limit(method, bounds):
    with pytest.raises(ValueError, match=r"at most 5,000 variables.* has 6,000"):
        asktell.Optimizer(bounds, method)
