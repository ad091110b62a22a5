import numpy as np
import pytest
from scipy.linalg import expm

from asktell.models.gp.kernels import matern52, rational_quadratic
from asktell.models.gp.posterior import Posterior
from asktell.models.gp.process import GaussianProcess

RNG = np.random.default_rng(0)
Z = RNG.uniform(-1, 1, (25, 3))
VALUES = np.column_stack([np.sin(Z @ [1, 2, 0.5]), (Z**2).sum(axis=1)])

pytestmark = pytest.mark.parametrize("kernel", [matern52, rational_quadratic])


def test_it_interpolates_and_its_derivatives_are_its_own(kernel):
    process = GaussianProcess(Z, VALUES, kernel, 1e-11)
    np.testing.assert_allclose(process.mean(Z), VALUES, atol=1e-6)
    point, steps = np.array([0.1, -0.2, 0.3]), 1e-6 * np.eye(3)
    values, gradients = process.mean_and_gradient(point)
    value, gradient, hessian = process.mean_gradient_hessian(point)
    np.testing.assert_allclose(
        (process.mean(point + steps) - values).T / 1e-6, gradients, atol=1e-4
    )
    slopes = np.array([process.mean_and_gradient(point + step)[1][0] for step in steps])
    np.testing.assert_allclose((slopes - gradient) / 1e-6, hessian, atol=1e-3)
    assert value == pytest.approx(values[0])


def test_the_likelihood_gradient_matches_differences(kernel):
    def likelihood(change):
        return GaussianProcess(Z @ expm(change), VALUES, kernel, 1e-6).log_likelihoods.mean()

    change = 1e-6 * np.array([[1, 2, 0], [2, -1, 1], [0, 1, 3]])
    gradient = Z.T @ GaussianProcess(Z, VALUES, kernel, 1e-6).likelihood_gradients()[0]
    expected = (likelihood(change) - likelihood(-change)) / 2
    assert (gradient * change).sum() == pytest.approx(expected, rel=1e-4)


def test_a_pending_point_lowers_the_deviation_as_conditioning_on_it_does(kernel):
    process, candidates = GaussianProcess(Z, VALUES, kernel, 1e-11), Z[:4] + 0.3
    free, pending = (Posterior(process, candidates, candidates[:count]) for count in (0, 1))
    assert pending.std[0, 0] < 0.01 * free.std[0, 0]
    free.condition_on(0)
    np.testing.assert_allclose(free.std[1:], pending.std[1:], rtol=1e-5)
