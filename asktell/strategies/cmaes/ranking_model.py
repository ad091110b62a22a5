"""A linear or quadratic model of recent values, after Hansen's lq-CMA-ES (GECCO 2019)."""

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.quadratic import MAX_CROSS_TERM_DIMENSION
from asktell.state import state
from asktell.strategies.cmaes.gaussian import Gaussian
from asktell.strategies.results import FEASIBLE_LIMIT

_TOP_WEIGHT = 20.0  # The weights in the fit fall linearly from this for the best point to 1.


@state("ranking model")
class RankingModel:
    """Fits the richest model that its points allow: linear, with squares, or fully quadratic.

    It works in the Gaussian's whitened coordinates, where the fit stays well conditioned.

    Attributes:
        terms: The number of coefficients of each kind of model, in ascending order.
        capacity: The most points that it keeps.
        x: The `(k, n)` latest points, oldest first.
        values: Their `(k,)` values.
        coefficients: Those of the last fit: the constant, linear, square and cross terms.
        fitted: The `(k,)` predictions of the last fit at `x`.
    """

    terms: list[int]
    capacity: int
    x: Array
    values: Array
    coefficients: Array
    fitted: Array

    def __init__(self, dimension: int, population: int) -> None:
        n = dimension
        self.terms = [n + 1, 2 * n + 1]
        if 1 < n <= MAX_CROSS_TERM_DIMENSION:
            self.terms.append((n + 1) * (n + 2) // 2)
        self.capacity = max(population, 2 * self.terms[-1])
        self.x, self.values = np.empty((0, n)), np.empty(0)
        self.coefficients = np.zeros(n + 1)
        self.fitted = np.empty(0)

    def add(self, x: Array, values: Array) -> None:
        """Keep `(k, n)` points with their scores, except for failed and infeasible ones."""
        usable = np.abs(values) < FEASIBLE_LIMIT
        self.x = np.concatenate([self.x, x[usable]])[-self.capacity :]
        self.values = np.concatenate([self.values, values[usable]])[-self.capacity :]

    def predict(self, gaussian: Gaussian, x: Array) -> Array | None:
        """Refit, and return the `(c,)` predictions at `(c, n)` points, or None if the fit fails."""
        count = len(self.values)
        if count < 3:
            return None
        terms = max([self.terms[0], *(each for each in self.terms if 1.1 * each <= count)])
        # The worst quarter is left out if there are enough points, as it is the least quadratic.
        kept = self.values.argsort(kind="stable")[: max(int(1.1 * terms) + 1, 3 * count // 4)]
        features = _features(gaussian.whitened(np.concatenate([self.x, x])), terms)
        weights = np.linspace(_TOP_WEIGHT, 1, len(kept))
        design = features[kept] * weights[:, None]
        normal = design.T @ design
        normal.flat[:: terms + 1] *= 1 + 1e-12
        normal.flat[:: terms + 1] += 1e-12
        lowest = self.values[kept[0]]
        try:
            solution = np.linalg.solve(normal, design.T @ (weights * (self.values[kept] - lowest)))
        except np.linalg.LinAlgError:
            return None
        predicted: Array = features @ solution
        if not np.isfinite(predicted).all():
            return None
        self.coefficients, self.fitted = solution.astype(float), predicted[:count]
        return predicted[count:]

    def rank_correlation(self, recent: int) -> float:
        """Kendall's tau between the last fit and the true values, on the `recent` last points."""
        true, fitted = self.values[-recent:], self.fitted[-recent:]
        signs = np.sign(true[:, None] - true) * np.sign(fitted[:, None] - fitted)
        return float(signs.sum()) / (len(true) * (len(true) - 1))

    def minimiser(self, n: int) -> Array:
        """The last fit's minimiser in whitened coordinates, or a step downhill if it has none."""
        slope, second = self.coefficients[1 : n + 1], self.coefficients[n + 1 :]
        if len(second):
            half = np.diag(second[:n])
            if len(second) > n:
                half[_cross_terms(n)] = second[n:]
            curvatures, axes = np.linalg.eigh(half + half.T)
            if curvatures[0] > 0:
                lowest: Array = -axes @ (slope @ axes / curvatures)
                return lowest
        return -slope * (2 / max(float(np.linalg.norm(slope)), 1e-300))


def _cross_terms(n: int) -> tuple[Indices, ...]:
    """The indices `i < j` of the terms `z[i] * z[j]`."""
    index = np.arange(n)
    return (index[:, None] < index).nonzero()


def _features(z: Array, terms: int) -> Array:
    """The first `terms` columns of the design matrix: 1, coordinates, squares and cross terms."""
    n = z.shape[1]
    columns = [np.ones((len(z), 1)), z]
    if terms > n + 1:
        columns.append(z * z)
    if terms > 2 * n + 1:
        first, second = _cross_terms(n)
        columns.append(z.take(first, axis=1) * z.take(second, axis=1))
    return np.concatenate(columns, axis=1)
