"""`asktell export`: a run's evaluations as CSV or as JSON."""

import csv
import json
from collections.abc import Iterator
from typing import Any, TextIO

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
    extra += [key for key in ("seed", "note", "folder") if any(key in row for row in rows)]
    stderrs = named_run.stderr_headings if any("stderr" in row for row in rows) else {}
    residual_count = named_run.residual_count if named_run.is_fit else None
    residuals = named_run.residual_headings(residual_count or 0)
    header = [*map(named_run.unique_name, ("id", "status")), *variables]
    taken = set(header)
    numeric = [*headings.values(), *stderrs.values(), *limits, *outputs]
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
        cells += [errors.get(name, "") if isinstance(errors, dict) else errors for name in stderrs]
        cells += [numbers.get(name, "") for name in limits]
        cells += [recorded.get(name, "") for name in outputs]
        cells += [row.get(key, "") for key in extra]
        writer.writerow(map(escape_cell, [*cells, *row.get("residuals", [""] * len(residuals))]))


def write_json(named_run: NamedRun, file: TextIO, *, front: bool = False) -> None:
    """Like `write_csv`, but write a JSON array with one evaluation on each line."""
    file.write("[")
    for index, row in enumerate(_rows(named_run, front)):
        file.write(f"{',' if index else ''}\n{json.dumps(row)}")
    file.write("\n]\n")


def _rows(named_run: NamedRun, only_front: bool) -> Iterator[dict[str, Any]]:
    optimizer = named_run.optimizer
    front = set(optimizer.front.ids.tolist()) if named_run.has_front else None
    stderrs = named_run.recorded_stderrs()
    for evaluation in optimizer.front if only_front else optimizer.history:
        row = named_run.describe(evaluation)
        if errors := stderrs.get(evaluation.id):
            row["stderr"] = errors if named_run.has_front else errors[named_run.objectives[0]]
        if front is not None:
            row["front"] = evaluation.id in front
        if named_run.is_fit and evaluation.vector is not None and not evaluation.failed:
            row["residuals"] = evaluation.vector.tolist()
        yield row


class _UnixLines:
    """Ends rows with LF. With `lineterminator`, the csv module would not quote a cell with a CR."""

    def __init__(self, file: TextIO) -> None:
        self.file = file

    def write(self, row: str) -> None:
        self.file.write(row.removesuffix("\r\n") + "\n")
