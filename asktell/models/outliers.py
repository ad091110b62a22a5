"""Results that no model of the others can explain, such as mistyped ones.

A sample from a heavy tail belongs to the mean, and leaving it out would bias that. So a result must
stand far apart from every other residual too, and no replicate may agree with it.
"""

import numpy as np

from asktell.arrays import Array, Indices, Mask, same_points
from asktell.models.gp.global_model import scaling_exponents
from asktell.models.gp.hyperparameters import warp_inputs
from asktell.models.gp.mean_process import MeanProcess, select_link
from asktell.models.gp.process import GaussianProcess
from asktell.models.gp.sample_noise import NoisyHyperparameters, SampleNoise
from asktell.models.samples import Samples

_MIN_RESULTS = 12  # Fewer cannot show what is usual.
# An outlier lies this many deviations from its prediction, and this many times as far as any
# result that is none.
_MIN_SCORE, _MIN_GAP = 6.0, 2.5
_MIN_SUSPICIOUS_SCORE = 3.0  # An outlier inflates the noise, so it first seems far less extreme.
_RESULTS_PER_OUTLIER = 30  # There is at most one outlier, and one more for so many results.


def find_outliers(samples: Samples, hyperparameters: NoisyHyperparameters) -> Mask:
    """Flag the outliers in any output that has its own group in `hyperparameters`.

    The `samples` are successes in the unit cube. Only a row of one sample can be an outlier.
    """
    flagged = np.zeros(len(samples), bool)
    if samples.counts.sum() < _MIN_RESULTS:
        return flagged
    samples = samples.scaled(scaling_exponents(samples.means))
    for column in range(samples.means.shape[1]):
        names = "objective" if column == 0 else f"objective {column}", f"constraint {column}"
        for name in hyperparameters.kernels.keys() & names:
            flagged[_outliers(samples.outputs([column]), hyperparameters, name)] = True
    return flagged


def _outliers(samples: Samples, hyperparameters: NoisyHyperparameters, group: str) -> Indices:
    """Leave out the results with the largest residuals, and see which of them the rest explain."""
    y, most = samples.means, 1 + len(samples) // _RESULTS_PER_OUTLIER
    if len(np.unique(y)) <= 3:  # A rare success among failures is no mistake.
        return np.empty(0, np.intp)
    warped = warp_inputs(samples.x, hyperparameters.bends())
    z = warped * hyperparameters.scales(group)

    def pilot(rows: Indices) -> MeanProcess:
        noise = SampleNoise(
            hyperparameters, group, warped[rows], np.zeros(len(rows)), samples.seeds[rows]
        )
        return MeanProcess.pilot(z[rows], samples[rows], noise)

    everything = pilot(np.arange(len(y)))
    # A warp may flatten an outlier, and without one the steep parts of the function may hide it.
    both = np.hstack([y, select_link(everything, samples, keep_signs=False)[0].warp(y)])
    scores = np.abs(_scores(everything.with_targets(both))) * (samples.counts == 1)[:, None]
    largest = np.argsort(-scores, axis=0, kind="stable")[:most]
    suspects = np.unique(largest[np.take_along_axis(scores, largest, 0) > _MIN_SUSPICIOUS_SCORE])
    others = np.setdiff1d(np.arange(len(y)), suspects)
    if not (len(suspects) and np.ptp(y[others])):
        return np.empty(0, np.intp)

    warp, process = select_link(pilot(others), samples[others], keep_signs=False)
    scores = np.zeros(len(y))
    scores[others] = _scores(process)[:, 0]
    scores[suspects] = _scores_of_new(everything, warp.warp(y), suspects, process.signal_variance)
    order = np.argsort(-np.abs(scores), kind="stable")[: most + 1]
    sizes = np.abs(scores[order])
    is_gap = (sizes[:-1] > _MIN_SCORE) & (sizes[:-1] > _MIN_GAP * sizes[1:])
    found = np.intersect1d(order[: np.flatnonzero(is_gap).max(initial=-1) + 1], suspects)
    agreeing = [
        (same_points(samples.x[found], samples.x[row]) & (scores[found] * scores[row] > 0)).sum()
        for row in found
    ]
    lone: Indices = found[np.array(agreeing) == 1]
    return lone


def _scores(process: GaussianProcess) -> Array:
    """The `(k, q)` leave-one-out residuals, in their standard deviations."""
    means, variances = process.leave_one_out()
    scores: Array = (process.targets - means) / np.sqrt(variances)
    return scores


def _scores_of_new(process: MeanProcess, targets: Array, rows: Indices, signal: Array) -> Array:
    """The residuals of `rows` of the `(k, 1)` targets, when all of them are left out together.

    They are in standard deviations, for this `(1,)` signal variance.
    """
    from scipy.linalg import cho_solve

    chosen = np.zeros((len(targets), len(rows)))
    chosen[rows, np.arange(len(rows))] = 1
    precision = cho_solve((process.factor, True), chosen)
    covariance = np.linalg.inv(precision[rows])
    offsets = targets[:, 0] - np.median(targets)
    scores: Array = covariance @ (offsets @ precision) / np.sqrt(covariance.diagonal() * signal)
    return scores
