"""`asktell export`: a run's evaluations as CSV or as JSON."""

import csv
import json
from collections.abc import Iterator
from typing import Any, TextIO

from asktell.arrays import same_points
from asktell.formatting import escape_cell
from asktell.named_run import NamedRun
from asktell.problems.results.schema import OBJECTIVE


def write_csv(named_run: NamedRun, file: TextIO, *, front: bool = False) -> None:
    """Write one row for each evaluation, or with `front` only for those on the Pareto front."""
    rows = list(_rows(named_run, front))
    headings = named_run.headings or {OBJECTIVE: named_run.unique_name("value")}
    # An objective that has a limit gets one column.
    limits = [each.name for each in named_run.limits if each.name not in named_run.named_objectives]
    variables, outputs = named_run.variables, named_run.outputs
    extra = ["front"] if named_run.has_front else []
    extra += [
        key for key in ("outlier", "seed", "note", "folder") if any(key in row for row in rows)
    ]
    stderrs = named_run.stderr_headings if any("stderr" in row for row in rows) else {}
    uncertain = limits if any("constraint_stderr" in row for row in rows) else []
    residual_count = named_run.residual_count if named_run.is_fit else None
    residuals = named_run.residual_headings(residual_count or 0)
    header = [*map(named_run.unique_name, ("id", "status")), *variables]
    taken = set(header)
    numeric = [*headings.values(), *stderrs.values(), *limits, *outputs]
    numeric += [f"{name}_stderr" for name in uncertain]
    for name in [*numeric, *map(named_run.unique_name, extra)]:
        while name in taken:  # a program may tell outputs of any name
            name = f"_{name}"
        taken.add(name)
        header.append(name)
    writer = csv.writer(_UnixLines(file))
    writer.writerow(map(escape_cell, [*header, *residuals]))
    for row in rows:
        value, recorded = row["value"], row.get("outputs", {})
        # A result without a value may still have some of the objectives and limited quantities.
        numbers = {name: each for name, each in recorded.items() if name not in outputs}
        numbers |= row["constraints"]
        cells = [row["id"], row["status"], *(row["params"].get(name, "") for name in variables)]
        if value is None:
            cells += [numbers.get(name, "") for name in headings]
        else:
            cells += value.values() if isinstance(value, dict) else [value]
        errors = row.get("stderr", {})
        cells += [
            _known(errors.get(name) if isinstance(errors, dict) else errors) for name in stderrs
        ]
        cells += [numbers.get(name, "") for name in limits]
        cells += [recorded.get(name, "") for name in outputs]
        cells += [_known(row["constraint_stderr"][name]) for name in uncertain]
        cells += [row.get(key, "") for key in extra]
        writer.writerow(map(escape_cell, [*cells, *row.get("residuals", [""] * len(residuals))]))


def _known(error: float | None) -> float | str:
    return "" if error is None else error


def write_json(named_run: NamedRun, file: TextIO, *, front: bool = False) -> None:
    """Like `write_csv`, but write a JSON array with one evaluation on each line."""
    file.write("[")
    for index, row in enumerate(_rows(named_run, front)):
        file.write(f"{',' if index else ''}\n{json.dumps(row)}")
    file.write("\n]\n")


def _rows(named_run: NamedRun, only_front: bool) -> Iterator[dict[str, Any]]:
    """Describe each result. With `only_front`, a noisy run has estimates in their place."""
    optimizer, outliers = named_run.optimizer, set(named_run.outliers)
    front = _ids_on_front(named_run) - outliers if named_run.has_front else None
    stderrs = {} if only_front else named_run.recorded_stderrs()
    for evaluation in optimizer.front if only_front else optimizer.history:
        row = named_run.describe(evaluation)
        if errors := stderrs.get(evaluation.id):
            row["stderr"] = errors if named_run.has_front else errors[named_run.objectives[0]]
        if front is not None:
            row["front"] = evaluation.id in front
        if evaluation.id in outliers:
            row["outlier"] = True
        if named_run.is_fit and evaluation.vector is not None and not evaluation.failed:
            row["residuals"] = evaluation.vector.tolist()
        yield row


def _ids_on_front(named_run: NamedRun) -> set[int]:
    """Under noise, these are all the samples of the front's points."""
    front, history = named_run.optimizer.front, named_run.optimizer.history
    ids = set(front.ids.tolist())
    for x in front.x if named_run.is_noisy else ():
        is_sample = same_points(history.x, x) & ~history.failed & ~history.excluded
        ids.update(history.ids[is_sample].tolist())
    return ids


class _UnixLines:
    """Ends rows with LF. With `lineterminator`, the csv module would not quote a cell with a CR."""

    def __init__(self, file: TextIO) -> None:
        self.file = file

    def write(self, row: str) -> None:
        self.file.write(row.removesuffix("\r\n") + "\n")
