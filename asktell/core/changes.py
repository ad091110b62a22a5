"""What a run remembers of its revisions and corrections."""

import time
from typing import Any, Literal

import attrs

from asktell.core.history import value_names


@attrs.frozen(kw_only=True)
class Change:
    """One call of `revise`, or one result that was corrected or discarded.

    Attributes:
        kind: Which of the three it was.
        nfev: How many of its own results the run had then.
        sentences: What changed, in plain words.
        before: What was replaced, as JSON values: the problem, or the result with its point.
        id: The id of that result.
        note: The user's reason.
        time: When it was made, as Unix time.
        set_aside: The variable, the id and the value of each entry that a revision took out of a
            result by a condition, and whether the result had failed. A later revision that needs
            the value puts it back.
        is_move: Whether a correction changed the result's point.
    """

    kind: Literal["revise", "correct", "discard"]
    nfev: int
    sentences: list[str]
    before: dict[str, Any]
    id: int | None = None
    note: str | None = None
    time: float = attrs.Factory(time.time)
    set_aside: list[list[Any]] = attrs.Factory(list)
    is_move: bool = False


def discarded_ids(changes: list[Change]) -> list[int]:
    return [each.id for each in changes if each.kind == "discard" and each.id is not None]


def former_objectives(changes: list[Change], names: tuple[str, ...]) -> list[str] | None:
    """The objectives that the run began with, or None if they are those with these `names`."""
    first = next((each.before["objectives"] for each in changes if each.kind == "revise"), names)
    former = value_names(first) if isinstance(first, int) else list(first)
    return former if names and former != list(names) else None
