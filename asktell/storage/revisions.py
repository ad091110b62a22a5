"""A revision together with the descriptions of the problem before and after it."""

import math
from collections.abc import Sequence

import attrs

from asktell.core.answers import Told
from asktell.core.changes import Change
from asktell.core.edits.facts import Edit, Facts
from asktell.core.edits.revision import Revision, revised
from asktell.core.history import History, own_count
from asktell.storage.differences import differences
from asktell.storage.problem import (
    MEASURED_COUNT,
    MEASURED_LIMITS,
    Description,
    describe,
    notes_on_measured,
    outlined_constraints,
)


def described_revision(
    facts: Facts,
    history: History,
    revision: Revision,
    before: Description,
    further: Description,
    sentences: Sequence[str] | None = None,
) -> tuple[Edit, Description]:
    """The edit that makes `revision` and lists it among the changes, and the new description.

    Args:
        before: The description so far.
        further: New entries for those that a `Problem` does not have, such as the notes.
        sentences: What the revision changes, if the caller has better words for that.
    """
    after: Description = before | further | {"revised": True}
    notes, replaces = before.get("notes", {}), revision.replaces_constraints
    limits = [{"lb": lb, "ub": ub} for lb, ub in notes.get(MEASURED_LIMITS, ())]
    if replaces and limits:
        were = notes.get(MEASURED_COUNT) or outlined_constraints(limits, facts.problem.space)
        revision = attrs.evolve(revision, were_measured=were)
    edit = revised(facts, history, revision)
    after |= describe(edit.facts.problem)
    after["replacements"] = before.get("replacements", 0) + replaces
    if replaces and (limits or revision.measured):
        count = {MEASURED_COUNT: _measured_count(revision, edit.results)}
        after["notes"] = after["notes"] | notes_on_measured(revision.measured) | count
    if sentences is None:
        sentences = [str(each) for each in differences(before | {"revised": True}, after)]
        if replaces and not any("constraint" in each for each in sentences):
            sentences.append("the constraints on x were given anew")
        sentences += [
            f"{name} has been {value!r} so far" for name, value in revision.earlier.items()
        ]
    change = Change(
        kind="revise",
        nfev=own_count(history),
        sentences=list(sentences),
        before=before,
        set_aside=edit.set_aside,
    )
    facts = attrs.evolve(edit.facts, changes=[*facts.changes, change])
    return attrs.evolve(edit, facts=facts), after


def _measured_count(revision: Revision, results: Told) -> int | None:
    """How many values its measured constraints give, if any result shows that."""
    for _, x, answer in results:
        if not (answer.excluded or math.isnan(answer.value)):
            return sum(len(each.values(x)) for each in revision.measured)
    return None
