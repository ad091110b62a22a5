import numpy as np
import pytest
from scipy.optimize import rosen

from asktell import Optimizer
from asktell.reporting.analysis.optima import other_optima
from asktell.write_report import run_data_of


def others(optimizer):
    return optimizer.history.x[[each.row for each in other_optima(run_data_of(optimizer))]]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_three_other_minima_of_himmelblaus_function_in_order(sign):
    x, y = np.random.default_rng(0).uniform(-5, 5, (2, 10_000))
    optimizer = Optimizer([(-5, 5)] * 2, "de", maximize=sign < 0)
    tilted = (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2 + x
    optimizer.add(np.column_stack([x, y]), sign * tilted)
    assert others(optimizer) == pytest.approx(
        np.array([[-2.81, 3.13], [3, 2], [3.58, -1.85]]), abs=0.1
    )


@pytest.mark.parametrize("method", ["cmaes", "de", "nelder-mead"])
@pytest.mark.parametrize("fun", [rosen, lambda x: x @ x, lambda x: 1.0])
def test_one_basin_has_no_others(run, method, fun):
    assert not len(others(run(fun, [(-2, 2)] * 3, method, budget=400)))
