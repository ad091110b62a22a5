"""Results that another program reports: as arguments, as JSON, or as a folder of its outputs."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from asktell.errors import expected, unknown
from asktell.study.files.numerals import read_number
from asktell.study.files.text import located, read_text
from asktell.study.schema import Result
from asktell.study.simulator.folder_reader import Readings
from asktell.study.simulator.json_values import without_repeats
from asktell.study.study_run import StudyRun

JSON_MEGABYTES = 50
FAILED = "failed"

#: In the study's order, or by name.
Numbers = Sequence[float] | Mapping[str, float]


@attrs.frozen
class Report:
    id: int
    values: Numbers = ()
    """The objectives, or the residuals of a fit."""
    measured: Numbers = ()
    outputs: Mapping[str, float] = attrs.Factory(dict)
    note: str | None = None
    folder: Path | None = None
    """Where the study's patterns find all of the numbers."""


def report_from_arguments(
    id: int,
    values: Sequence[str],
    constraints: Sequence[str],
    outputs: Sequence[str],
    note: str | None,
) -> Report:
    """Each list is all numbers, or all of the form name=number."""
    lists = {"value": values, "constraints": constraints, "outputs": outputs}
    entry: dict[str, Any] = {"id": id, "note": note}
    for key, words in lists.items():
        pairs = (each.partition("=")[::2] for each in words)
        entry[key] = without_repeats(pairs) if any("=" in each for each in words) else list(words)
    return _report(entry)


def reports_from_json(path: Path | None) -> list[Report]:
    """One object or an array of them, from a file or else from standard input."""
    with located(path or "standard input"):
        text = read_text(path, JSON_MEGABYTES)
        try:
            document = json.loads(text, object_pairs_hook=without_repeats)
        except json.JSONDecodeError as error:
            cause = f"line {error.lineno}, column {error.colno}: not JSON: {error.msg}"
            raise ValueError(cause if text.strip() else "it is empty") from None
        return [_report(each) for each in (document if isinstance(document, list) else [document])]


def tell_all(named: StudyRun, reports: Sequence[Report]) -> None:
    """Tell every report, or none."""
    with named.transaction():
        for report in reports:
            if (params := _params(named, report.id)) is None:
                result = Result(None)  # for the optimizer to refuse
            elif report.folder is not None:
                result = _read(named, params, report.folder, report.note)
            else:
                result = _result(named, params, report)
            named.optimizer.tell(report.id, result.value, **result.keywords)


def _params(named: StudyRun, id: int) -> dict[str, Any] | None:
    if named.run.awaits(id):
        return named.space.params(named.run.x_of(id))
    history = named.optimizer.history
    told = history[history.ids == id]
    # Without history an old result is gone, and the optimizer passes over its repeat.
    return named.params(told[0]) if len(told) else None


def _result(named: StudyRun, params: Mapping[str, Any], report: Report) -> Result:
    values = report.values.values() if isinstance(report.values, Mapping) else report.values
    if not all(map(math.isfinite, values)):
        return Result(None, (), report.outputs, report.note)
    schema = named.schema(len(report.measured))
    computed = schema.formulas.expressions
    reserved = {*params, *schema.required, *schema.formulas.constants}
    for name in report.outputs:
        if name in reserved:
            raise ValueError(f"{name} is no output: the study has that name for something else")
    residuals, objectives = (list(values), ()) if named.is_fit else ([], report.values)
    if named.is_fit and isinstance(report.values, Mapping):
        raise ValueError("residuals have no names: give them in the order of the measurements")
    if named.is_fit and len(residuals) != (count := named.residual_count or len(residuals) or 1):
        raise ValueError(expected("the number of residuals", str(count), len(residuals)))
    numbers = {
        **report.outputs,
        **_by_name("objective", objectives, schema.objectives, computed),
        **_by_name("constraint", report.measured, [each.name for each in schema.limits], computed),
    }
    if lacking := schema.lacking([*params, *numbers]):
        raise ValueError(f"the result of {report.id} lacks the output {', '.join(lacking)}")
    return schema.result(params, numbers, residuals, report.note)


def _by_name(
    kind: str, numbers: Numbers, names: Sequence[str], computed: Mapping[str, object]
) -> Mapping[str, float]:
    """Those of `names` that are `computed` need not be told."""
    told = [name for name in names if name not in computed]
    if isinstance(numbers, Mapping):
        for name in numbers.keys() - names:
            raise ValueError(unknown(kind, name, names))
        if numbers.keys() >= set(told):
            return numbers
    elif len(numbers) in (len(names), len(told)):
        return dict(zip(names if len(numbers) == len(names) else told, numbers, strict=True))
    what = f"{len(told)} ({', '.join(told)})" if told else "0, as the run has none to be told"
    raise ValueError(expected(f"the number of {kind}s", what, len(numbers)))


def _read(named: StudyRun, params: Mapping[str, Any], folder: Path, note: str | None) -> Result:
    if named.study is None:
        raise ValueError(
            "--folder needs the study, which says where the numbers are. Name its file"
        )
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder")
    named.study.readout.refuse_shared_places()
    readings = Readings()
    try:
        named.study.readout.read(folder, params, readings)
    except ValueError as error:
        return Result(None, note=": ".join(filter(None, [note, str(error)])))
    return named.schema().result(params, readings.values, readings.residuals, note)


def _report(entry: Any) -> Report:
    if (
        not isinstance(entry, dict)
        or "id" not in entry
        or not {"value", "residuals", "outputs"} & entry.keys()
    ):
        raise ValueError(expected("each result", 'an object with "id" and "value"', entry))
    id, note, outputs = _number("id", entry["id"]), entry.get("note"), entry.get("outputs") or {}
    if not id.is_integer() or abs(id) > 2**53:
        raise ValueError(expected("id", "one that ask has given", entry["id"]))
    if not isinstance(outputs, dict):
        raise ValueError(expected("outputs", "numbers with names", outputs))
    if note is not None and not isinstance(note, str):
        raise ValueError(expected("note", "a text", note))
    constraints = entry.get("constraints")
    return Report(
        int(id),
        _numbers("value", entry.get("residuals", entry.get("value", []))),
        _numbers("constraints", [] if constraints is None else constraints),
        {name: _number(name, each) for name, each in outputs.items()},
        note,
    )


def _numbers(key: str, given: object) -> Numbers:
    if isinstance(given, dict):
        return {name: _number(name, each) for name, each in given.items()}
    # MATLAB writes an array of one number as the number.
    return [_number(key, each) for each in (given if isinstance(given, list) else [given])]


def _number(name: str, value: object) -> float:
    if value is None or str(value).strip().lower() in (FAILED, "null", "none"):
        return math.nan
    with located(name):
        if not str(value).strip():
            raise ValueError(f"it is empty. For a failed evaluation, write {FAILED}")
        return read_number(str(value))
