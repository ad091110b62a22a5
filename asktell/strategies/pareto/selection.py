"""Survivor selection for several objectives, and access to the objectives of results."""

import attrs
import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.dominance import hypervolume_subset, is_penalty, nondominated
from asktell.strategies.protocol import Setup
from asktell.strategies.results import Results


def minimised(setup: Setup, results: Results) -> Results:
    """Return `results` with all objectives in `vectors`, with signs such that lower is better.

    The objectives of a failed evaluation are infinite.
    """
    if len(setup.signs) == 1 or results.vectors is None:
        vectors = np.tile(results.values[:, None], len(setup.signs))
    else:
        vectors = np.where(results.values[:, None] < np.inf, results.vectors * setup.signs, np.inf)
    return attrs.evolve(results, vectors=vectors)


def objectives_of(results: Results) -> Array:
    """The `(k, p)` objectives of results that `minimised` has returned."""
    assert results.vectors is not None
    return results.vectors


def feasible_rows(results: Results) -> Indices:
    return np.flatnonzero((results.values < np.inf) & (results.violations == 0))


def penalties_as_failures(results: Results) -> Results:
    """Return results of `minimised` in which each row with a penalty has become a failure."""
    objectives, feasible = objectives_of(results), feasible_rows(results)
    # Poor points can fill the jump below a modest penalty, so the front is also judged alone.
    front = objectives[feasible[nondominated(objectives[feasible])]]
    least = np.minimum(
        _least_penalties(objectives[results.values < np.inf]), _least_penalties(front)
    )
    if (least == np.inf).all():
        return results
    rows = (objectives >= least).any(axis=1)
    values, vectors, scores = results.values.copy(), objectives.copy(), results.scores.copy()
    values[rows] = vectors[rows] = scores[rows] = np.inf
    return attrs.evolve(results, values=values, scores=scores, vectors=vectors)


def _least_penalties(objectives: Array) -> Array:
    """The `(p,)` lowest penalties among `(k, p)` objectives, or infinity where there is none."""
    least: Array = objectives.min(axis=0, where=is_penalty(objectives), initial=np.inf)
    return least


def survivors(results: Results, size: int) -> Indices:
    """The best `size` rows, by nondominated sorting, of results that `minimised` has returned.

    The last front that fits in part is cut by hypervolume contribution. Infeasible rows follow by
    violation, and failures come last.
    """
    objectives, feasible = objectives_of(results), feasible_rows(results)
    others = np.setdiff1d(np.arange(len(results)), feasible, assume_unique=True)
    others = others[results.scores[others].argsort(kind="stable")]
    if objectives.shape[1] == 1:
        return np.append(feasible[objectives[feasible, 0].argsort(kind="stable")], others)[:size]
    chosen = feasible[:0]
    while len(feasible) and len(chosen) < size:
        is_first_front = nondominated(objectives[feasible])
        front, feasible = feasible[is_first_front], feasible[~is_first_front]
        chosen = np.append(chosen, front[hypervolume_subset(objectives[front], size - len(chosen))])
    return np.append(chosen, others)[:size]
