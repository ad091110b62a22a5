"""Results that another program reports, as arguments or as JSON."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs

from asktell.errors import expected
from asktell.study.files.numerals import read_number
from asktell.study.files.text import located, read_text
from asktell.study.named_run import NamedRun
from asktell.study.simulator.outputs import without_repeats

JSON_MEGABYTES = 50
FAILED = "failed"


@attrs.frozen
class Report:
    id: int
    value: float
    measured: Sequence[float] | dict[str, float]


def report_from_arguments(id: int, value: str, constraints: Sequence[str]) -> Report:
    """`constraints` are all numbers, or all of the form name=number."""
    if any("=" in each for each in constraints):
        pairs = (each.partition("=")[::2] for each in constraints)
        return _report({"id": id, "value": value, "constraints": without_repeats(pairs)})
    return _report({"id": id, "value": value, "constraints": list(constraints)})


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


def tell_all(named: NamedRun, reports: Sequence[Report]) -> None:
    """Tell every report, or none."""
    with named.transaction():
        for report in reports:
            failed = not math.isfinite(report.value)
            constraints = None if failed else named.constraints(report.measured)
            named.optimizer.tell(report.id, report.value, constraints=constraints)


def _report(entry: Any) -> Report:
    if not isinstance(entry, dict) or not {"id", "value"} <= entry.keys():
        raise ValueError(expected("each result", 'an object with "id" and "value"', entry))
    id, given = _number("id", entry["id"]), entry.get("constraints")
    if not id.is_integer() or abs(id) > 2**53:
        raise ValueError(expected("id", "one that ask has given", entry["id"]))
    value = _number("value", entry["value"])
    if isinstance(given, dict):
        return Report(int(id), value, {name: _number(name, each) for name, each in given.items()})
    # MATLAB writes an array of one number as the number.
    listed = [] if given is None else given if isinstance(given, list) else [given]
    return Report(int(id), value, [_number("constraints", each) for each in listed])


def _number(name: str, value: object) -> float:
    if value is None or str(value).strip().lower() in (FAILED, "null", "none"):
        return math.nan
    with located(name):
        if not str(value).strip():
            raise ValueError(f"it is empty. For a failed evaluation, write {FAILED}")
        return read_number(str(value))
