"""The normal distribution that CMA-ES adapts.

Equation numbers and constants are those of Hansen, The CMA Evolution Strategy: A Tutorial
(arXiv:1604.00772). The covariance is factored by Cholesky's method, which costs a tenth of an
eigendecomposition and adapts as well (Krause, Arbonès and Igel 2016).
"""

import math

import numpy as np

from asktell.arrays import Array, Mask
from asktell.state import state


@state("gaussian")
class Gaussian:
    """Draws `mean + sigma * factor @ z` for a standard normal `z`.

    In the diagonal form (Ros and Hansen 2008) `covariance` and `factor` are vectors.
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
    mass: float
    sigma_rate: float  # (55)
    damping: float
    path_rate: float  # (56)
    rank_one: float  # (57)
    rank_mu: float
    weights: Array  # (53)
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
        self._refactor()

        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # (49)
        self.parents = size // 2
        good, bad = raw[: self.parents], raw[self.parents :]
        self.mass = mass = float(good.sum() ** 2 / (good**2).sum())
        self.sigma_rate = (mass + 2) / (n + mass + 5)
        self.damping = 1 + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1) + self.sigma_rate
        self.path_rate = (4 + mass / n) / (n + 4 + 2 * mass / n)
        speed = (n + 2) / 3 if self.diagonal else 1
        self.rank_one = speed * 2 / ((n + 1.3) ** 2 + mass)
        rank_mu = speed * 2 * (0.25 + mass + 1 / mass - 2) / ((n + 2) ** 2 + mass)  # (58)
        self.rank_mu = min(1 - self.rank_one, rank_mu)
        negative = min(  # (50) to (52)
            1 + self.rank_one / self.rank_mu,
            1 + 2 * float(bad.sum() ** 2 / (bad**2).sum()) / (mass + 2),
            (1 - self.rank_one - self.rank_mu) / (n * self.rank_mu),
        )
        self.weights = np.concatenate([good / good.sum(), negative * bad / -bad.sum()])
        self.decay = 1 - self.rank_one - self.rank_mu * (1 - negative)
        self.expected_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))

    @property
    def deviations(self) -> Array:
        """The standard deviation of each coordinate."""
        return self.sigma * np.sqrt(
            self.covariance if self.diagonal else self.covariance.diagonal()
        )

    def points(self, z: Array) -> Array:
        return self.mean + self.sigma * self._shaped(z)

    def whitened(self, points: Array) -> Array:
        """The `z` that gives `points`."""
        steps = (points - self.mean) / self.sigma
        return steps / self.factor if self.diagonal else steps @ np.linalg.inv(self.factor).T

    def plausible(self, z: Array) -> Array:
        """`z` cut to a length that a draw might have, as a foreign point must be (Hansen 2011)."""
        n = len(self.mean)
        limit = math.sqrt(n) + 2 * n / (n + 2)
        lengths: Array = np.linalg.norm(z, axis=-1, keepdims=True)
        return z * (limit / np.maximum(lengths, limit))

    def update(self, z: Array) -> None:
        """Learn from one generation's `(size, n)` draws, best first."""
        n, good = len(self.mean), self.weights[: self.parents]
        self.generation += 1
        y = self._shaped(z)
        step = good @ y[: self.parents]
        self.mean = self.mean + self.sigma * step  # (42)

        rate = self.sigma_rate
        self.sigma_path *= 1 - rate  # (43)
        self.sigma_path += math.sqrt(rate * (2 - rate) * self.mass) * (good @ z[: self.parents])
        length = math.sqrt(self.sigma_path @ self.sigma_path) / self.expected_length
        self.sigma *= math.exp(min(1, rate / self.damping * (length - 1)))  # (44)

        # The path rests while sigma is growing fast, or the covariance would grow with it.
        steady = length < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - rate) ** (2 * self.generation))
        gain = self.path_rate * (2 - self.path_rate)
        self.path *= 1 - self.path_rate  # (45)
        self.path += (steady * math.sqrt(gain * self.mass)) * step

        weights = self.rank_mu * self.weights
        bad = z[self.parents :]
        weights[self.parents :] *= n / ((bad * bad).sum(axis=1) + 1e-8)  # (46)
        self.covariance *= self.decay + (not steady) * self.rank_one * gain  # (47)
        if self.diagonal:
            self.covariance += weights @ (y * y) + self.rank_one * self.path**2
        else:
            self.covariance += (y.T * weights) @ y + (self.rank_one * self.path)[
                :, None
            ] * self.path
        # The factor may lag while the covariance changes by less than a few percent.
        if self.generation % math.ceil(0.5 / (n * (self.rank_one + self.rank_mu))) == 0:
            self._refactor()

    def take_shape(self, other: Array, power: float) -> None:
        """Begin with a power of the `other` covariance, scaled so that sigma is its widest part."""
        if self.diagonal:
            covariance = np.maximum(other / other.max(), 1e-10) ** power
        else:
            variances, axes = np.linalg.eigh(other)
            covariance = (axes * np.maximum(variances / variances[-1], 1e-10) ** power) @ axes.T
            covariance /= covariance.diagonal().max()
        self.covariance = covariance
        self._refactor()

    def response(self, given: Mask) -> Array:
        """`(g, n)`: how every coordinate is expected to move with each of the `given` ones."""
        if self.diagonal:
            return np.eye(len(given))[given]
        rows = self.covariance[given]
        return np.asarray(np.linalg.lstsq(rows[:, given], rows, rcond=1e-14)[0], float)

    def widen(self, given: Mask, floor: Array) -> None:
        """Raise the deviations of the `given` coordinates to `floor`, and let the others follow."""
        lacking = np.maximum(floor**2 - self.deviations[given] ** 2, 0) / self.sigma**2
        if not lacking.any():
            return
        if self.diagonal:
            self.covariance[given] += lacking
        else:
            response = self.response(given)
            self.covariance += (response.T * lacking) @ response
        self._refactor()

    def _shaped(self, z: Array) -> Array:
        return z * self.factor if self.diagonal else z @ self.factor.T

    def _refactor(self) -> None:
        if self.diagonal:
            self.degenerate = not self.covariance.min() > 0
            self.factor = self.factor if self.degenerate else np.sqrt(self.covariance)
            return
        try:
            self.factor = np.linalg.cholesky(self.covariance).astype(float, copy=False)
        except np.linalg.LinAlgError:
            self.degenerate = True
