"""The residuals of a fit against edited measurements."""

import functools
from collections.abc import Callable

import attrs
import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.edits.facts import Edit, Facts, as_told
from asktell.core.history import History
from asktell.problems.results.measurements import Measurements
from asktell.study.schema import StudySchema


def revised_residuals(
    old: StudySchema, new: StudySchema
) -> Callable[[Facts, History], Edit | None] | None:
    """Return the change that computes the residuals again, or None if the measurements stay."""
    before, after = ([each.as_json() for each in schema.measurements] for schema in (old, new))
    return None if before == after else functools.partial(_edit, old, new)


def _edit(old: StudySchema, new: StudySchema, facts: Facts, history: History) -> Edit | None:
    if history.failed.all():
        return None
    if len(old.measurements) != len(new.measurements):
        raise _refusal("the study has other curves than before")
    ends = np.cumsum([len(each.values) for each in old.measurements])
    parts = np.split(history.vectors, ends[:-1], axis=1)
    vectors = np.hstack(list(map(_residuals, parts, old.measurements, new.measurements)))
    values = np.array([row @ row for row in vectors])
    return Edit(facts, as_told(attrs.evolve(history, values=values, vectors=vectors)), 0)


def _residuals(recorded: Array, old: Measurements, new: Measurements) -> Array:
    """Return the `(k, p)` residuals of one curve against `new`, from those against `old`."""
    columns = _columns(old, new)
    values, uncertainties = old.values[columns], old.uncertainties[columns]
    if old.name != new.name and not np.array_equal(values, new.values):
        raise _refusal(f"{new.name} is another curve than {old.name}")
    # A residual is (simulated - value) / uncertainty. An unchanged one stays exactly as it is.
    scaled: Array = recorded[:, columns] * (uncertainties / new.uncertainties)
    return scaled + (values - new.values) / new.uncertainties


def _columns(old: Measurements, new: Measurements) -> Indices:
    """Return for each new measurement the index of the old one at its position."""
    if old.positions is None or new.positions is None:
        if old.positions is not new.positions or len(old.values) != len(new.values):
            raise _refusal(f"the rows of {new.name} have no positions to match them by")
        return np.arange(len(old.values))
    if np.array_equal(old.positions, new.positions):
        return np.arange(len(old.values))
    indices = {position: index for index, position in enumerate(old.positions.tolist())}
    if len(indices) < len(old.positions):
        raise _refusal(f"{new.name} has a repeated position, so its rows cannot be matched")
    for position in new.positions.tolist():
        if position not in indices:
            raise _refusal(f"no result has recorded {new.name} at {new.position} = {position:g}")
    return np.array([indices[position] for position in new.positions.tolist()])


def _refusal(cause: str) -> ValueError:
    return ValueError(
        f"the residuals cannot be computed again, since {cause}. Name another store to begin a "
        "new run, with the best point so far as its [start]"
    )
