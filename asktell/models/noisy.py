"""The models of one neighbourhood, where values are samples."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from typing_extensions import override

from asktell.arrays import Array, Indices
from asktell.models.distances import squared_lengths
from asktell.models.failures import Failures
from asktell.models.gaussian_process import GaussianProcess, matern, rational
from asktell.models.local import Fit
from asktell.models.samples import Samples, feasibility_order
from asktell.state import state

#: The fraction of a sample's variance that is put down to its point, and that replicates therefore
#: do not average out: ripples too fine for the model look like noise.
ROUGHNESS = 0.1
#: With less `clarity`, a fit should reach further even if it must skip points.
SUNK = 2.0
_NUGGET = 1e-10
_CONSTRAINT_NOISES = 10.0 ** np.array([-10, -5, -4, -3, -2, -1, 0, 1])
_LIMITS = {"level": (-25.0, 4.0), "doubling": (-5.0, 5.0), "knee": (-3.0, 5.0)}
_STEP = 0.8  # of each of those


@state("noise model")
class Noise(NamedTuple):
    """How samples scatter, as logarithms. Heights count from the least value, in median heights.

    Attributes:
        level: The variance at the median height, as a fraction of the process's.
        doubling: The height at which the standard deviation is twice that at the least value.
        knee: The height above which a warp flattens the values.
        smooth: Whether the kernel is the rational quadratic, and not Matérn's.
    """

    level: float = -4.0
    doubling: float = 1.0
    knee: float = 1.0
    smooth: bool = True


class NoisyFit(Fit):
    """A `Fit` that learns the noise too, going on from `noise`. Its `targets` are smoothed.

    Attributes:
        best: The row with the best smoothed mean, to which it moves its `centre`.
        fitted: `(k, 1 + m)` smoothed means, in the units of the samples.
        variances: `(k,)` variances of one sample of the value at each point, likewise.
    """

    def __init__(
        self, known: Samples, failed: Array, centre: Array, metric: Array, noise: Noise, steps: int
    ) -> None:
        self.known, self.noise = known, noise
        self.shares = share_of(known.counts)
        values = known.means[:, 0]
        self.low, self.span = values.min(), np.ptp(values) + 1e-300
        super().__init__(known.x, values, known.means[:, :0], failed[:0], centre, metric, steps)
        value = self.process
        self.constraints = [self._of_constraint(column) for column in known.means.T[1:]]
        self.process = value.beside(self.constraints)
        self.targets = self.table = self.process.smoothed
        self.flags = np.zeros(len(self.constraints), bool)
        self.fitted = np.column_stack([self.unwarped(self.targets[:, 0]), self.targets[:, 1:]])
        ratios = self.noise_ratios(self.targets[:, 0])
        self.variances = ratios * value.variance[0] * self._stretches(self.targets[:, 0]) ** 2
        self._value = value
        self.best = int(feasibility_order(self.fitted)[0])
        self.centre = known.x[self.best]
        self.offsets, self.failed = known.x - self.centre, self.located(failed)
        self.process.z = self.offsets @ self.metric
        self.failures = Failures(self.process.z, self.failed) if len(failed) else None

    @property
    def clarity(self) -> float:
        """By how many deviations of the noise the median value differs from the best."""
        heights = np.abs(self.fitted[:, 0] - self.fitted[self.best, 0])
        return float(np.median(heights) / (math.sqrt(self.variances[self.best]) + 1e-300))

    def noise_ratios(self, targets: Array) -> Array:
        """The variance of a sample whose warped mean is `targets`, over that of the process."""
        heights = (self.unwarped(targets) - self.low) / self.span
        return self._ratios(self.noise, np.maximum(heights - self.floor, 0))

    def left_out(self) -> tuple[Array, Array, Array]:
        """What the other points say of each, as three `(k, 1 + m)` tables in the samples' units.

        They are the expected mean of its samples, that mean's variance about it, and the variance
        of one sample.
        """
        parts = [each.left_out() for each in (self._value, *self.constraints)]
        means, doubts = (np.hstack(columns) for columns in zip(*parts, strict=True))
        noises = [each.noise * each.variance / self.shares for each in self.constraints]
        noises.insert(0, self.variances)
        warped = np.minimum(means[:, 0], math.log1p(1 / self.knee) * self.knee)
        doubts[:, 0] *= self._stretches(self.targets[:, 0]) ** 2
        # The mean of skewed samples lies above the value that their logarithms average to.
        skew = self.variances / (2 * self.knee * self._stretches(self.targets[:, 0]))
        means[:, 0] = self.unwarped(warped) + np.minimum(skew, np.sqrt(self.variances))
        return means, doubts, np.column_stack(noises)

    @override
    def _likeliest(self, noise: float) -> tuple[Array, GaussianProcess]:
        """Try the other kernel, and move each number of the noise while the likelihood rises."""
        values, z = self.table[:, 0], self.offsets @ self.metric
        self.typical = float(np.median(values[values > 0])) if values.any() else 1.0
        model = self.noise
        targets = self._warped(model)
        ratios = self._ratios(model, values) * self.shares
        process = GaussianProcess(z, targets, rational if model.smooth else matern, ratios)
        # A sample's own value would credit the lucky ones with less noise.
        knee = self.typical * math.exp(model.knee)
        smoothed = knee * np.expm1(np.minimum(process.smoothed[:, 0], targets.max()) / knee)
        self.floor = smoothed.min()
        heights = smoothed - self.floor

        def tried(model: Noise, like: GaussianProcess) -> tuple[float, Noise, GaussianProcess]:
            ratios = self._ratios(model, heights)
            with suppress(np.linalg.LinAlgError):
                like = like.refitted(self._warped(model), ratios * self.shares)
                return self._log_likelihood(like, model, ratios), model, like
            return -math.inf, model, like

        best = tried(model, process)
        for name, (low, high) in _LIMITS.items():
            for step in (_STEP, -_STEP):
                start = best
                while low <= (moved := getattr(best[1], name) + step) <= high:
                    trial = tried(best[1]._replace(**{name: moved}), process)
                    if not trial[0] > best[0] + 0.05:
                        break
                    best = trial
                if best is not start:
                    break
        _, model, process = best
        targets = self._warped(model)
        with suppress(np.linalg.LinAlgError):
            other = GaussianProcess(z, targets, matern if model.smooth else rational, process.noise)
            if other.log_likelihoods[0] > process.log_likelihoods[0]:
                model, process = model._replace(smooth=not model.smooth), other
        self.noise, self.knee = model, self.typical * math.exp(model.knee)
        return targets, process

    def _log_likelihood(self, process: GaussianProcess, model: Noise, ratios: Array) -> float:
        """That of the samples as they were told: of their means, and of their scatter."""
        counts, size = self.known.counts, len(ratios)
        stretches = 1 + self.table[:, 0] / (self.typical * math.exp(model.knee))
        scatter = self.known.scatter[:, 0] / self.span / self.span / stretches**2
        variance = (size * process.variance[0] + (scatter / ratios).sum()) / counts.sum()
        volume = np.log(process.factor.diagonal()).sum() + (counts - 1) @ np.log(ratios) / 2
        return float(-counts.sum() / 2 * np.log(variance) - volume - counts @ np.log(stretches))

    def _warped(self, model: Noise) -> Array:
        knee = self.typical * math.exp(model.knee)
        targets: Array = knee * np.log1p(self.table[:, :1] / knee)
        return targets

    def unwarped(self, targets: Array) -> Array:
        values: Array = self.low + self.knee * (self._stretches(targets) - self.span)
        return values

    def _stretches(self, targets: Array) -> Array:
        """The change in the value for a unit of change in `targets`."""
        stretches: Array = self.span * np.exp(np.clip(targets / self.knee, -30, 100))
        return stretches

    def _ratios(self, model: Noise, heights: Array) -> Array:
        heights = heights / self.typical
        growth = (1 + heights / math.exp(model.doubling)) / (1 + heights / math.exp(model.knee))
        # At the median height, so that the three numbers can be moved one at a time.
        usual = (1 + math.exp(-model.doubling)) / (1 + math.exp(-model.knee))
        return _NUGGET + math.exp(model.level) * (growth / usual) ** 2

    def _of_constraint(self, means: Array) -> GaussianProcess:
        fits = []
        for level in _CONSTRAINT_NOISES:
            with suppress(np.linalg.LinAlgError):
                fits.append(self.process.refitted(means[:, None], level * self.shares))
        return max(fits, key=lambda each: float(each.log_likelihoods[0]))


def share_of(counts: Array) -> Array:
    """The fraction of a sample's variance that is left in the mean of `counts` at one point."""
    return ROUGHNESS + (1 - ROUGHNESS) / counts


def nearest(x: Array, centre: Array, metric: Array) -> Indices:
    """The rows of `x`, from the nearest to `centre` outward."""
    return squared_lengths((x - centre) @ metric).argsort(kind="stable")


def chosen(known: Samples, centre: Array, metric: Array, reach: int, most: int) -> Indices:
    """The `reach` rows nearest to `centre`. If that is over `most`, ever fewer of the outer ones.

    Where near values differ by less than the noise, only the slopes further out place the minimum.
    """
    rows = nearest(known.x, centre, metric)[:reach]
    if len(rows) <= most:
        return rows
    steps = np.arange(most)
    places = steps + (len(rows) - most) * (steps / (most - 1)) ** 2
    kept = known.counts[rows] > 2
    kept[kept.cumsum() > most // 4] = False
    kept[places.astype(int)] = True
    return rows[kept]
