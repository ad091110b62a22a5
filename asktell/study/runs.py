"""Opening a run from the path of its study or of its stored file."""

import contextlib
import warnings
from pathlib import Path
from typing import Any

import attrs

from asktell.optimizer import Optimizer, engine_of
from asktell.problems.results.limits import constraint_count
from asktell.storage.access import read_record, stored_problem
from asktell.storage.problem import Description, arguments, constraints_of, method_name, method_of
from asktell.strategies.registry import MethodLike
from asktell.study.definition import Study, load_study
from asktell.study.known_constraints import known_constraints
from asktell.study.schema import StudySchema
from asktell.study.study_run import StudyRun


def start_run(study: Study) -> StudyRun:
    """Create or resume the study's stored run, with the study's budget and stopping rules."""
    problem = stored_problem(study.store) if _has_begun(study.store) else None
    optimizer = Optimizer(**study.arguments)
    engine = engine_of(optimizer)
    engine.keep_in(study.store, study.schema.notes(), constraint_count(study.schema.limits))
    schema = study.schema if problem is None else _schema(problem, study)
    assert schema is not None
    for stated, kept in zip(study.schema.limits, schema.limits, strict=True):
        if stated != kept:
            warnings.warn(
                f"{study.store} was begun with no tolerance for {kept.name}, and keeps it so. "
                "To have one, export the run, name another store, and add the rows",
                stacklevel=1,
            )
    return StudyRun(optimizer, schema, engine.run.method.name, study.store, study)


def open_run(path: Path, *, start: bool = False) -> StudyRun:
    """Open a run for ask and tell. With `start`, a study's run is created if it has none."""
    if start and _is_study(path):
        return start_run(load_study(path))
    store, problem, study = _find(path)
    schema = _schema(problem, study)
    optimizer = _new_optimizer(problem, method_of(problem), _constraints(problem, schema))
    engine_of(optimizer).reopen(store)
    return StudyRun(optimizer, schema, method_name(problem), store, study)


def read_run(path: Path) -> StudyRun:
    """Return a read-only copy of a run. This works without the code of a user's own method."""
    store, problem, study = _find(path)
    schema, constraints = _schema(problem, study), None
    if problem["residuals"]:  # The standard errors allow for constraints that are kept feasible.
        with contextlib.suppress(ValueError):  # They may be functions in the user's program.
            constraints = _constraints(problem, schema)
    optimizer = _new_optimizer(problem, "auto", constraints)  # "auto" accepts any problem
    engine = engine_of(optimizer)
    read_record(store, engine.run)
    return StudyRun(optimizer, schema, method_name(problem), store, study)


def preview_run(path: Path) -> StudyRun:
    """Open a run, or make one in memory for a study that has none, so that no file is created."""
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


def _find(path: Path) -> tuple[Path, Description, Study | None]:
    """Return the stored file, the problem stored in it, and the study if `path` is one."""
    study = None
    if _is_study(path):
        study = load_study(path)
        if not study.store.exists():
            raise ValueError(f"{path} has no run yet: start one with asktell run, ask or add")
        path = study.store
    elif not path.exists():
        raise ValueError(f"{path} does not exist. To start a run, name a study's .toml file")
    return path, stored_problem(path), study


def _schema(problem: Description, study: Study | None) -> StudySchema | None:
    """Return the study's schema, or the stored one if the study was edited to contradict it."""
    stored = StudySchema.from_notes(problem["notes"], problem["names"] or ())
    if study is None or stored is None:  # a run that was begun from Python has no stored schema
        return study.schema if study else stored
    notes = problem["notes"]
    if any(notes.get(key, note) != note for key, note in study.schema.notes().items()):
        return stored
    return attrs.evolve(study.schema, limits=stored.limits)


def _constraints(problem: Description, schema: StudySchema | None) -> Any:
    """The run's known constraints, from its study's formulas or else from its file."""
    if schema is not None and schema.known_limits:
        return known_constraints(schema, arguments(problem)["bounds"])
    return constraints_of(problem, None)


def _new_optimizer(problem: Description, method: MethodLike, constraints: object) -> Optimizer:
    """Return an optimizer for a stored problem, with no results yet."""
    # The file has every evaluation, also of a run that was begun with `history=False`.
    keywords: dict[str, Any] = arguments(problem | {"history": True}) | {"constraints": constraints}
    return Optimizer(**keywords, method=method)
