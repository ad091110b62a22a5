"""Which variables of the best point lie on a bound."""

from typing import NamedTuple

import numpy as np

from asktell.problems.space.variables import open_sides
from asktell.reporting.meaning.evidence import Evidence

_ROUNDING = 1e-12  # of a range
_NEAR = 0.01  # of a range
# The scatter of the best tenth of the points, and at least this many, shows what is resolved.
_FEWEST_RIVALS = 10


class Contact(NamedTuple):
    name: str
    side: str  # "lower" or "upper"
    bound: float
    exact: bool


def contacts(evidence: Evidence) -> list[Contact]:
    """The variables that are on a bound, or nearer to one than the search has yet resolved.

    A fixed distance would not do: 3 is close to 0 in a range up to a million, but a search that has
    converged on 3 has shown that the bound plays no part.
    """
    best, space = evidence.best, evidence.space
    if best is None:
        return []
    place = evidence.place(best.x)
    lengths = np.linalg.norm(evidence.offsets(evidence.places, place), axis=1)
    rows = evidence.ranked if evidence.front is None else lengths.argsort(kind="stable")
    rivals = rows[lengths[rows] > 0][: max(_FEWEST_RIVALS, 2 * len(place), len(rows) // 10)]
    scatter = np.abs(evidence.places[rivals] - place).max(axis=0, initial=0.0)
    doubts = np.where(space.steps > 0, 0, np.minimum(2 * scatter, _NEAR))
    # A variable with two values is always at one end, which says nothing.
    is_ranged = ~evidence.is_choice & (space.upper - space.lower > 1.5 * space.steps)
    found = []
    for index in np.flatnonzero(is_ranged):
        sides = ("lower", "upper"), (space.lower, space.upper), open_sides(space.variables[index])
        for end, (side, bounds, is_open) in enumerate(zip(*sides, strict=True)):
            gap = abs(place[index] - end)
            if not is_open and gap <= max(doubts[index], _ROUNDING):
                bound = float(bounds[index])
                found.append(Contact(evidence.names[index], side, bound, bool(gap <= _ROUNDING)))
                break
    return found
