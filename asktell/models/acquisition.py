"""Acquisition functions: how much is to be gained by evaluating each of `c` candidates.

That for several objectives is in `hypervolume_improvement`.
"""

import math

import numpy as np

from asktell.arrays import Array, Mask


def expected_improvement(mean: Array, std: Array, incumbent: float) -> Array:
    """The expected amount by which `(c,)` normal values fall below the `incumbent` value.

    This is the criterion of Jones, Schonlau and Welch (1998).
    """
    from scipy.special import ndtr

    t = np.maximum((incumbent - mean) / std, -25)  # The floor prevents an underflow to 0.
    improvement: Array = std * (t * ndtr(t) + np.exp(-t * t / 2) / math.sqrt(math.tau))
    return improvement


def log_standard_improvement(t: Array) -> Array:
    """The logarithm of the expected improvement of a standard normal value over `t`.

    It stays accurate where the improvement itself underflows, so that a gradient method can climb
    from anywhere (LogEI: Ament et al. 2023).
    """
    from scipy.special import erfcx, ndtr

    high, low = np.maximum(t, -1), np.clip(t, -1e100, -1)
    direct = np.log(high * ndtr(high) + np.exp(-high * high / 2) / math.sqrt(math.tau))
    mills_ratio = math.sqrt(math.pi / 2) * erfcx(-low / math.sqrt(2))
    factor = np.where(low > -1e3, 1 + low * mills_ratio, low**-2)
    return np.where(t > -1, direct, np.log(factor) - (low * low + math.log(math.tau)) / 2)


def probability_of_feasibility(mean: Array, std: Array, min_z_score: float = -8.0) -> Array:
    """The `(c,)` probabilities that `(c, m)` independent normal constraints are all at most 0.

    No constraint counts as more than `-min_z_score` deviations from being met. That keeps the
    product above 0, so that another factor can still rank hopeless candidates.
    """
    from scipy.special import ndtr

    probability: Array = ndtr(np.maximum(-mean / std, min_z_score)).prod(axis=1)
    return probability


def most_informative(
    covariance: Array,
    noise: Array,
    gaps: Array,
    best: int,
    feasibility: Array,
    worth: Array,
    is_greedy: Mask,
) -> list[int]:
    """Choose a candidate for each of `is_greedy`, as if those before it had been sampled.

    A greedy choice counts its `own_gap_only`. `information_about_minimum` has the other arguments.
    """
    chosen = []
    for own_gap_only in is_greedy:
        information = information_about_minimum(
            covariance, noise, gaps, best, feasibility, worth, own_gap_only
        )
        chosen.append(row := int(information.argmax()))
        total = max(covariance[row, row], 0) + noise[row]
        covariance = covariance - np.outer(covariance[row], covariance[row] / total)
    return chosen


def information_about_minimum(
    covariance: Array,
    noise: Array,
    gaps: Array,
    best: int,
    feasibility: Array,
    worth: Array,
    own_gap_only: bool,
) -> Array:
    """How much one noisy sample at each candidate would help to tell which candidate is best.

    A candidate's *gap* is its value minus that of `best`. A sample lowers the variance of every
    gap. The result sums those reductions, each weighted by how fast that candidate's expected
    improvement over `best` changes with the variance. This heuristic is closest in aim to the
    knowledge gradient (Frazier, Powell and Dayanik 2009), but is not an estimate of it.

    Args:
        covariance: The `(c, c)` posterior covariance of the values.
        noise: `(c,)` variances of a new sample, in the same units.
        gaps: `(c,)` posterior means of the gaps, not negative.
        best: The index of the candidate that now seems best.
        feasibility: `(c,)` probabilities of a feasible and successful evaluation.
        worth: `(c,)` factors on what a sample tells of others, such as its chance of success.
        own_gap_only: Count a sample only for its own candidate. That favours small gaps.
    """
    with_gaps = covariance - covariance[best]  # Row i: the covariance of gap i with values.
    gap_std = np.sqrt(np.maximum(with_gaps.diagonal() - with_gaps[:, best], 0) + 1e-14)
    # A density with heavy tails, like Student's, takes the place of the normal one, because the
    # model may be overconfident.
    weights = feasibility / gap_std * (1 + (gaps / gap_std) ** 2 / 5) ** -5
    sample_variance = np.maximum(covariance.diagonal(), 0) + noise
    if own_gap_only:
        information = weights * gap_std**2 * covariance.diagonal() / sample_variance
    else:
        information = worth * np.sqrt(feasibility) * (weights @ with_gaps**2) / sample_variance
    return np.asarray(np.nan_to_num(information), float)
