"""The normal distribution that CMA-ES adapts.

Equation numbers and constants are those of Hansen, The CMA Evolution Strategy: A Tutorial
(arXiv:1604.00772). The covariance is factored by Cholesky's method, which costs a tenth of an
eigendecomposition and adapts as well (Krause, Arbonès and Igel 2016).
"""

import math

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.linear_algebra import covariance_power
from asktell.state import state


@state("gaussian")
class Gaussian:
    """The search distribution, whose samples are `mean + sigma * factor @ z` for normal `z`.

    Attributes:
        mean: The `(n,)` mean, m.
        sigma: The step size.
        size: The population size, lambda.
        covariance: The `(n, n)` matrix C, or its `(n,)` diagonal in the diagonal form.
        diagonal: Whether only variances are learnt, as in sep-CMA-ES (Ros and Hansen 2008).
        generation: The number of updates so far.
        sigma_path: The `(n,)` evolution path of the step size, p_sigma.
        path: The `(n,)` evolution path of the covariance, p_c.
        degenerate: Whether the covariance has stopped being positive definite.
        factor: The Cholesky factor of the covariance, in the same shape.
        parents: The number of points with a positive weight, mu.
        mu_eff: The variance effective selection mass.
        sigma_rate: The learning rate of `sigma_path`, c_sigma (55).
        damping: The damping of the step size, d_sigma (55).
        path_rate: The learning rate of `path`, c_c (56).
        rank_one: The learning rate of the rank-one update, c_1 (57).
        rank_mu: The learning rate of the rank-mu update, c_mu (58).
        weights: The `(size,)` recombination weights, negative for the worse half (53).
        decay: The factor on the old covariance in an update (47).
        expected_length: The expected length of a standard normal vector.
    """

    mean: Array
    sigma: float
    size: int
    covariance: Array
    diagonal: bool
    generation: int
    sigma_path: Array
    path: Array
    degenerate: bool
    factor: Array
    parents: int
    mu_eff: float
    sigma_rate: float
    damping: float
    path_rate: float
    rank_one: float
    rank_mu: float
    weights: Array
    decay: float
    expected_length: float

    def __init__(self, mean: Array, sigma: float, size: int, covariance: Array) -> None:
        n = len(mean)
        self.mean, self.sigma, self.size, self.covariance = mean, sigma, size, covariance
        self.diagonal = covariance.ndim == 1
        self.generation = 0
        self.sigma_path, self.path = np.zeros(n), np.zeros(n)
        self.degenerate = False
        self.factor = covariance
        self._update_factor()

        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # (49)
        self.parents = size // 2
        good, bad = raw[: self.parents], raw[self.parents :]
        self.mu_eff = mu_eff = float(good.sum() ** 2 / (good**2).sum())
        self.sigma_rate = (mu_eff + 2) / (n + mu_eff + 5)
        self.damping = 1 + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1) + self.sigma_rate
        self.path_rate = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
        speed = (n + 2) / 3 if self.diagonal else 1
        self.rank_one = speed * 2 / ((n + 1.3) ** 2 + mu_eff)
        rank_mu = speed * 2 * (0.25 + mu_eff + 1 / mu_eff - 2) / ((n + 2) ** 2 + mu_eff)  # (58)
        self.rank_mu = min(1 - self.rank_one, rank_mu)
        negative = min(  # (50) to (52)
            1 + self.rank_one / self.rank_mu,
            1 + 2 * float(bad.sum() ** 2 / (bad**2).sum()) / (mu_eff + 2),
            (1 - self.rank_one - self.rank_mu) / (n * self.rank_mu),
        )
        self.weights = np.concatenate([good / good.sum(), negative * bad / -bad.sum()])
        self.decay = 1 - self.rank_one - self.rank_mu * (1 - negative)
        self.expected_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))

    @property
    def stds(self) -> Array:
        """The `(n,)` standard deviations of the coordinates."""
        variances = self.covariance if self.diagonal else self.covariance.diagonal()
        return self.sigma * np.sqrt(variances)

    def points(self, z: Array) -> Array:
        """The samples for `(..., n)` standard normal vectors."""
        return self.mean + self.sigma * self._apply_factor(z)

    def whitened(self, points: Array) -> Array:
        """The inverse of `points`."""
        steps = (points - self.mean) / self.sigma
        return steps / self.factor if self.diagonal else steps @ np.linalg.inv(self.factor).T

    def clip_length(self, z: Array) -> Array:
        """Shorten `z` to a length that a random one could have, for injection (Hansen 2011)."""
        n = len(self.mean)
        limit = math.sqrt(n) + 2 * n / (n + 2)
        lengths: Array = np.linalg.norm(z, axis=-1, keepdims=True)
        return z * (limit / np.maximum(lengths, limit))

    def update(self, z: Array) -> None:
        """Adapt to one generation's `(size, n)` standard normal vectors, ranked best first."""
        n, good = len(self.mean), self.weights[: self.parents]
        self.generation += 1
        y = self._apply_factor(z)
        step = good @ y[: self.parents]
        self.mean = self.mean + self.sigma * step  # (42)

        rate = self.sigma_rate
        self.sigma_path *= 1 - rate  # (43)
        self.sigma_path += math.sqrt(rate * (2 - rate) * self.mu_eff) * (good @ z[: self.parents])
        length = math.sqrt(self.sigma_path @ self.sigma_path) / self.expected_length
        self.sigma *= math.exp(min(1, rate / self.damping * (length - 1)))  # (44)

        # This is h_sigma. It stalls the path while sigma grows fast, or C would grow with it.
        steady = length < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - rate) ** (2 * self.generation))
        gain = self.path_rate * (2 - self.path_rate)
        self.path *= 1 - self.path_rate  # (45)
        decay = self.decay
        if steady:
            self.path += math.sqrt(gain * self.mu_eff) * step
        else:
            decay += self.rank_one * gain

        weights = self.rank_mu * self.weights
        bad = z[self.parents :]
        weights[self.parents :] *= n / ((bad * bad).sum(axis=1) + 1e-8)  # (46)
        self.covariance *= decay  # (47)
        if self.diagonal:
            self.covariance += weights @ (y * y) + self.rank_one * self.path**2
        else:
            self.covariance += (y.T * weights) @ y + np.outer(self.rank_one * self.path, self.path)
        # The factor may lag while the covariance changes by less than a few percent.
        if self.generation % math.ceil(0.5 / (n * (self.rank_one + self.rank_mu))) == 0:
            self._update_factor()

    def start_from_covariance(self, other: Array, power: float) -> None:
        """Set the covariance to a power of `other`, scaled to a largest variance of 1."""
        self.covariance = covariance_power(other, power, 1e-10)
        if not self.diagonal:
            self.covariance /= self.covariance.diagonal().max()
        self._update_factor()

    def regression_on(self, given: Mask) -> Array:
        """The `(g, n)` expected changes of all coordinates for a unit change in each `given` one.

        It needs the full covariance.
        """
        rows = self.covariance[given]
        return np.asarray(np.linalg.lstsq(rows[:, given], rows, rcond=1e-14)[0], float)

    def raise_stds(self, given: Mask, floor: Array) -> None:
        """Raise the `given` coordinates' deviations to `floor`, and keep their correlated moves."""
        missing = np.maximum(floor**2 - self.stds[given] ** 2, 0) / self.sigma**2
        if not missing.any():
            return
        if self.diagonal:
            self.covariance[given] += missing
        else:
            regression = self.regression_on(given)
            self.covariance += (regression.T * missing) @ regression
        self._update_factor()

    def _apply_factor(self, z: Array) -> Array:
        return z * self.factor if self.diagonal else z @ self.factor.T

    def _update_factor(self) -> None:
        if self.diagonal:
            self.degenerate = not self.covariance.min() > 0
            self.factor = self.factor if self.degenerate else np.sqrt(self.covariance)
            return
        try:
            self.factor = np.linalg.cholesky(self.covariance).astype(float, copy=False)
        except np.linalg.LinAlgError:
            self.degenerate = True
