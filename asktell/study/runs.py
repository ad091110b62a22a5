"""Opening a run from the path of its study or of its stored file."""

import contextlib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from asktell.optimizer import Optimizer, engine_of
from asktell.problems.results.limits import constraint_count
from asktell.storage.access import add_notes, read_record, stored_problem
from asktell.storage.differences import AnotherProblem
from asktell.storage.methods import method_name, method_of
from asktell.storage.problem import Description, arguments, constraints_of, is_of_study, settings_of
from asktell.strategies.registry import MethodLike
from asktell.study.definition import Study, load_study
from asktell.study.differences import (
    another_problem,
    check_unedited,
    relocations,
    schema_differences,
    with_names,
)
from asktell.study.known_constraints import known_constraints
from asktell.study.schema import REVISIONS, SOURCES, StudySchema
from asktell.study.study_run import StudyRun


def start_run(study: Study) -> StudyRun:
    """Create or resume the study's stored run, with the study's budget and stopping rules."""
    if not has_begun(study.store):
        return _keep(study, study.schema, study.arguments, study.schema.notes())
    problem = stored_problem(study.store)
    check_unedited(problem, study)
    if not (is_of_study(problem) or settings_of(problem).required):
        # Python has begun this run without names, and it stays so.
        unnamed = {"objectives": len(study.schema.objectives) or 1, "limits": None}
        return _keep(study, study.schema, {**study.arguments, **unnamed}, {})
    schema = _schema(problem, study) or study.schema
    for stated, kept in zip(study.schema.limits, schema.limits, strict=True):
        if stated != kept:
            warnings.warn(
                f"{study.store} was begun with no tolerance for {kept.name}, and keeps it so. "
                "To have one, use asktell revise",
                stacklevel=1,
            )
    notes = {key: each for key, each in schema.notes().items() if key != SOURCES}
    named_run = _keep(study, schema, {**study.arguments, **schema.arguments}, notes)
    if is_of_study(problem):
        _add_notes(study, problem)
    return attrs.evolve(named_run, revisions=problem["notes"].get(REVISIONS, 0))


def _keep(
    study: Study, schema: StudySchema, keywords: Mapping[str, Any], notes: Mapping[str, Any]
) -> StudyRun:
    optimizer = Optimizer(**keywords)
    engine = engine_of(optimizer)
    try:
        engine.keep_in(study.store, notes, constraint_count(schema.limits))
    except AnotherProblem as error:
        can_revise = is_of_study(stored_problem(study.store))
        raise another_problem(study, map(str, error.differences), can_revise=can_revise) from None
    return StudyRun(optimizer, schema, engine.run.method.name, study.store, study)


def _add_notes(study: Study, problem: Description) -> None:
    """Record the edits that need no revision, so that a later change to them is noticed."""
    if not (added := study.schema.added_notes(problem["notes"])):
        return
    stored = StudySchema.from_notes(problem["notes"], problem["names"])
    assert stored is not None
    for sentence in relocations(stored, study.schema):
        warnings.warn(f"{sentence}. If it is another quantity, name another store", stacklevel=1)
    add_notes(study.store, problem["notes"], added)


def open_run(path: Path, *, start: bool = False) -> StudyRun:
    """Open a run for ask and tell. With `start`, a study's run is created if it has none."""
    if start and _is_study(path):
        return start_run(load_study(path))
    store, problem, study = _find(path)
    schema = _schema(problem, study)
    optimizer = _new_optimizer(problem, schema, method_of(problem), _constraints(problem, schema))
    engine_of(optimizer).reopen(store)
    revisions = problem["notes"].get(REVISIONS, 0)
    return StudyRun(optimizer, schema, method_name(problem), store, study, revisions)


def read_run(path: Path) -> StudyRun:
    """Return a read-only copy of a run. This works without the code of a user's own method."""
    store, problem, study = _find(path)
    schema, constraints = _schema(problem, study), None
    if problem["residuals"]:  # The standard errors allow for constraints that are kept feasible.
        with contextlib.suppress(ValueError):  # They may be functions in the user's program.
            constraints = _constraints(problem, schema)
    optimizer = _new_optimizer(problem, schema, "auto", constraints)  # "auto" accepts any problem
    engine = engine_of(optimizer)
    read_record(store, engine.run)
    return StudyRun(optimizer, schema, method_name(problem), store, study)


def preview_run(path: Path) -> StudyRun:
    """Open a run, or make one in memory for a study that has none, so that no file is created."""
    if not _is_study(path):
        return open_run(path)
    study = load_study(path)
    if has_begun(study.store):
        check_unedited(stored_problem(study.store), study)
        return open_run(path)
    return StudyRun(Optimizer(**study.arguments), study.schema, study=study)


def _is_study(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def has_begun(store: Path) -> bool:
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
    if study is None:
        return stored
    if stored is None:  # Python has begun the run, and any names that it gave hold
        settings = settings_of(problem)
        own = (tuple(study.schema.objectives), tuple(study.schema.limits))
        fits = not settings.required or (settings.names, settings.limits) == own
        return study.schema if fits else None
    has_same_variables = list(study.arguments["bounds"]) == problem["names"]
    has_same_variables &= stored.formulas.inactive.keys() == study.schema.formulas.inactive.keys()
    if not has_same_variables or schema_differences(problem, stored, study).refused:
        return stored
    return attrs.evolve(study.schema, limits=stored.limits, original_bounds=stored.original_bounds)


def _constraints(problem: Description, schema: StudySchema | None) -> Any:
    """The run's known constraints, from its study's formulas or else from its file."""
    if schema is not None and schema.known_limits:
        return known_constraints(schema, arguments(problem)["bounds"])
    return constraints_of(problem, None)


def _new_optimizer(
    problem: Description, schema: StudySchema | None, method: MethodLike, constraints: object
) -> Optimizer:
    """Return an optimizer for a stored problem, with no results yet."""
    if schema is not None and is_of_study(problem):
        problem = with_names(problem, schema)
    # The file has every evaluation, also of a run that was begun with `history=False`.
    keywords: dict[str, Any] = arguments(problem | {"history": True}) | {"constraints": constraints}
    return Optimizer(**keywords, method=method)
