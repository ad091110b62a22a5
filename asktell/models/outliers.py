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
from asktell.models.linear_algebra import cholesky_solve
from asktell.models.samples import Samples

_MIN_RESULTS = 10  # Fewer cannot show what is usual.
# An outlier lies this many deviations from its prediction, and this many times as far as any
# result that is none.
MIN_OUTLIER_SCORE, _MIN_GAP = 6.0, 2.5
_MIN_SUSPICIOUS_SCORE = 3.0  # A suspect's residual is this many robust deviations of them all.
# There are at most so many outliers, and one more for so many results. Then they are a heavy tail.
_MAX_OUTLIERS, _RESULTS_PER_OUTLIER = 2, 40
_MAX_ROWS = 400  # A longer table is screened in parts, since the time grows with the cube.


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
            output, sides = samples.outputs([column]), np.zeros(len(samples))
            for rows in np.array_split(np.arange(len(samples)), -(-len(samples) // _MAX_ROWS)):
                sides[rows] = _unexplained(output[rows], hyperparameters, name)
            for row in np.flatnonzero(sides).tolist():
                flagged[row] |= not _is_confirmed(output, sides, row)
    return flagged


def _is_confirmed(samples: Samples, sides: Array, row: int) -> bool:
    """Whether a replicate is as far off, the value recurs as a penalty does, or it was vague."""
    y = samples.means[:, 0]
    agreeing = same_points(samples.x, samples.x[row]) & (sides == sides[row])
    is_vague = abs(y[row] - np.median(y)) < _MIN_SUSPICIOUS_SCORE * samples.stderrs[row, 0]
    return bool(is_vague or (agreeing | (y == y[row])).sum() > 1)


def _unexplained(samples: Samples, hyperparameters: NoisyHyperparameters, group: str) -> Array:
    """For each row, 1 if it is far too high, -1 if it is far too low, and else 0.

    The results with the largest residuals are left out together, so that none hides another.
    """
    y, sides = samples.means, np.zeros(len(samples))
    most = min(_MAX_OUTLIERS + len(y) // _RESULTS_PER_OUTLIER, len(y) // 6)
    if len(np.unique(y)) <= 3:  # A rare success among failures is no mistake.
        return sides
    warped = warp_inputs(samples.x, hyperparameters.bends())
    z = warped * hyperparameters.scales(group)

    def pilot(rows: Indices) -> MeanProcess:
        noise = SampleNoise(
            hyperparameters, group, warped[rows], np.zeros(len(rows)), samples[rows]
        )
        return MeanProcess.pilot(z[rows], samples[rows], noise)

    everything = pilot(np.arange(len(y)))
    # A warp may flatten an outlier, and without one the steep parts of the function may hide it.
    both = np.hstack([y, select_link(everything, samples, keep_signs=False)[0].warp(y)])
    precision = cholesky_solve(everything.factor, np.eye(len(y)))
    is_single = samples.counts == 1
    suspects = np.union1d(*(_suspects(precision, each, is_single, most) for each in both.T))
    others = np.setdiff1d(np.arange(len(y)), suspects)
    if not (len(suspects) and np.ptp(y[others])):
        return sides

    warp, process = select_link(pilot(others), samples[others], keep_signs=False)
    scores = np.zeros(len(y))
    scores[others] = _scores(process)[:, 0]
    scores[suspects] = _scores_of_new(precision, warp.warp(y), suspects, process.signal_variance)
    order = np.argsort(-np.abs(scores), kind="stable")[: most + 1]
    sizes = np.abs(scores[order])
    is_gap = (sizes[:-1] > MIN_OUTLIER_SCORE) & (sizes[:-1] > _MIN_GAP * sizes[1:])
    found = np.intersect1d(order[: np.flatnonzero(is_gap).max(initial=-1) + 1], suspects)
    sides[found] = np.sign(scores[found])
    return sides


def _suspects(precision: Array, targets: Array, is_eligible: Mask, most: int) -> Indices:
    """Up to `most` rows, each with the largest residual once those before it are left out.

    `precision` is the inverse of the `(k, k)` kernel matrix, from which a row is quick to remove.
    """
    offsets, is_left, rows = targets - np.median(targets), is_eligible.copy(), list[int]()
    while len(rows) < most and is_left.any():
        scores = np.abs(precision @ offsets) / np.sqrt(np.maximum(precision.diagonal(), 1e-300))
        row = int(np.where(is_left, scores, -1).argmax())
        if rows and scores[row] < _MIN_SUSPICIOUS_SCORE * np.median(scores[is_left]) / 0.674:
            break
        rows.append(row)
        is_left[row] = False
        precision = precision - np.outer(precision[row], precision[row] / precision[row, row])
    return np.array(rows, np.intp)


def _scores(process: GaussianProcess) -> Array:
    """The `(k, q)` leave-one-out residuals, in their standard deviations."""
    means, variances = process.leave_one_out()
    scores: Array = (process.targets - means) / np.sqrt(variances)
    return scores


def _scores_of_new(precision: Array, targets: Array, rows: Indices, signal: Array) -> Array:
    """The residuals of `rows` of the `(k, 1)` targets, when all of them are left out together.

    They are in standard deviations, for this `(1,)` signal variance.
    """
    covariance = np.linalg.inv(precision[np.ix_(rows, rows)])
    offsets = targets[:, 0] - np.median(targets)
    scores: Array = (
        covariance @ (precision[rows] @ offsets) / np.sqrt(covariance.diagonal() * signal)
    )
    return scores
