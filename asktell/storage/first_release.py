"""Reading the snapshots and moves of release 0.1, which named classes by their modules."""

import math
from collections.abc import Mapping
from typing import Any

from asktell.core.answers import Answers
from asktell.core.progress import Progress
from asktell.state import CLASSES
from asktell.storage.second_release import RETIRED

_RENAMED_CLASSES = {
    "Frugal": "deduplicator",
    "Loose": "detached",
    "Memory": "point cache",
    "Step": "open batch",
    "Surrogate": "ranking model",
    "Tally": "record",
}
# None drops a field.
_RENAMED_FIELDS: dict[str, dict[str, str | None]] = {
    "deduplicator": {"memory": "cache", "step": "batch"},
    "point cache": {"discrete": None},
    "polish": {"part": "share", "step_size": "batch_size"},
    "quasi-newton search": {"relaxed": None, "stays": None},
    "run": {
        "loose": "detached",
        "memory": "cache",
        "step": "batch",
        "steps": "batches",
        "tally": "record",
    },
}


def tag_of(name: str) -> str:
    """Today's tag for a name such as "asktell.strategies.polish:Polished"."""
    module, _, kind = name.partition(":")
    if not module.startswith("asktell."):
        return name
    letters = _letters(module.rpartition(".")[2] + kind if kind == "Phase" else kind)
    same = (tag for tag in [*CLASSES, *RETIRED] if _letters(tag) == letters)
    return _RENAMED_CLASSES.get(kind) or next(same, name)


def upgrade(tag: str, old: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that an object had in release 0.2, from those that it had in 0.1."""
    names = _RENAMED_FIELDS.get(tag, {})
    new = {key: value for name, value in old.items() if (key := names.get(name, name))}
    if tag == "point cache":
        new |= {"known": given["known"], "limit": given["cache limit"], "since": 0}
        if old["known"] is not given["known"]:  # the recent points of an endless space
            new["since"] = -sum(known is not None for known in old["known"].values())
    elif tag == "record":
        new["settings"] = given["settings"]
        new["progress"] = Progress(len(new["space"].variables))
        if (rank := new["best_rank"]) is not None:
            new["progress"].update(*rank[:2], min(new["nfev"], max(0, rank[2] + 1)))
    elif tag == "run":
        new["inbox"] = {id: (point, (*known, None)) for id, (point, known) in old["inbox"].items()}
        new["method"] = given["method"]
        if new["space"].size == math.inf:
            new["cache"].since = max(0, new["cache"].since + new["record"].told)
    return new


def upgrade_move(kind: str, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """Today's arguments for a stored move.

    Values and constraints were two arguments in 0.1, and up to 0.2 a `tell` also named its rows.
    """
    if kind not in ("tell", "add"):
        return arguments
    is_whole = isinstance(arguments[1], Answers)
    return arguments[0], arguments[1] if is_whole else Answers(*arguments[1:3])


def _letters(name: str) -> str:
    return "".join(filter(str.isalpha, name.lower()))
