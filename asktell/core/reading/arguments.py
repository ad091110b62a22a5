"""Reading the arguments that give a run its variables and its seed."""

import warnings
from collections.abc import Sized
from typing import Any, TypeAlias

import numpy as np

from asktell.checks import boolean, whole_number
from asktell.problems.space.bounds import read_bounds
from asktell.problems.space.conversion import sources
from asktell.problems.space.encoding import Space
from asktell.problems.space.limits import entries_of, open_bounds
from asktell.problems.space.variables import Integer, Real

Seed: TypeAlias = (
    "int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None"
)


def read_space(bounds: Any, integrality: Any, x0: Any) -> Space:
    """The variables that the user's arguments describe."""
    length = len(x0) if isinstance(x0, Sized) and getattr(x0, "shape", None) != () else 1
    bounds = open_bounds(x0) if bounds is None else bounds
    space = Space(*read_bounds(bounds, integrality, max(1, length)))
    if not space.box.dimension:
        warnings.warn(
            "Every variable is fixed, so there is one point to evaluate. Bounds are a (low, high) "
            "pair for each variable: for lists of lows and highs, write list(zip(lows, highs)).",
            stacklevel=3,
        )
    return space


def read_revised_space(bounds: Any, old: Space) -> Space:
    """The variables of `revise`. Without names, a pair stays whole, as `integrality` left it."""
    space = read_space(bounds, None, old.variables)
    if space.names is not None or old.names is not None:
        return space
    entries = entries_of(bounds, len(space.variables))[0]
    whole = [
        origin is not None
        and isinstance(old.variables[origin], Integer)
        and not isinstance(entry, Real)
        for origin, entry in zip(sources(old, space), entries, strict=True)
    ]
    return Space(*read_bounds(bounds, whole, len(whole)))


def check_revise(revise: Any, store: Any) -> None:
    if boolean("revise", revise) and store is None:
        raise ValueError("revise=True needs the store= whose run is to be revised")


def read_seed(seed: Seed) -> np.random.Generator:
    """A generator of the run's own, so that nothing the objective draws can disturb it."""
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return np.random.default_rng(int.from_bytes(seed.bytes(16)))
    if seed is None or isinstance(seed, np.random.SeedSequence):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number("seed", seed))
