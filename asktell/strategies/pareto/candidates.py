"""The points of a neighbourhood that are expected to add most to the hypervolume."""

import numpy as np

from asktell.arrays import Array
from asktell.models.dominance import REFERENCE, normalized_by
from asktell.problems.space.box import Box
from asktell.strategies.pareto.breeding import Breeder
from asktell.strategies.pareto.improvement import Vacancy
from asktell.strategies.pareto.neighbourhood import Neighbourhood
from asktell.strategies.surrogate.cube import discrete_moves, snapped

_CANDIDATES = 80  # in each round
_REACHES = (0.5, 0.25)  # of the later rounds, as fractions of the neighbourhood's radius
_LEADERS = 8  # the candidates that the next round varies
_WORTH = 0.1  # of the first point's gain, below which further ones are not worth having
# Gauss-Hermite quadrature, since a warped model's outcomes are not normal. Along the front it is
# narrowed, or the doubt about far places would outweigh the small, sure gains.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS /= _WEIGHTS.sum()
_NARROW, _WIDE = 0.6, 1.5
_HOPEFUL, _MEDIAN = 1, 2  # among the nodes


def most_promising(
    near: Neighbourhood,
    box: Box,
    rng: np.random.Generator,
    front: Array,
    due: Array,
    count: int,
    wide: bool,
) -> tuple[Array, Array]:
    """Up to `count` points of the unit cube that add most to `front`, and their likely objectives.

    `due` are the likely objectives of the points that are out. With `wide`, points count
    however far beyond the front's worst values they lie.
    """

    def scaled(outcomes: Array) -> Array:
        return normalized_by(front, outcomes.T).T

    nodes = _NODES * (_WIDE if wide else _NARROW)
    points = snapped(box, _first_candidates(near, box, rng))
    outcomes, chances = near.forecast(points, nodes)
    first = scaled(outcomes)
    floor = first.min(axis=(1, 2)) - 0.5 * first[:, :, _MEDIAN].std(axis=1).clip(max=1)
    taken = normalized_by(front, np.vstack([front, due]))
    reference = np.full(len(floor), REFERENCE)
    if wide:
        reference = np.maximum(reference, first[:, :, _MEDIAN].max(axis=1))
    vacancy = Vacancy(taken, floor, reference)
    gains = vacancy.expected_gains(first, _WEIGHTS) * chances
    for reach in _REACHES:
        leaders = points[(-gains).argsort(kind="stable")[: _LEADERS + count]]
        new = snapped(box, _varied(near, box, rng, leaders, reach))
        outcome, chance = near.forecast(new, nodes)
        gains = np.append(gains, vacancy.expected_gains(scaled(outcome), _WEIGHTS) * chance)
        points, outcomes = np.vstack([points, new]), np.hstack([outcomes, outcome])
        chances = np.append(chances, chance)

    rows = (-gains).argsort(kind="stable")[: _CANDIDATES + count]
    points, outcomes, chances, gains = points[rows], outcomes[:, rows], chances[rows], gains[rows]
    shortlist, least, chosen = scaled(outcomes), _WORTH * gains[0], list[int]()
    while len(chosen) < count and gains.max() > least:
        chosen.append(best := int(gains.argmax()))
        if len(chosen) < count:
            chances[(points == points[best]).all(axis=1)] = 0
            # Believing a hopeful outcome keeps the next point from betting on the same luck.
            vacancy.fill(shortlist[:, best, _HOPEFUL])
            gains = vacancy.expected_gains(shortlist, _WEIGHTS) * chances
    return points[chosen], outcomes[:, chosen, _MEDIAN].T


def _first_candidates(near: Neighbourhood, box: Box, rng: np.random.Generator) -> Array:
    """Offspring of the best points here, and points toward the neighbours and about the centre."""
    x = near.known.x
    offspring = Breeder(rng).breed(x[np.union1d(near.leading, np.arange(min(5, len(x))))], 50)[0]
    between = near.centre + rng.random((10, 1, 1)) * (near.neighbours - near.centre)
    return np.vstack([offspring, *between, _varied(near, box, rng, near.centre[None], 1.0)])


def _varied(
    near: Neighbourhood, box: Box, rng: np.random.Generator, bases: Array, reach: float
) -> Array:
    """Steps from `bases`: along the models' long axes, in a few variables, or toward each other."""
    points = bases[rng.integers(len(bases), size=_CANDIDATES)]
    steps = rng.standard_normal(points.shape)
    for index, fit in enumerate(near.fits):
        rows = slice(index, None, len(near.fits) + 1)
        steps[rows] = steps[rows] @ fit.to_unit
    steps[::3] *= rng.random(steps[::3].shape) < 2 / box.dimension
    lengths = reach * near.radius * 10 ** rng.uniform(-1.6, 0.1, (_CANDIDATES, 1))
    steps *= lengths / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300)
    if len(bases) > 1:
        steps[::4] = (points[::-1] - points)[::4] * rng.uniform(-0.7, 0.7, (len(steps[::4]), 1))
    if not box.continuous.all():
        steps[::2] += discrete_moves(box, rng, bases[0], len(steps[::2]))
    varied: Array = points + steps
    return varied
