"""The process of the means of noisy samples, against its likelihood written out in full."""

import attrs
import numpy as np
import pytest
from scipy.stats import multivariate_normal

from asktell.models.distances import squared_distances
from asktell.models.gp.kernels import matern52
from asktell.models.gp.mean_process import MeanProcess
from asktell.models.gp.noisy_global import NoisyGlobalGP
from asktell.models.gp.sample_noise import NoisyHyperparameters, SampleNoise
from asktell.models.samples import Samples
from asktell.problems import Box

BOX = Box(np.zeros(2), np.ones(2))


def fitted(x, y, seeds=None):
    samples = Samples.of(x, y[:, None], seeds=seeds)
    return NoisyGlobalGP(samples, NoisyHyperparameters(BOX), rounds=40)


@pytest.mark.parametrize("has_stderrs", [False, True])
def test_the_gradient_is_that_of_the_likelihood(has_stderrs):
    rng, k = np.random.default_rng(0), 12
    x, y = rng.random((k, 2)), rng.normal(size=(k, 1))
    stderrs = np.where(has_stderrs & (np.arange(k) % 3 == 0), 0.3, np.nan)[:, None]
    samples = Samples.of(
        x, y, seeds=np.where(np.arange(k) == 1, -1, np.arange(k) // 4), stderrs=stderrs
    )
    replicated = (np.arange(k) == 1)[:, None]
    samples = attrs.evolve(samples, counts=1.0 + 2 * replicated[:, 0], spread=0.5 * replicated)
    hyperparameters = NoisyHyperparameters(BOX)
    hyperparameters.add_group("objective")
    hyperparameters.kernels["objective"].values[0] = 3
    parameters = hyperparameters.sample_noises["objective"]
    start = 0.3 * rng.normal(size=len(parameters.values))

    def process_at(values):
        parameters.values = values
        noise = SampleNoise(hyperparameters, "objective", x, x[:, 0], samples)
        return MeanProcess.pilot(x, samples, noise)

    def log_likelihood(values):
        process = process_at(values)
        noise, signal = process.sample_noise, process.signal_variance[0]
        covariance = matern52(squared_distances(x, x))[0] + np.diag(process.noise)
        first, second = noise.pairs
        offsets = noise.offset_variance * np.isnan(stderrs[:, 0])
        own = process.noise - offsets / samples.counts
        covariance[first, second] += noise.correlations * np.sqrt(own[first] * own[second])
        covariance[first, second] += np.minimum(offsets[first], offsets[second])
        variance = signal * (noise.variances[1] + noise.offset_variance)
        of_scatter = -np.log(variance) - 0.5**2 / (2 * variance)
        means = np.full(k, process.prior_mean[0])
        return multivariate_normal.logpdf(y[:, 0], means, signal * covariance) + of_scatter

    steps = 1e-5 * np.eye(len(start))
    expected = [(log_likelihood(start + h) - log_likelihood(start - h)) / 2e-5 for h in steps]
    assert process_at(start).gradients()[2] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("is_shared", "low", "high"), [(True, 0.95, 1), (False, 0, 0.3)])
def test_it_learns_whether_a_seed_is_shared(is_shared, low, high):
    rng, seeds = np.random.default_rng(0), np.arange(80) // 4
    x, noise = rng.random((80, 2)), rng.normal(size=80)
    gp = fitted(x, 10 * x[:, 0] ** 2 + (noise[seeds] if is_shared else noise), seeds)
    assert low <= gp.seed_effects(x)[1][0] <= high


def test_it_learns_where_the_noise_is_large():
    rng = np.random.default_rng(0)
    x = rng.random((150, 2))
    gp = fitted(x, 5 * x[:, 0] + 4 ** x[:, 1] * 0.1 * rng.normal(size=150))
    quiet, loud = gp.means_at(np.array([[0.5, 0.1], [0.5, 0.9]]))[2][:, 0]
    assert (quiet, loud) == pytest.approx((0.115, 0.348), rel=0.3)


def test_it_estimates_the_mean_of_skewed_noise_and_not_the_median():
    rng = np.random.default_rng(0)
    x = rng.random((200, 2))
    truth = np.exp(3 * x[:, 0])
    gp = fitted(x, truth * rng.exponential(size=200))
    # The median of such noise is 0.69 of its mean, and its geometric mean is 0.56.
    assert np.mean(gp.means_at(x)[0][:, 0] / truth) == pytest.approx(1, abs=0.15)
