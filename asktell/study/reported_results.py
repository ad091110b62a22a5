"""`asktell tell`: results given as arguments, as JSON, or as a folder of a simulator's files."""

import json
import math
import warnings
from collections.abc import Container, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from asktell.errors import expected, unknown
from asktell.study.definition.variables import read_value
from asktell.study.files.numerals import read_number
from asktell.study.files.text import error_context, read_text
from asktell.study.schema import PointResult, StudySchema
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
    actual: Mapping[str, Any] = attrs.Factory(dict)  # the variables that had other values
    stderr: Any = None  # as it was given, since only `told_stderrs` knows what the run takes


def result_from_arguments(
    id: int,
    values: Sequence[str],
    constraints: Sequence[str],
    outputs: Sequence[str],
    note: str | None,
    actual: Mapping[str, str],
    stderr: Sequence[str] = (),
) -> ReportedResult:
    """Parse the command's words. Each list holds only numbers, or only name=number pairs."""
    lists = {"value": values, "constraints": constraints, "outputs": outputs, "stderr": stderr}
    entry: dict[str, Any] = {"id": id, "note": note, "actual": actual}
    for key, words in lists.items():
        pairs = (each.partition("=")[::2] for each in words)
        entry[key] = unique_keys(pairs) if any("=" in each for each in words) else list(words)
    return _from_json(entry)


def named_words(option: str, words: Sequence[str]) -> dict[str, str]:
    """Parse the NAME=VALUE words of a command's `option`."""
    for word in words:
        if "=" not in word:
            raise ValueError(expected(f"each of {option}", "NAME=VALUE", word))
    return unique_keys(each.partition("=")[::2] for each in words)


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
            if (asked := _params(named_run, reported.id)) is None:
                named_run.optimizer.tell(reported.id, None)  # it deals with an unknown id
                continue
            params = actual_params(named_run, asked, reported.actual)
            if reported.folder is not None:
                result = _read_folder(named_run, params, reported.folder, reported)
            else:
                result = _result(named_run, params, reported)
            x = None if params == asked else named_run.space.read("x", params, strict=False)
            named_run.optimizer.tell(reported.id, x=x, **named_run.arguments_for(result))
    warn_of_excluded(named_run, [each.id for each in results if each.actual])


