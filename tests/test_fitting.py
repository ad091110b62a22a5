import numpy as np
import pytest

import asktell

BOUNDS = [(-5, 5)] * 2


def offsets(x):
    return x - [1, 2]


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("method", ["auto", "cmaes"])
def test_any_method_fits(method, batched):
    result = asktell.least_squares(
        offsets, method=method, bounds=BOUNDS, budget=200, seed=0, batched=batched
    )
    assert result.x == pytest.approx([1, 2], abs=1e-2)
    assert result.fun == pytest.approx(result.residuals @ result.residuals)


def test_a_tuple_carries_constraints():
    result = asktell.least_squares(
        lambda x: (offsets(x), [x[0] - 0.5]), bounds=BOUNDS, budget=100, seed=0
    )
    assert result.x == pytest.approx([0.5, 2], abs=1e-4)


@pytest.mark.parametrize("batched", [False, True])
def test_a_run_of_failures_has_no_residuals(batched):
    result = asktell.least_squares(lambda x: x * np.nan, bounds=BOUNDS, budget=9, batched=batched)
    assert (result.success, result.residuals, result.nfail) == (False, None, 9)


def test_ohms_and_farads_are_fitted_together():
    frequencies = 2j * np.pi * np.logspace(0, 6, 20)

    def impedance(x):
        return x[0] + x[1] / (1 + frequencies * x[1] * x[2])

    def residuals(x):
        relative = impedance(x) / impedance([220, 3.3e6, 4.7e-9]) - 1
        return [relative.real, relative.imag]

    keywords = {"bounds": [(0, None)] * 3, "budget": 25, "seed": 0}
    assert asktell.least_squares(residuals, [100, 1e6, 1e-8], **keywords).fun < 1e-6
