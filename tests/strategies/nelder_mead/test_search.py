import numpy as np
import pytest
from scipy import optimize

import asktell
from asktell import NelderMead


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize(
    "function", [optimize.rosen, lambda x: np.sqrt(abs(x)).sum() + np.sin(9 * x).sum()]
)
def test_it_asks_for_the_points_that_scipy_evaluates(function, adaptive):
    simplex = np.random.default_rng(0).uniform(-1, 1, (5, 4))
    theirs, ours = [], []
    optimize.minimize(
        lambda x: theirs.append(x.copy()) or function(x),
        simplex[0],
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "adaptive": adaptive, "maxfev": 200, "xatol": 0},
    )
    asktell.minimize(
        lambda x: ours.append(x.copy()) or function(x),
        method=NelderMead(initial_simplex=simplex, adaptive=adaptive),
        bounds=[(-100, 100)] * 4,
        budget=200,
    )
    assert np.array_equal(ours, theirs)


@pytest.mark.parametrize(("kelley", "end"), [(False, [0, 0]), (True, [0, -0.5])])
@pytest.mark.parametrize(("tau", "theta", "phi"), [(2, 6, 60), (3, 6, 400)])
def test_only_kelleys_restart_escapes_mckinnons_function(tau, theta, phi, kelley, end):
    def mckinnon(x):
        return theta * (phi if x[0] <= 0 else 1) * abs(x[0]) ** tau + x[1] + x[1] ** 2

    simplex = [[0, 0], [1, 1], [(1 + 33**0.5) / 8, (1 - 33**0.5) / 8]]
    method = NelderMead(initial_simplex=simplex, kelley=kelley, restart=False, xtol=1e-8)
    result = asktell.minimize(mckinnon, method=method, bounds=[(-9, 9)] * 2, budget=1000)
    assert result.x == pytest.approx(end, abs=1e-3)
    assert result.reason is asktell.Reason.CONVERGED


@pytest.mark.parametrize("seed", range(5))
def test_bounds_do_not_flatten_the_simplex(seed):
    # The way in runs along the faces, where clipping alone would leave the simplex for good.
    best = np.array([0.02, 0.97, 0.03])
    result = asktell.minimize(
        lambda x: ((x - best) ** 2).sum(),
        method=NelderMead(restart=False, step=0.4),
        bounds=[(0, 1)] * 3,
        seed=seed,
    )
    assert result.x == pytest.approx(best, abs=1e-6)


def test_a_simplex_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match=r"n \+ 1 rows"):
        NelderMead(initial_simplex=[[0, 0], [1, 1]])
    with pytest.raises(ValueError, match="inside the bounds"):
        asktell.Optimizer([(0, 1)], NelderMead(initial_simplex=[[0], [2]]))
