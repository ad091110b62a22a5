"""Maximising the expected hypervolume improvement of a local model, by a short random search."""

import numpy as np

from asktell.arrays import Array
from asktell.models.dominance import REFERENCE, normalized_by
from asktell.models.hypervolume_improvement import NondominatedBoxes
from asktell.problems.space.box import Box
from asktell.strategies.pareto.front_model import LocalFrontModel
from asktell.strategies.pareto.mutation import AdaptiveMutation
from asktell.strategies.surrogate.unit_cube import discrete_moves, snap

_CANDIDATES = 80  # The number of random perturbations in each round.
_STEP_SIZES = (0.5, 0.25)  # Their sizes in the later rounds, as fractions of the model's radius.
_ELITES = 8  # Each later round perturbs about this many of the best candidates.
_MIN_RELATIVE_GAIN = 0.1  # A further point must gain this fraction of what the first one does.
# Expectations are by Gauss-Hermite quadrature, because a warped model's outcomes are not normal.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS /= _WEIGHTS.sum()
_OPTIMISTIC_NODE, _MEDIAN_NODE = 1, 2
# These multiply the posterior standard deviation. In a gap it is reduced, or the uncertainty of
# distant points would outweigh small but sure gains.
_EXPLORATION_IN_GAP, _EXPLORATION_BEYOND_END = 0.6, 1.5


def propose_by_hypervolume_improvement(
    model: LocalFrontModel,
    box: Box,
    rng: np.random.Generator,
    front: Array,
    pending: Array,
    count: int,
    beyond_end: bool,
) -> tuple[Array, Array]:
    """Choose up to `count` points by expected hypervolume improvement times feasibility.

    Args:
        model: The models of the objectives and the constraints.
        box: The search space.
        rng: The source of the random candidates.
        front: The `(k, p)` objectives of the Pareto front so far.
        pending: The `(j, p)` predicted objectives of the points that are being evaluated.
        count: The most points to return.
        beyond_end: Whether to move the reference point out, so that points count however far
            beyond the front's worst values they lie.

    Returns:
        The `(i, n)` points of the unit cube, and their `(i, p)` median predictions.
    """

    def normalized(outcomes: Array) -> Array:
        return normalized_by(front, outcomes.T).T

    nodes = _NODES * (_EXPLORATION_BEYOND_END if beyond_end else _EXPLORATION_IN_GAP)
    points = snap(box, _first_candidates(model, box, rng))
    outcomes, feasibility = model.predict(points, nodes)
    scaled = normalized(outcomes)
    medians = scaled[:, :, _MEDIAN_NODE]
    floor = scaled.min(axis=(1, 2)) - 0.5 * medians.std(axis=1).clip(max=1)
    reference = np.full(len(floor), REFERENCE)
    if beyond_end:
        reference = np.maximum(reference, medians.max(axis=1))
    boxes = NondominatedBoxes(normalized_by(front, np.vstack([front, pending])), floor, reference)

    def acquisition(scaled: Array, feasibility: Array) -> Array:
        return boxes.expected_hypervolume_improvement(scaled, _WEIGHTS) * feasibility

    gains = acquisition(scaled, feasibility)
    for step_size in _STEP_SIZES:
        elites = points[(-gains).argsort(kind="stable")[: _ELITES + count]]
        new = snap(box, _perturbations(model, box, rng, elites, step_size))
        new_outcomes, new_feasibility = model.predict(new, nodes)
        gains = np.append(gains, acquisition(normalized(new_outcomes), new_feasibility))
        points, outcomes = np.vstack([points, new]), np.hstack([outcomes, new_outcomes])
        feasibility = np.append(feasibility, new_feasibility)

    # The batch is chosen greedily from the best candidates.
    rows = (-gains).argsort(kind="stable")[: _CANDIDATES + count]
    points, outcomes = points[rows], outcomes[:, rows]
    feasibility, gains = feasibility[rows], gains[rows]
    scaled, min_gain, chosen = normalized(outcomes), _MIN_RELATIVE_GAIN * gains[0], list[int]()
    while len(chosen) < count and gains.max() > min_gain:
        chosen.append(best := int(gains.argmax()))
        if len(chosen) < count:
            feasibility[(points == points[best]).all(axis=1)] = 0
            # Assuming a good outcome for this point keeps the next one from aiming at that gain.
            boxes.add_point(scaled[:, best, _OPTIMISTIC_NODE])
            gains = acquisition(scaled, feasibility)
    return points[chosen], outcomes[:, chosen, _MEDIAN_NODE].T


def _first_candidates(model: LocalFrontModel, box: Box, rng: np.random.Generator) -> Array:
    """Mutations of the local front, points toward `far_points`, and points about the centre."""
    parents = model.x[np.union1d(model.front_rows, np.arange(min(5, len(model.x))))]
    offspring = AdaptiveMutation(rng).offspring(parents, 50)[0]
    between = model.centre + rng.random((10, 1, 1)) * (model.far_points - model.centre)
    return np.vstack([offspring, *between, _perturbations(model, box, rng, model.centre[None], 1)])


def _perturbations(
    model: LocalFrontModel, box: Box, rng: np.random.Generator, bases: Array, step_size: float
) -> Array:
    """Random points near `(j, n)` `bases`, up to about `step_size` times the model's radius."""
    points = bases[rng.integers(len(bases), size=_CANDIDATES)]
    steps = rng.standard_normal(points.shape)
    # The steps take the shape of each process's metric in turn, or stay isotropic.
    for index, gp in enumerate(model.gps):
        rows = slice(index, None, len(model.gps) + 1)
        steps[rows] = steps[rows] @ gp.inverse_metric
    # Every third step changes only about two variables.
    steps[::3] = np.where(rng.random(steps[::3].shape) < 2 / box.dimension, steps[::3], 0)
    lengths = step_size * model.radius * 10 ** rng.uniform(-1.6, 0.1, (_CANDIDATES, 1))
    steps *= lengths / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300)
    if len(bases) > 1:  # Every fourth step lies on the line to another base.
        steps[::4] = (points[::-1] - points)[::4] * rng.uniform(-0.7, 0.7, (len(steps[::4]), 1))
    if not box.continuous.all():
        steps[::2] += discrete_moves(box, rng, bases[0], len(steps[::2]))
    perturbed: Array = points + steps
    return perturbed
