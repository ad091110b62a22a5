"""Failed evaluations, grouped by their cause."""

import re
from typing import Any

from asktell.named_run import NamedRun

# Notes that differ only in such numbers have one cause. An exit status or a signal is not masked.
_INCIDENTAL_NUMBER = re.compile(r"(?<!status )(?<!signal )(?<![\w.])-?[0-9][-+.0-9eE]*")


def failures_by_cause(named_run: NamedRun) -> list[dict[str, Any]]:
    """Return a {"cause": first note, "ids": [...]} for each cause, the commonest first."""
    history = named_run.optimizer.history
    failed = history[history.failed & ~history.added]
    groups: dict[str, dict[str, Any]] = {}
    for id, note in sorted(zip(failed.ids.tolist(), failed.notes, strict=True)):
        key = _INCIDENTAL_NUMBER.sub("0", note or "")
        groups.setdefault(key, {"cause": note, "ids": []})["ids"].append(id)
    return sorted(groups.values(), key=lambda group: -len(group["ids"]))
