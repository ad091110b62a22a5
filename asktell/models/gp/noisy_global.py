"""The global model of a noisy run: Gaussian processes of the means of all its outputs."""

from typing import cast

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array, Indices, Mask
from asktell.models.distances import squared_distances
from asktell.models.gp.global_model import MAX_OWN_KERNELS, GlobalGP, OutputGroup
from asktell.models.gp.hyperparameters import warp_inputs
from asktell.models.gp.mean_process import MeanProcess, select_link, working_targets
from asktell.models.gp.posterior import Posterior
from asktell.models.gp.sample_noise import NoisyHyperparameters, SampleNoise
from asktell.models.outliers import find_outliers
from asktell.models.samples import Samples

#: The most rows to fit. One round then takes about 10 ms for each group of outputs.
MAX_TRAINING_ROWS = 400


class NoisyGlobalGP(GlobalGP):
    """The global model, with a `MeanProcess` for each group of outputs.

    Args:
        samples: Their points lie in the unit cube. At least two rows must have succeeded.
        hyperparameters: Where the fit starts. They are improved in place.
        rounds: The number of steps in them.
        p: The number of objectives, which are the first outputs.

    Attributes:
        samples: The rows that have succeeded, on which the outputs' processes are trained.
        objectives: The group of each objective.
    """

    _hyperparameters: NoisyHyperparameters

    def __init__(
        self, samples: Samples, hyperparameters: NoisyHyperparameters, rounds: int, p: int = 1
    ) -> None:
        self.samples, self._p = samples[samples.succeeded], p
        super().__init__(samples.x, samples.means, hyperparameters, rounds)
        self.objectives = [self.objective, *self.constraints[: p - 1]]
        self.constraints = self.constraints[p - 1 :]

    def means_at(self, x: Array) -> tuple[Array, Array, Array]:
        """At `(c, n)` points, three `(c, q)` arrays in the samples' units.

        They are the posterior means, their standard deviations, and the deviations of one sample.
        """
        warped = warp_inputs(x, self.bends)
        means = np.tile(self._outputs[0], (len(x), 1))  # A constraint without a group is constant.
        stds, noise_stds = np.zeros((2, *means.shape))
        for group in (*self.objectives, *self.constraints):
            assert group.warp is not None
            posterior = Posterior(group.process, warped * group.scales)
            means[:, group.columns] = unwarped = group.warp.unwarp(posterior.mean)
            slopes = group.warp.slope(unwarped)
            relative = sample_variances(group, warped, posterior) + _noise_of(group).offset_variance
            noise = np.outer(relative, group.process.signal_variance)
            stds[:, group.columns] = posterior.std / slopes
            noise_stds[:, group.columns] = np.sqrt(noise) / slopes
        return self._unscaled(means), self._unscaled(stds), self._unscaled(noise_stds)

    def seed_effects(self, x: Array) -> tuple[Array, Array]:
        """How much of the uncertainty at `(c, n)` points cancels in comparisons with the best.

        Returns:
            The `(c, q)` posterior correlations with the point of the lowest mean, and the `(q,)`
            fractions of the noise that are due to the seed. Both are 0 if no seed is shared.
        """
        correlations = np.zeros((len(x), self._outputs.shape[1]))
        shared = np.zeros(self._outputs.shape[1])
        for group in self.objectives if self.samples.shares_seed().any() else ():
            posterior = Posterior(group.process, warp_inputs(x, self.bends) * group.scales)
            means, covariance = posterior.mean[:, 0], posterior.relative_covariance()
            stds = np.sqrt(np.maximum(covariance.diagonal(), 1e-16))
            with_best = covariance[means.argmin()] / (stds * stds[means.argmin()])
            correlations[:, group.columns] = with_best.clip(0, 1)[:, None]
            noise = _noise_of(group)
            own = np.median(noise.variances)
            shared[group.columns] = 1 - (1 - noise.shared) * own / (own + noise.offset_variance)
        return correlations, shared

    def errors_at(self, x: Array) -> Array:
        """The first objective's leave-one-out errors at `(c, n)` points, or NaN for a new one."""
        group = self.objective
        assert group.warp is not None
        latent, targets = group.process.leave_one_out()[0], group.process.targets
        means = group.warp.unwarp(latent.clip(targets.min(), targets.max()))[:, 0]
        errors = np.ldexp(means - self._outputs[:, 0], self._exponents[0])
        rows = {point.tobytes(): row for row, point in enumerate(self.samples.x)}
        return np.append(errors, np.nan)[[rows.get(point.tobytes(), -1) for point in x]]

    @override
    def _label_rejections(self) -> Indices:
        """Flag only failures, since the mean of a noisy constraint with two values is a chance."""
        self._rejected = ~self._succeeded
        varies = np.ptp(self._outputs, axis=0) > 0
        return self._p + np.flatnonzero(varies[self._p :])

    @override
    def _columns_by_group(self, varying: Indices, own: int) -> dict[str, Indices]:
        # An exact constraint must not share the noise of another, however many rows there are.
        objectives = {f"objective {each}": np.array([each]) for each in range(1, self._p)}
        return objectives | super()._columns_by_group(varying, MAX_OWN_KERNELS)

    @override
    def _fit_group(self, name: str, scales: Array, warped: Array) -> OutputGroup:
        if name == "failure":
            return super()._fit_group(name, scales, warped)
        columns, earlier = self._columns[name], self._groups.get(name)
        samples, warped = (
            self.samples.scaled(self._exponents).outputs(columns),
            warped[self._succeeded],
        )
        z = warped * scales

        def noise_for(means: Array) -> SampleNoise:
            levels = means if len(columns) == 1 else np.zeros(len(z))
            return SampleNoise(self._hyperparameters, name, warped, levels, samples)

        if earlier is None:
            pilot = MeanProcess.pilot(z, samples, noise_for(np.zeros(len(z))))
            warp, previous = select_link(pilot, samples, keep_signs=columns[0] >= self._p)
        else:
            assert earlier.warp is not None
            warp, previous = earlier.warp, earlier.process
        noise = noise_for(previous.training_means()[:, 0])
        process = MeanProcess(z, samples, noise, *working_targets(samples, warp, previous))
        return OutputGroup(name, columns, scales, process, warp)

    @override
    def _gradients(self, group: OutputGroup) -> tuple[Array, float]:
        if not isinstance(group.process, MeanProcess):
            return super()._gradients(group)
        by_points, by_log_noise, by_parameters = group.process.gradients()
        self._hyperparameters.sample_noises[group.name].ascend(by_parameters)
        return by_points, by_log_noise


