"""A run's revisions and corrections, counted and placed among its evaluations."""

from collections import Counter
from collections.abc import Sequence

from asktell.core.changes import Change, discarded_ids
from asktell.reporting.analysis.wording import count_of


def change_counts(changes: Sequence[Change]) -> dict[str, int]:
    kinds = Counter(change.kind for change in changes)
    return {
        "revisions": kinds["revise"],
        "corrections": kinds["correct"],
        "discarded": kinds["discard"],
    }


def change_phrases(changes: Sequence[Change]) -> list[str]:
    """Return a phrase such as "2 revisions" for each kind of change that the run has had."""
    pairs = zip(
        change_counts(changes).values(), ("revision", "correction", "discarded result"), strict=True
    )
    return [count_of(count, noun) for count, noun in pairs if count]


def revision_positions(changes: list[Change]) -> list[int]:
    """Return for each revision how many of the run's present own results came before it.

    The record does not say when a discarded result was told, so its id stands for its position.
    """
    positions = []
    for index, change in enumerate(changes):
        if change.kind == "revise":
            paid = change.nfev + sum(id >= 0 for id in discarded_ids(changes[:index]))
            gone = sum(0 <= id < paid for id in discarded_ids(changes[index:]))
            positions.append(max(0, change.nfev - gone))
    return positions
