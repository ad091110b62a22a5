"""`asktell correct`: a recorded result with some of its numbers replaced."""

import math
from collections.abc import Mapping
from typing import Any

import attrs

from asktell.core.history import Evaluation
from asktell.errors import unknown
from asktell.named_run import SIMULATED_PREFIX
from asktell.study.reported_results import (
    ReportedResult,
    actual_params,
    by_name,
    check_outputs,
    complete_result,
    is_failure,
    read_residuals,
    told_stderrs,
    warn_of_excluded,
)
from asktell.study.schema import PointResult, StudySchema
from asktell.study.study_run import StudyRun


def correct(named_run: StudyRun, reported: ReportedResult) -> list[str]:
    """Replace what is `reported` of a result, and return a sentence for each change."""
    with named_run.transaction():
        history, count = named_run.optimizer.history, len(named_run.run.record.log.changes)
        if reported.id not in history.ids:
            named_run.optimizer.correct(reported.id, None)  # raises, and says why it has no result
        old = history[history.ids == reported.id][0]
        asked = named_run.params(old)
        params = actual_params(named_run, asked, reported.actual)
        moved = [name for name in asked | params if params.get(name) != asked.get(name)]
        result = _corrected(named_run, old, params, moved, reported)
        keywords = named_run.arguments_for(result)
        # The optimizer keeps each output that is not given, and NaN removes one.
        gone = old.outputs.keys() - result.numbers.keys()
        keywords["outputs"] = dict.fromkeys(gone, math.nan) | keywords["outputs"]
        if isinstance(numbers := keywords["value"], dict):  # it takes new names only as outputs
            keywords["outputs"] |= numbers
            keywords["value"] = {
                name: numbers[name] for name in named_run.run.record.settings.names
            }
        if moved:
            kept = named_run.space.params(old.x)
            point = {name: params[name] if name in moved else kept[name] for name in params}
            keywords["x"] = named_run.space.read("x", point, strict=False)
        named_run.optimizer.correct(reported.id, **keywords)
        made = named_run.run.record.log.changes[count:]
    warn_of_excluded(named_run, [reported.id] if moved else [])
    return [sentence for change in made for sentence in change.sentences]


def _corrected(
    named_run: StudyRun,
    old: Evaluation,
    params: Mapping[str, Any],
    moved: list[str],
    reported: ReportedResult,
) -> PointResult:
    """Return the `old` result with the reported numbers, and with those that follow from them."""
    schema = named_run.told_schema(len(reported.measured))
    numbers = _recorded(named_run, old)
    for name in moved:
        numbers.pop(SIMULATED_PREFIX + name, None)
    values = reported.values
    is_only_moved = not (values or reported.measured or reported.outputs)
    if (old.failed and is_only_moved) or (not isinstance(values, Mapping) and is_failure(values)):
        kept = numbers.items()
        outputs = {name: each for name, each in kept if old.failed or SIMULATED_PREFIX in name}
        return PointResult.failure(reported.note or old.note, outputs | dict(reported.outputs))
    given = _given(named_run, schema, params, numbers, reported)
    if not named_run.is_fit:
        residuals = []
    elif values and not isinstance(values, Mapping):
        residuals = read_residuals(named_run, values)
    elif old.failed or old.vector is None:
        raise ValueError(f"the result of {old.id} has no residuals, so give them too")
    else:
        residuals = old.vector.tolist()
    stderrs = told_stderrs(named_run, reported.stderr)
    stale = schema.formulas.dependents([*given, *moved])
    if replaced := [schema.stderrs[name] for name in stderrs if name in schema.stderrs]:
        stale |= {*replaced, *schema.formulas.dependents(replaced)}
    numbers = {name: each for name, each in numbers.items() if name not in stale} | given
    if stderrs or schema.stderrs:  # The optimizer replaces the errors of all objectives together.
        kept_errors = named_run.recorded_stderrs().get(old.id, {})
        own = {name: each for name, each in kept_errors.items() if name not in schema.stderrs}
        stderrs = {**own, **stderrs}
    result = complete_result(schema, old.id, params, numbers, residuals, None, stderrs)
    return attrs.evolve(result, note=reported.note or result.note)


def _recorded(named_run: StudyRun, old: Evaluation) -> dict[str, float]:
    """Return all the numbers of a result by name, also those that the run keeps by position."""
    if old.failed:
        return dict(old.outputs)
    values = old.value.tolist() if named_run.has_front else [old.value]
    pairs = zip(named_run.schema().objectives, values, strict=False)
    objectives = {name: each for name, each in pairs if not math.isnan(each)}
    measured, limits = named_run.measured(old), named_run.told_schema().limits
    return (
        old.outputs
        | objectives
        | {it.name: measured[it.name] for it in limits if it.name in measured}
    )


def _given(
    named_run: StudyRun,
    schema: StudySchema,
    params: Mapping[str, Any],
    recorded: Mapping[str, float],
    reported: ReportedResult,
) -> dict[str, float]:
    """Return the reported numbers by name, but for the residuals of a fit."""
    check_outputs(schema, params, reported.outputs)
    given, computed = dict(reported.outputs), schema.formulas.expressions
    if isinstance(reported.values, Mapping):
        known = dict.fromkeys([*schema.quantities, *recorded, *named_run.outputs])
        names = {heading: name for name, heading in named_run.headings.items()}
        for name, number in reported.values.items():
            if name not in known and name in named_run.variables:
                raise ValueError(f"{name} is a variable. To correct it, give --x {name}=VALUE")
            if name not in known and name not in names:
                raise ValueError(unknown("name", name, known))
            given[name if name in known else names[name]] = number
    elif reported.values and not named_run.is_fit:
        given |= by_name("objective", reported.values, schema.objectives, computed)
    if reported.measured:
        limited = [limit.name for limit in schema.limits]
        optional = limited if isinstance(reported.measured, Mapping) else computed
        given |= by_name("constraint", reported.measured, limited, optional)
    return given