def actual_params(
    named_run: StudyRun, asked: Mapping[str, Any], actual: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the point that was `asked` for, with the `actual` values that the user has given."""
    params, variables = dict(asked), named_run.variables
    for name, given in actual.items():
        if name not in variables:
            raise ValueError(unknown("variable", name, variables))
        params[name] = read_value(name, variables[name], given)
    if not actual:
        return params
    params = named_run.schema().snap_to_format(params, variables)
    # Another value of a parent changes which variables are active.
    active = named_run.space.params(named_run.space.read("the point", params, strict=False)[0])
    for name in (name for name in actual if name not in active):
        raise ValueError(f"{name} is inactive at that point, so it can have had no value")
    return {name: params[name] for name in active}


def warn_of_excluded(named_run: StudyRun, ids: Sequence[int]) -> None:
    """Warn of those among `ids` whose results are excluded."""
    if ids:
        history = named_run.optimizer.history
        for id in sorted(set(ids) & set(history.ids[history.excluded].tolist())):
            warnings.warn(
                f"the study does not allow the point of {id}. Its result is kept as excluded: "
                "it informs the search, but cannot be the best",
                stacklevel=1,
            )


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
    schema = named_run.told_schema(len(reported.measured))
    limited = [each.name for each in schema.limits]
    values, measured = reported.values, reported.measured
    if isinstance(values, Mapping) and (isinstance(measured, Mapping) or not measured):
        # Constraints that have names may stand among the objectives.
        others = {*limited} - {*schema.objectives}
        among = {name: each for name, each in values.items() if name in others}
        if among:
            named = measured.items() if isinstance(measured, Mapping) else ()
            measured = unique_keys([*among.items(), *named])
            values = {name: each for name, each in values.items() if name not in among}
    if is_failure(values):
        return PointResult.failure(reported.note, reported.outputs)
    check_outputs(schema, params, reported.outputs)
    computed = schema.formulas.expressions.keys()
    residuals = read_residuals(named_run, values) if named_run.is_fit else []
    numbers = {
        **reported.outputs,
        **by_name("objective", () if named_run.is_fit else values, schema.objectives, computed),
        **by_name("constraint", measured, limited, {*computed, *schema.objectives}),
    }
    stderrs = told_stderrs(named_run, reported.stderr)
    return complete_result(schema, reported.id, params, numbers, residuals, reported.note, stderrs)


def told_stderrs(named_run: StudyRun, given: Any) -> Mapping[str, float]:
    """Return the standard errors that are `given`, by the objectives' names."""
    # Scripts for earlier releases, which ignored this key, may put a simulator's log under it.
    if given is None or given == [] or (isinstance(given, str) and not named_run.is_noisy):
        return {}
    stderrs, objectives = _numbers("stderr", given), named_run.objectives
    if not named_run.is_noisy:
        remedy = "Set noisy = true in its study, and use asktell revise"
        remedy = "A fit takes its measurements' uncertainties" if named_run.is_fit else remedy
        raise ValueError(f"a standard error is only for a noisy run, which this is not. {remedy}")
    if isinstance(stderrs, Mapping):
        names = {heading: name for name, heading in named_run.headings.items()}
        stderrs = {names.get(key, key): each for key, each in stderrs.items()}
        return by_name("objective", stderrs, objectives, objectives)
    return by_name("standard error", stderrs, objectives, ())


def is_failure(values: Numbers) -> bool:
    return not all(map(math.isfinite, values.values() if isinstance(values, Mapping) else values))


def check_outputs(schema: StudySchema, params: Mapping[str, Any], names: Iterable[str]) -> None:
    reserved = {*params, *schema.required, *schema.formulas.constants, *schema.formulas.inactive}
    for name in names:
        if name in reserved:
            raise ValueError(f"{name} is no output: the study has that name for something else")


def read_residuals(named_run: StudyRun, values: Numbers) -> list[float]:
    if isinstance(values, Mapping):
        raise ValueError("residuals have no names: give them in the order of the measurements")
    if len(values) != (count := named_run.residual_count or len(values) or 1):
        raise ValueError(expected("the number of residuals", str(count), len(values)))
    return list(values)


def complete_result(
    schema: StudySchema,
    id: int,
    params: Mapping[str, Any],
    numbers: Mapping[str, float],
    residuals: Sequence[float],
    note: str | None,
    stderrs: Mapping[str, float],
) -> PointResult:
    """`schema.result`, after a check that the `numbers` of `id` are enough for it."""
    if missing_names := schema.missing_names([*params, *numbers]):
        raise ValueError(f"the result of {id} lacks the output {', '.join(missing_names)}")
    return schema.result(params, numbers, residuals, note, stderrs)


def by_name(
    kind: str, numbers: Numbers, names: Sequence[str], computed: Container[str]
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
    named_run: StudyRun, params: Mapping[str, Any], folder: Path, reported: ReportedResult
) -> PointResult:
    """Read a result as the study says. If a number cannot be read, the result is a failure."""
    if named_run.study is None:
        message = "--folder needs the study, which says where the numbers are. Name its file"
        raise ValueError(message)
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder")
    named_run.study.reader.check_distinct_sources()
    readings, note, stderrs = Readings(), reported.note, told_stderrs(named_run, reported.stderr)
    try:
        named_run.study.reader.read(folder, params, readings)
    except ValueError as error:
        return PointResult.failure(": ".join(filter(None, [note, str(error)])))
    if missing := (schema := named_run.schema()).missing_names([*params, *readings.values]):
        raise ValueError(
            f"the run needs {missing[0]}, which the study no longer reads. Use asktell revise first"
        )
    return schema.result(params, readings.values, readings.residuals, note, stderrs)


def _from_json(entry: Any) -> ReportedResult:
    keys = set(entry) if isinstance(entry, dict) else set()
    if "id" not in keys or not keys & {"value", "residuals", "outputs"}:
        raise ValueError(expected("each result", 'an object with "id" and "value"', entry))
    id, note, outputs = read_id(entry["id"]), entry.get("note"), entry.get("outputs") or {}
    if not isinstance(outputs, dict):
        raise ValueError(expected("outputs", "numbers with names", outputs))
    if note is not None and not isinstance(note, str):
        raise ValueError(expected("note", "a text", note))
    constraints, actual = entry.get("constraints"), entry.get("actual") or {}
    if not isinstance(actual, dict):
        raise ValueError(expected("actual", "the values of variables by name", actual))
    return ReportedResult(
        id,
        _numbers("value", entry.get("residuals", entry.get("value", []))),
        _numbers("constraints", [] if constraints is None else constraints),
        {name: _number(name, each) for name, each in outputs.items()},
        note,
        actual=actual,
        stderr=entry.get("stderr"),
    )


def read_id(given: object) -> int:
    if not (id := _number("id", given)).is_integer() or abs(id) > 2**53:
        raise ValueError(expected("id", "one that ask has given", given))
    return int(id)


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