def training_set(
    samples: Samples, hyperparameters: NoisyHyperparameters, centres: Array
) -> tuple[Samples, Mask]:
    """The rows to fit, with replicates merged, and the flags of the outliers that are left out.

    If there are too many, those are favoured that lie near any of the `(j, n)` `centres`.
    """

    hyperparameters.add_group("objective")
    succeeded, is_outlier = samples.succeeded, np.zeros(len(samples), bool)
    is_outlier[succeeded] = find_outliers(samples[succeeded], hyperparameters)
    kept = samples[~is_outlier]

    def thinned(rows: Samples) -> Samples:
        return rows.thinned(squared_distances(rows.x, centres).min(axis=1), MAX_TRAINING_ROWS)

    # A seed's effect can be told apart only in rows of their own, for which there must be room.
    with_room = thinned(attrs.evolve(kept, ids=np.arange(len(kept))))
    is_paired = np.isin(np.arange(len(kept)), with_room.ids[with_room.shares_seed()])
    return thinned(kept.merged(is_paired)), is_outlier


def sample_variances(group: OutputGroup, warped: Array, posterior: Posterior) -> Array:
    """The `(c,)` variances of a new sample at the candidates, over the group's signal variance."""
    process = cast(MeanProcess, group.process)
    means = posterior.mean[:, 0] if len(group.columns) == 1 else np.zeros(len(warped))
    return process.sample_variances(warped, means)


def _noise_of(group: OutputGroup) -> SampleNoise:
    return cast(MeanProcess, group.process).sample_noise
