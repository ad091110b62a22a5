import numpy as np
import pytest
from scipy.linalg import expm

from asktell.models.gaussian_process import (
    GaussianProcess,
    Posterior,
    matern,
    rational,
)

RNG = np.random.default_rng(0)
Z = RNG.uniform(-1, 1, (25, 3))
VALUES = np.column_stack([np.sin(Z @ [1, 2, 0.5]), (Z**2).sum(axis=1)])

pytestmark = pytest.mark.parametrize("kernel", [matern, rational])


def test_it_interpolates_and_its_derivatives_are_its_own(kernel):
    process = GaussianProcess(Z, VALUES, kernel, 1e-11)
    np.testing.assert_allclose(process.means(Z), VALUES, atol=1e-6)
    point, steps = np.array([0.1, -0.2, 0.3]), 1e-6 * np.eye(3)
    (values, gradients), (value, gradient, hessian) = process.at(point), process.expansion(point)
    np.testing.assert_allclose(
        (process.means(point + steps) - values).T / 1e-6, gradients, atol=1e-4
    )
    slopes = np.array([process.at(point + step)[1][0] for step in steps])
    np.testing.assert_allclose((slopes - gradient) / 1e-6, hessian, atol=1e-3)
    assert value == pytest.approx(values[0])


def test_the_likelihood_gradient_matches_differences(kernel):
    def likelihood(change):
        return GaussianProcess(Z @ expm(change), VALUES, kernel, 1e-6).log_likelihoods.mean()

    change = 1e-6 * np.array([[1, 2, 0], [2, -1, 1], [0, 1, 3]])
    gradient = GaussianProcess(Z, VALUES, kernel, 1e-6).likelihood_gradient()
    expected = (likelihood(change) - likelihood(-change)) / 2
    assert (gradient * change).sum() == pytest.approx(expected, rel=1e-4)


def test_a_pending_point_lowers_the_deviation_as_a_taken_one_does(kernel):
    process, candidates = GaussianProcess(Z, VALUES, kernel, 1e-11), Z[:4] + 0.3
    free, pending = (Posterior(process, candidates[:count], candidates) for count in (0, 1))
    assert pending.deviations[0, 0] < 0.01 * free.deviations[0, 0]
    free.taken(0)
    np.testing.assert_allclose(free.deviations[1:], pending.deviations[1:], rtol=1e-5)
