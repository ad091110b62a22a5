"""From a path on the command line to a stored run."""

import copy
from pathlib import Path
from typing import Any

from asktell.optimizer import Optimizer
from asktell.storage.problem import Noted
from asktell.study.definition import Study, load_study
from asktell.study.limits import Limit
from asktell.study.records import Records

# Stored constraint values are distances from these limits, and mean nothing under others.
_NOTE = "the list of constraints"


class _WithHistory(Optimizer):
    """The file has every evaluation, also of a run that was begun with `history=False`."""

    def __init__(self, **arguments: Any) -> None:
        arguments["history"] = True
        super().__init__(**arguments)


def is_study(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def noted_store(study: Study) -> Noted:
    """The `store=` of the study's run."""
    limits = [{"name": each.name, "min": each.low, "max": each.high} for each in study.limits]
    return Noted(study.store, {_NOTE: limits})


def open_run(path: Path, *, start: bool = False) -> Records:
    """The run in a stored file, or that of a study.

    With `start`, a study's run is begun if need be, and takes the study's budget and target.
    """
    if is_study(path):
        study = load_study(path)
        if start:
            return Records(Optimizer(**study.arguments, store=noted_store(study)), study.limits)
        if not study.store.exists():
            raise ValueError(f"{path} has no run yet: start one with asktell run, ask or add")
        path = study.store
    elif not path.exists():
        raise ValueError(f"{path} does not exist. To start a run, name a study's .toml file")
    optimizer = _WithHistory.open(path)
    assert optimizer._store is not None
    noted = optimizer._store.notes.get(_NOTE)
    return Records(optimizer, noted and [Limit(n["name"], n["min"], n["max"]) for n in noted])


def problem_of(path: Path) -> Records:
    """The variables and limits of a run, without beginning one that a mistake would leave empty."""
    if not is_study(path):
        return open_run(path)
    study = load_study(path)
    return Records(Optimizer(**study.arguments), study.limits)


def read_run(path: Path) -> Records:
    """A copy of the run as it is now, which holds up nobody while it is looked at."""
    records = open_run(path)
    return Records(copy.copy(records.optimizer), records.named_limits)
