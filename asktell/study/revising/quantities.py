"""The objectives, constraints and outputs of the edited study, from the recorded numbers."""

import math
from collections.abc import Collection, Mapping

import attrs
import numpy as np

from asktell.arrays import Array, Mask
from asktell.core.history import History, free_name
from asktell.errors import unknown
from asktell.named_run import SIMULATED_PREFIX
from asktell.study.differences import definitions, inactive_edits, moved_sources
from asktell.study.revising.inputs import Points
from asktell.study.schema import StudySchema


def old_names(
    old: StudySchema, new: StudySchema, history: History, stated: Mapping[str, str]
) -> dict[str, str]:
    """Return the name under which a quantity was recorded, where its place or the user says so."""
    for name, recorded in stated.items():
        if recorded not in history.outputs:
            cause = unknown("recorded name", recorded, history.outputs)
            raise ValueError(f"--earlier {name}= takes the old name of {name}: {cause}")
    return moved_sources(old, new) | dict(stated)


@attrs.frozen
class Outputs:
    """The recorded numbers under the edited study.

    Attributes:
        columns: `(k,)` columns that replace recorded ones. A column of NaN removes its name.
        kept: For each name whose old values cannot all be computed again, the output that has them.
    """

    columns: dict[str, Array]
    kept: dict[str, str]


def revised_outputs(
    old: StudySchema,
    new: StudySchema,
    history: History,
    points: Points,
    renamed: Mapping[str, str],
    switched: Collection[str],
) -> Outputs:
    """Move, remove and compute the outputs of `history` as the `new` schema needs them.

    Args:
        points: The values of the new variables in each row.
        renamed: As `old_names` returns it.
        switched: The variables that have become active or inactive in some row.
    """
    gap, recorded, successes = np.full(len(history), np.nan), history.outputs, ~history.failed
    variables = {*(points[0] if points else ()), *new.formulas.inactive}
    stale = _stale_names(old, new, renamed, variables)
    stale |= new.formulas.dependents([*switched, *inactive_edits(old, new)])
    stale &= recorded.keys()
    simulated = {name for name in recorded if name.startswith(SIMULATED_PREFIX)}
    changed = dict.fromkeys(stale | simulated - {SIMULATED_PREFIX + it for it in variables}, gap)
    changed |= {name: recorded.get(origin, gap) for name, origin in renamed.items()}
    kept = {}
    for name in sorted(stale - {*renamed.values()}):
        if (rows := _irreplaceable(name, old, history)).any():
            kept[name] = free_name(f"former_{name}", {*recorded, *definitions(new), *variables})
            changed[kept[name]] = np.where(rows, recorded[name], np.nan)
    changed |= _computed(new, {**recorded, **changed}, successes, points)
    columns = {**recorded, **changed}
    if successes.any():
        usable = {name for name, each in columns.items() if not np.isnan(each[successes]).all()}
        for name in new.required:
            if name not in usable:
                raise ValueError(_never_recorded(name, old, new, usable | variables, renamed))
    return Outputs(changed, kept)


def revised_stderrs(
    old: StudySchema,
    new: StudySchema,
    history: History,
    changed: Mapping[str, Array],
    renamed: Mapping[str, str],
) -> dict[str, Array]:
    """Return the `(k,)` standard errors of each of the `new` objectives.

    They are the values of the output that it names. Where that has none, an error that was told
    stays as long as the objective's value does. `changed` has the columns of `revised_outputs`.
    """
    gap, columns = np.full(len(history), np.nan), {**history.outputs, **changed}
    recorded = dict(zip(old.objectives, np.atleast_2d(history.stderrs.T), strict=False))
    told = {name: column for name, column in recorded.items() if name not in old.stderrs}
    found = {}
    for name in new.objectives:
        origin = renamed.get(name, name)
        is_same = columns.get(name, gap) == history.outputs.get(origin, gap)
        kept = np.where(is_same, told.get(origin, gap), np.nan)
        named = columns.get(new.stderrs[name], gap) if name in new.stderrs else gap
        found[name] = np.where((named >= 0) & (named < np.inf), named, kept)
    return found


def _computed(
    schema: StudySchema, columns: Mapping[str, Array], rows: Mask, points: Points
) -> dict[str, Array]:
    """Return the column of each quantity that is an expression, with its gaps in `rows` filled."""
    gap = np.full(len(rows), np.nan)
    names = [name for name in schema.quantities if name in schema.formulas.expressions]
    computed = {name: columns.get(name, gap).copy() for name in names}
    has_gap = np.any([np.isnan(each) for each in computed.values()], axis=0)
    wanted = [*schema.quantities, *(name for name in columns if name.startswith(SIMULATED_PREFIX))]
    lists = {name: columns[name].tolist() for name in wanted if name in columns}
    for row in np.flatnonzero(rows & has_gap).tolist():
        numbers = {name: each[row] for name, each in lists.items() if not math.isnan(each[row])}
        params = {
            name: numbers.get(SIMULATED_PREFIX + name, it) for name, it in points[row].items()
        }
        found = schema.computed(params, numbers, skip_errors=True)
        for name, column in computed.items():
            column[row] = found.get(name, np.nan)
    return computed


def _irreplaceable(name: str, old: StudySchema, history: History) -> Mask:
    """Return the rows whose value of `name` the `old` study could not compute again."""
    rows: Mask = ~np.isnan(history.outputs[name])
    if name not in old.formulas.expressions:
        return rows
    gap = np.full(len(history), np.nan)
    inputs = old.formulas.inputs_of([name]) & {*old.quantities}
    rows &= np.any([np.isnan(history.outputs.get(each, gap)) for each in inputs], axis=0)
    return rows


def _stale_names(
    old: StudySchema, new: StudySchema, renamed: Mapping[str, str], variables: set[str]
) -> set[str]:
    """Return the names whose recorded values are not those of the `new` study."""
    before, after = definitions(old), definitions(new)
    # A constant that becomes a variable, or the reverse, keeps its value.
    edited = {name for name in before.keys() & after.keys() if before[name] != after[name]}
    edited |= new.formulas.expressions.keys() - before.keys()
    edited |= old.formulas.expressions.keys() - after.keys() - variables
    edited |= {*renamed, *renamed.values()}
    # A quantity that is still read from its place is not moved by a second name for it.
    edited -= {name for name, place in new.sources.items() if old.sources.get(name) == place}
    return edited | new.formulas.dependents(edited)


def _never_recorded(
    name: str, old: StudySchema, new: StudySchema, usable: set[str], renamed: Mapping[str, str]
) -> str:
    """Say why no result has the required quantity `name`, and what to do about it."""
    if not (missing := sorted(new.formulas.inputs_of([name]) - usable)):
        return f"the expression of {name} has no value at any recorded point. Check it"
    first = missing[0]
    need = "" if first == name else f", which {name} needs"
    text = (
        f"no result has recorded {first}{need}. Name another store to begin a new run. Or first "
        "run on with it under [outputs] alone: a revision then excludes the results that lack it"
    )
    after = definitions(new)
    before = definitions(old)
    gone = [
        each
        for each in old.quantities
        if before[each] != after.get(each) and each not in renamed.values()
    ]
    if gone:
        text += f". If it is what was recorded as {gone[0]}, give --earlier {first}={gone[0]}"
    return text
