"""What a run remembers of its revisions and corrections."""

import time
from typing import Any, Literal

import attrs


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
    """

    kind: Literal["revise", "correct", "discard"]
    nfev: int
    sentences: list[str]
    before: dict[str, Any]
    id: int | None = None
    note: str | None = None
    time: float = attrs.Factory(time.time)


def discarded_ids(changes: list[Change]) -> list[int]:
    return [each.id for each in changes if each.kind == "discard" and each.id is not None]
