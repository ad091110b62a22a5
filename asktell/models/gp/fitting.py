"""The loop that fits the hyperparameters of every Gaussian process, and the steps in a full metric.

A *round* fits a model at a fixed metric, and then takes a few steps up the likelihood. It does not
run to convergence, because a search starts each fit from the last one's hyperparameters. The global
model has a diagonal metric under priors, whose steps are in `hyperparameters`.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Protocol, TypeVar

import numpy as np

from asktell.arrays import Array
from asktell.models.gp.process import GaussianProcess


class Fitted(Protocol):
    """A model after a round."""

    def next_metric(self) -> Array:
        """The metric that the next round starts from."""


Model = TypeVar("Model", bound=Fitted)

#: The gradient steps in a search's first fit, and in each later one.
FIRST_ASCENT_STEPS, ASCENT_STEPS = 6, 2
_ATTEMPTS = 20  # A round whose kernel matrix is singular is tried at most this often.
_SHAPE_RATE = 0.8  # The learning rate of the metric's shape. Rates of 0.5 to 1.4 do about as well.
_STEP_LENGTHS = (1, 0.3)  # The backtracking line search tries these fractions of a step in turn.
_MAX_LOG_STEP = 0.4  # One step changes the logarithm of a length scale by at most this.


def fit_hyperparameters(
    fit_round: Callable[[Array, Sequence[Model]], Model], metric: Array, rounds: int = 1
) -> Model:
    """Fit a model in `rounds` rounds, each from the metric that the one before has learnt.

    The kernel matrix is singular if points are too close for the length scales. The round is then
    tried again with length scales a quarter as long.

    Args:
        fit_round: Fits a model, given the metric to start from and the earlier rounds' models.
        metric: The inverse length scales that the first round starts from.
        rounds: The number of rounds.

    Raises:
        LinAlgError: If every attempt at a round fails.
    """
    models: list[Model] = []
    for _ in range(rounds):
        start = models[-1].next_metric() if models else metric
        for attempt in range(_ATTEMPTS):
            with suppress(np.linalg.LinAlgError):
                models.append(fit_round(4.0**attempt * start, models))
                break
        else:
            raise np.linalg.LinAlgError("the kernel matrix is singular at every length scale")
    return models[-1]


def ascend_likelihood(
    process: GaussianProcess, offsets: Array, metric: Array, steps: int
) -> tuple[GaussianProcess, Array]:
    """Return the process and its metric after up to `steps` steps of `likelihood_ascent_step`."""
    for _ in range(steps):
        if (improved := likelihood_ascent_step(process, offsets, metric)) is None:
            break
        process, metric = improved
    return process, metric


def likelihood_ascent_step(
    process: GaussianProcess, offsets: Array, metric: Array
) -> tuple[GaussianProcess, Array] | None:
    """Return the process and its metric after one gradient step, or None if it gains nothing.

    Args:
        process: A process whose training points are `offsets @ metric`.
        offsets: `(k, n)` offsets of those points from the model's centre.
        metric: The `(n, n)` metric, which is multiplied by the exponential of the step.
    """
    k, n = offsets.shape
    varying = np.flatnonzero(np.ptp(process.targets, axis=0) > 0)
    if not len(varying):
        return None
    # This is the gradient in a symmetric S, at 0, when the points become `z @ expm(S)`.
    gradient = process.z.T @ process.select_outputs(varying).likelihood_gradients()[0]
    # The gradient grows with the k points, so both rates divide by about k. The metric's size is
    # one number and its shape is many, so the shape learns more slowly, above all where k is small
    # beside n. The factors 4, 5 and 2 were set by trial.
    isotropic = np.trace(gradient) / n * np.eye(n)
    step = _SHAPE_RATE * (gradient - isotropic) * n / (4 * (k + 5 * n)) + isotropic * n / (2 * k)
    log_scales, axes = np.linalg.eigh(np.nan_to_num(step))
    log_scales *= min(1, _MAX_LOG_STEP / (np.abs(log_scales).max() + 1e-300))
    for length in _STEP_LENGTHS:
        moved = metric @ (axes * np.exp(length * log_scales)) @ axes.T
        with suppress(np.linalg.LinAlgError):
            trial = GaussianProcess(offsets @ moved, process.targets, process.kernel, process.noise)
            if (trial.log_likelihoods - process.log_likelihoods)[varying].sum() > 0:
                return trial, moved
    return None
