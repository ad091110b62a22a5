"""A revision together with the descriptions of the problem before and after it."""

from collections.abc import Sequence

import attrs

from asktell.core.changes import Change
from asktell.core.edits.facts import Edit, Facts
from asktell.core.edits.revision import Revision, revised
from asktell.core.history import History
from asktell.storage.differences import differences
from asktell.storage.problem import Description, describe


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
    edit = revised(facts, history, revision)
    after = before | describe(edit.facts.problem) | further | {"revised": True}
    if sentences is None:
        sentences = [str(each) for each in differences(before | {"revised": True}, after)]
        sentences += [
            f"{name} has been {value!r} so far" for name, value in revision.earlier.items()
        ]
    nfev = int((~history.added).sum())
    change = Change(kind="revise", nfev=nfev, sentences=list(sentences), before=before)
    facts = attrs.evolve(edit.facts, changes=[*facts.changes, change])
    return attrs.evolve(edit, facts=facts), after
