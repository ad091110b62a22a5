"""`asktell tell`: results given as arguments, as JSON, or as a folder of a simulator's files."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from asktell.errors import expected, unknown
from asktell.study.files.numerals import read_number
from asktell.study.files.text import error_context, read_text
from asktell.study.schema import PointResult
from asktell.study.simulator.folder_reader import Readings
from asktell.study.simulator.json_values import unique_keys
from asktell.study.study_run import StudyRun

JSON_MEGABYTES = 50  # the largest file that is read
FAILED = "failed"  # the word for a failed evaluation, in place of its value

Numbers = Sequence[float] | Mapping[str, float]  # in the study's order, or by name


@attrs.frozen
class ReportedResult:
    """What the user reported for one id, before it is checked against the run's schema."""

    id: int
    values: Numbers = ()  # the objectives, or the residuals of a fit
    measured: Numbers = ()  # the quantities that have limits, in their own units
    outputs: Mapping[str, float] = attrs.Factory(dict)
    note: str | None = None
    folder: Path | None = None  # if given, all numbers are read from the files there


def result_from_arguments(
    id: int,
    values: Sequence[str],
    constraints: Sequence[str],
    outputs: Sequence[str],
    note: str | None,
) -> ReportedResult:
    """Parse the command's words. Each list holds only numbers, or only name=number pairs."""
    lists = {"value": values, "constraints": constraints, "outputs": outputs}
    entry: dict[str, Any] = {"id": id, "note": note}
    for key, words in lists.items():
        pairs = (each.partition("=")[::2] for each in words)
        entry[key] = unique_keys(pairs) if any("=" in each for each in words) else list(words)
    return _from_json(entry)


def results_from_json(path: Path | None) -> list[ReportedResult]:
    """Parse one JSON object or an array of them. A `path` of None is standard input."""
    with error_context(path or "standard input"):
        text = read_text(path, JSON_MEGABYTES)
        try:
            document = json.loads(text, object_pairs_hook=unique_keys)
        except json.JSONDecodeError as error:
            cause = f"line {error.lineno}, column {error.colno}: not JSON: {error.msg}"
            raise ValueError(cause if text.strip() else "it is empty") from None
        return list(map(_from_json, document if isinstance(document, list) else [document]))


def tell_all(named_run: StudyRun, results: Sequence[ReportedResult]) -> None:
    """Tell all the results, or none if one is refused."""
    with named_run.transaction():
        for reported in results:
            if (params := _params(named_run, reported.id)) is None:
                result = PointResult(None)  # the optimizer deals with an unknown id
            elif reported.folder is not None:
                result = _read_folder(named_run, params, reported.folder, reported.note)
            else:
                result = _result(named_run, params, reported)
            named_run.optimizer.tell(reported.id, result.value, **result.keywords)


def _params(named_run: StudyRun, id: int) -> dict[str, Any] | None:
    """Return the point that has this id, whether it is pending or told, or None if unknown."""
    if named_run.run.awaits(id):
        return named_run.space.params(named_run.run.x_of(id))
    history = named_run.optimizer.history
    told = history[history.ids == id]
    # With `history=False` an old result is not found, and the optimizer ignores its repetition.
    return named_run.params(told[0]) if len(told) else None


def _result(
    named_run: StudyRun, params: Mapping[str, Any], reported: ReportedResult
) -> PointResult:
    """Check reported numbers against the run's schema, and convert them."""
    values = reported.values.values() if isinstance(reported.values, Mapping) else reported.values
    if not all(map(math.isfinite, values)):
        return PointResult(None, (), reported.outputs, reported.note)
    schema = named_run.schema(len(reported.measured))
    computed = schema.formulas.expressions
    reserved = {*params, *schema.required, *schema.formulas.constants}
    for name in reported.outputs:
        if name in reserved:
            raise ValueError(f"{name} is no output: the study has that name for something else")
    residuals, objectives = (list(values), ()) if named_run.is_fit else ([], reported.values)
    if named_run.is_fit:
        if isinstance(reported.values, Mapping):
            raise ValueError("residuals have no names: give them in the order of the measurements")
        if len(residuals) != (count := named_run.residual_count or len(residuals) or 1):
            raise ValueError(expected("the number of residuals", str(count), len(residuals)))
    limited = [each.name for each in schema.limits]
    numbers = {
        **reported.outputs,
        **_by_name("objective", objectives, schema.objectives, computed),
        **_by_name("constraint", reported.measured, limited, computed),
    }
    if missing_names := schema.missing_names([*params, *numbers]):
        raise ValueError(f"the result of {reported.id} lacks the output {', '.join(missing_names)}")
    return schema.result(params, numbers, residuals, reported.note)


def _by_name(
    kind: str, numbers: Numbers, names: Sequence[str], computed: Mapping[str, object]
) -> Mapping[str, float]:
    """Match `numbers` to `names`. Those that are `computed` by an expression may be left out."""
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


def _read_folder(
    named_run: StudyRun, params: Mapping[str, Any], folder: Path, note: str | None
) -> PointResult:
    """Read a result as the study says. If a number cannot be read, the result is a failure."""
    if named_run.study is None:
        message = "--folder needs the study, which says where the numbers are. Name its file"
        raise ValueError(message)
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder")
    named_run.study.reader.check_distinct_sources()
    readings = Readings()
    try:
        named_run.study.reader.read(folder, params, readings)
    except ValueError as error:
        return PointResult(None, note=": ".join(filter(None, [note, str(error)])))
    return named_run.schema().result(params, readings.values, readings.residuals, note)


def _from_json(entry: Any) -> ReportedResult:
    keys = set(entry) if isinstance(entry, dict) else set()
    if "id" not in keys or not keys & {"value", "residuals", "outputs"}:
        raise ValueError(expected("each result", 'an object with "id" and "value"', entry))
    id, note, outputs = _number("id", entry["id"]), entry.get("note"), entry.get("outputs") or {}
    if not id.is_integer() or abs(id) > 2**53:
        raise ValueError(expected("id", "one that ask has given", entry["id"]))
    if not isinstance(outputs, dict):
        raise ValueError(expected("outputs", "numbers with names", outputs))
    if note is not None and not isinstance(note, str):
        raise ValueError(expected("note", "a text", note))
    constraints = entry.get("constraints")
    return ReportedResult(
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
    """Read a number. The words for a failure give NaN."""
    if value is None or str(value).strip().lower() in (FAILED, "null", "none"):
        return math.nan
    with error_context(name):
        if not str(value).strip():
            raise ValueError(f"it is empty. For a failed evaluation, write {FAILED}")
        return read_number(str(value))
