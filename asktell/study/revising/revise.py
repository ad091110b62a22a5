"""The revision of a study's run, from its checks to its one transaction."""

import contextlib
import os
import shlex
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import attrs

from asktell.core.edits.revision import Revision, set_aside_so_far
from asktell.errors import unknown
from asktell.optimizer import Optimizer, engine_of
from asktell.problems.space.conversion import Cells
from asktell.storage.access import stored_problem
from asktell.storage.problem import Description
from asktell.study.definition import Study, load_study
from asktell.study.differences import edits_of
from asktell.study.known_constraints import name_constraints
from asktell.study.revising import summary
from asktell.study.revising.inputs import (
    Points,
    check_dropped,
    check_simulator_inputs,
    earlier_values,
)
from asktell.study.revising.quantities import old_names, revised_outputs, revised_stderrs
from asktell.study.revising.residuals import revised_residuals
from asktell.study.runs import has_begun, open_run, read_run
from asktell.study.schema import REVISIONS, StudySchema
from asktell.study.simulator.folders import Folders
from asktell.study.study_run import StudyRun


def revise_study(path: Path, earlier: Mapping[str, str], *, dry_run: bool) -> str:
    """Let the study's run solve the problem that the study now describes, and say what changes.

    `earlier` has the words of `--earlier`. A `dry_run` revises a copy in memory.
    """
    if path.suffix.lower() != ".toml":
        raise ValueError(f"revise takes the edited study, whose name ends in .toml, got {path}")
    study = load_study(path)
    if not has_begun(study.store):
        return f"{path} has no run yet, so there is nothing to revise."
    problem = stored_problem(study.store)
    if (old := StudySchema.from_notes(problem["notes"], problem["names"] or ())) is None:
        raise ValueError(f"Python has begun {study.store}, so revise it there: Optimizer.revise")
    edits = edits_of(problem, old, study)
    if not (sentences := [*edits.refused, *edits.taken]):
        return f"{path} does not differ from its run, so there is nothing to revise."
    with contextlib.nullcontext() if dry_run else _lock(study):
        named_run = read_run(study.store) if dry_run else open_run(study.store)
        named_run = attrs.evolve(named_run, revisions=problem["notes"].get(REVISIONS, 0))
        with named_run.transaction():
            before = summary.best_of(named_run)
            try:
                revised = _revise(named_run, problem, old, study, earlier, sentences)
            except ValueError as error:
                cause = name_constraints(str(error), study.schema)
                raise ValueError(
                    f"{study.store} cannot be revised, and is unchanged: {cause}"
                ) from None
            rows = summary.rows(revised, before)
    name = shlex.quote(str(path))
    if dry_run:
        ending = "Nothing was changed. To apply this, leave out --dry-run."
    else:
        ending = (
            f"Revised {study.store}. To go on: asktell {'run' if study.simulator else 'ask'} {name}"
        )
    return f"{summary.table(rows)}\n\n{ending}"


def _lock(study: Study) -> contextlib.AbstractContextManager[None]:
    folders = Folders.beside(study.store)
    if os.name != "posix" or not folders.parent.is_dir():  # then no `asktell run` is at work
        return contextlib.nullcontext()
    return folders.locked(f"asktell run is at work on {study.path}. Stop it, and then revise")


def _revise(
    named_run: StudyRun,
    problem: Description,
    old: StudySchema,
    study: Study,
    stated: Mapping[str, str],
    sentences: list[str],
) -> StudyRun:
    """Make the revision inside the open transaction, and return the run with its new names."""
    engine, new = engine_of(named_run.optimizer), study.schema
    wanted = engine_of(Optimizer(**study.arguments)).run
    if bool(old.objectives) != bool(new.objectives):
        raise ValueError(
            "a run cannot become a fit, or cease to be one, since only a fit records residuals. "
            "Name another store to begin a new run"
        )
    facts, history = engine.facts()
    space = facts.problem.space
    variables, before = study.arguments["bounds"], named_run.variables
    added = [name for name in variables if name not in before or before[name].when]
    for name in stated:
        if name not in (known := [*added, *new.quantities]):
            raise ValueError(f"--earlier has an {unknown('new variable or quantity', name, known)}")
    points = [space.params(x) for x in [*history.x, *(x for _, x, _ in facts.untold)]]
    check_dropped(before, old, study, points)
    restored = _with_set_aside(points, set_aside_so_far(facts.changes, history))
    earlier, moved = earlier_values(old, study, restored, stated)
    check_simulator_inputs(before, old, study, points, moved)
    renamed = old_names(old, new, history, {it: stated[it] for it in stated if it not in added})
    pairs = list(zip(points, moved, strict=True))
    deactivated = Counter(
        name
        for name in new.formulas.inactive
        for was, now in pairs
        if name not in now and (name in was or name in old.formulas.constants)
    )
    activated = [
        name
        for name in old.formulas.inactive
        if any(name in now and name not in was for was, now in pairs)
    ]
    outputs = revised_outputs(old, new, history, moved, renamed, [*activated, *deactivated])
    if (change := revised_residuals(old, new)) is not None:
        engine.edit(change)
    sentences = [
        *sentences,
        *summary.assumptions(earlier, activated, deactivated, renamed, outputs.kept),
    ]
    # Places are remembered for as long as the values that were read from them stay.
    kept = {name: place for name, place in old.sources.items() if name not in outputs.columns}
    notes = attrs.evolve(new, sources=kept | dict(new.sources)).notes()
    engine.revise(
        Revision(
            problem=wanted.problem,
            earlier=_as_simulated(study, earlier),
            outputs=outputs.columns,
            stderrs=revised_stderrs(old, new, history, outputs.columns, renamed),
        ),
        {
            "notes": notes | {REVISIONS: named_run.revisions + 1},
            "seed": study.arguments.get("seed", problem["seed"]),
        },
        sentences,
    )
    if engine.store is not None:
        engine.store.update_limits(wanted.budget.total, wanted.record.stops)
    else:
        engine.run.budget.total = max(wanted.budget.total, engine.run.budget.spent)
        engine.run.record.stop_by(wanted.record.stops)
    return attrs.evolve(named_run, declared=new, study=study)


def _with_set_aside(points: Points, cells: Cells) -> Points:
    """Return the points with the values that earlier conditions have taken out."""
    return [
        {**{name: values[row] for name, values in cells.items() if row in values}, **point}
        for row, point in enumerate(points)
    ]


def _as_simulated(study: Study, earlier: Mapping[str, object]) -> dict[str, object]:
    """Round the `earlier` values of those variables whose step comes from a field's format."""
    stepped = study.schema.original_bounds.keys() & earlier.keys()
    fields = {name: study.rounding.fields[name] for name in stepped}
    return attrs.evolve(study.rounding, fields=fields).applied(earlier)
