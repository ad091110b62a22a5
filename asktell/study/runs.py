"""From a path on the command line to a stored run."""

import contextlib
import copy
import warnings
from pathlib import Path
from typing import Any

import attrs

from asktell.optimizer import Optimizer, engine_of
from asktell.problems.results.limits import count_of
from asktell.storage.access import read_record, stored_problem
from asktell.storage.problem import Problem, arguments, constraints_of, method_name, method_of
from asktell.strategies.registry import MethodLike
from asktell.study.definition import Study, load_study
from asktell.study.known_constraints import known_constraints
from asktell.study.schema import StudySchema
from asktell.study.study_run import StudyRun


def start_run(study: Study) -> StudyRun:
    """The study's run, begun if need be, with the study's budget and target."""
    problem = stored_problem(study.store) if _has_begun(study.store) else None
    optimizer = Optimizer(**study.arguments)
    engine = engine_of(optimizer)
    engine.keep_in(study.store, study.schema.notes(), count_of(study.schema.limits))
    schema = study.schema if problem is None else _terms(problem, study)
    assert schema is not None
    for stated, kept in zip(study.schema.limits, schema.limits, strict=True):
        if stated != kept:
            warnings.warn(
                f"{study.store} was begun with no tolerance for {kept.name}, and keeps it so. "
                "To have one, export the run, name another store, and add the rows",
                stacklevel=1,
            )
    return StudyRun(optimizer, schema, engine.method.name, study.store, study)


def open_run(path: Path, *, start: bool = False) -> StudyRun:
    """The run in a stored file, or that of a study, which `start` begins if need be."""
    if start and _is_study(path):
        return start_run(load_study(path))
    store, problem, study = _find(path)
    schema = _terms(problem, study)
    if schema is not None and schema.known_limits:
        constraints = known_constraints(schema, arguments(problem)["bounds"])
    else:
        constraints = constraints_of(problem, None)
    optimizer = _unstarted(problem, method_of(problem), constraints)
    engine_of(optimizer).reopen(store)
    return StudyRun(optimizer, schema, method_name(problem), store, study)


def read_run(path: Path) -> StudyRun:
    """The run as it is now, only to look at. Its method is not needed, and may be a user's own."""
    store, problem, study = _find(path)
    if problem["residuals"]:
        # What its standard errors were measured with is part of the search's state.
        with contextlib.suppress(ValueError):
            named = open_run(path)
            return attrs.evolve(named, optimizer=copy.deepcopy(named.optimizer))
    optimizer = _unstarted(problem, "auto", None)  # it suits any problem, and is never asked
    engine = engine_of(optimizer)
    read_record(store, engine.run, engine.method)
    return StudyRun(optimizer, _terms(problem, study), method_name(problem), store, study)


def problem_of(path: Path) -> StudyRun:
    """The variables and limits of a run, without beginning one that a mistake would leave empty."""
    if not _is_study(path):
        return open_run(path)
    study = load_study(path)
    if _has_begun(study.store):
        return open_run(path)
    return StudyRun(Optimizer(**study.arguments), study.schema, study=study)


def _is_study(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def _has_begun(store: Path) -> bool:
    return store.is_file() and store.stat().st_size > 0


def _find(path: Path) -> tuple[Path, Problem, Study | None]:
    """The file of a run that has begun, its problem, and its study if `path` is one."""
    study = None
    if _is_study(path):
        study = load_study(path)
        if not study.store.exists():
            raise ValueError(f"{path} has no run yet: start one with asktell run, ask or add")
        path = study.store
    elif not path.exists():
        raise ValueError(f"{path} does not exist. To start a run, name a study's .toml file")
    return path, stored_problem(path), study


def _terms(problem: Problem, study: Study | None) -> StudySchema | None:
    """The study's, unless it has been edited to say something else than the run's numbers do."""
    noted = StudySchema.from_notes(problem["notes"], problem["names"] or ())
    if study is None or noted is None:  # then Python began the run
        return study.schema if study else noted
    notes = problem["notes"]
    if any(notes.get(key, note) != note for key, note in study.schema.notes().items()):
        return noted
    return attrs.evolve(study.schema, limits=noted.limits)


def _unstarted(problem: Problem, method: MethodLike, constraints: object) -> Optimizer:
    # The file has every evaluation, also of a run that was begun with `history=False`.
    keywords: dict[str, Any] = arguments(problem | {"history": True}) | {"constraints": constraints}
    return Optimizer(**keywords, method=method)
