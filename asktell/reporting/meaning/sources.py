"""From what a user passes to `report` to the evidence on a run."""

import copy
import os
from pathlib import Path

import attrs

from asktell.errors import expected
from asktell.optimizer import Optimizer, engine_of
from asktell.reporting.meaning.evidence import Evidence
from asktell.study.named_run import NamedRun
from asktell.study.runs import read_run


def evidence_from(run: object) -> Evidence:
    """It rests on a copy, so the run may go on meanwhile."""
    if isinstance(run, str | os.PathLike):
        return Evidence(read_run(Path(run).expanduser().absolute()))
    if not isinstance(run, Optimizer):
        what = "an Optimizer or the path of a stored run (give minimize a store=)"
        raise TypeError(expected("run", what, type(run).__name__))
    engine = engine_of(run)
    if engine.store is None:
        return Evidence(NamedRun(copy.copy(run), method=engine.method.name))
    # The file has a study's names and what `history=False` forgets, but none of the user's code.
    named = read_run(engine.store.path)
    if engine.run.record.settings.history:
        return Evidence(attrs.evolve(named, optimizer=copy.copy(run)))
    named.run.constraints = engine.run.constraints
    return Evidence(named)
