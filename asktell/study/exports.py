"""A run's evaluations as CSV and as JSON."""

import csv
import json
from collections.abc import Iterator
from typing import Any, TextIO

from asktell.study.files.cells import cell
from asktell.study.named_run import NamedRun


def write_csv(named: NamedRun, file: TextIO) -> None:
    rows = list(_rows(named))
    residuals = named.residual_headings(named.residual_count or 0) if named.is_fit else []
    limits, outputs = [limit.name for limit in named.limits], named.outputs
    texts = [key for key in ("note", "folder") if any(key in row for row in rows)]
    header = [*map(named.free_name, ("id", "status")), *named.variables]
    header += [*(named.headings.values() or [named.free_name("value")]), *limits]
    for name in [*outputs, *map(named.free_name, texts)]:
        # A program may have told outputs of any name.
        header.append(next(free for n in range(99) if (free := "_" * n + name) not in header))
    writer = csv.writer(_UnixLines(file))
    writer.writerow(map(cell, [*header, *residuals]))
    for row in rows:
        cells = [row["id"], row["status"], *row["params"].values()]
        cells.append("" if row["value"] is None else row["value"])
        cells += [row["constraints"].get(name, "") for name in limits]
        cells += [row.get("outputs", {}).get(name, "") for name in outputs]
        cells += [row.get(key, "") for key in texts]
        writer.writerow(map(cell, [*cells, *row.get("residuals", [""] * len(residuals))]))


def write_json(named: NamedRun, file: TextIO) -> None:
    """An array with one evaluation a line."""
    file.write("[")
    for index, row in enumerate(_rows(named)):
        file.write(f"{',' if index else ''}\n{json.dumps(row)}")
    file.write("\n]\n")


def _rows(named: NamedRun) -> Iterator[dict[str, Any]]:
    for evaluation in named.optimizer.history:
        row = named.describe(evaluation)
        if named.is_fit and evaluation.vector is not None and not evaluation.failed:
            row["residuals"] = evaluation.vector.tolist()
        yield row


class _UnixLines:
    """Ends rows with LF. A writer that is told to do so no longer quotes a cell with a CR."""

    def __init__(self, file: TextIO) -> None:
        self.file = file

    def write(self, row: str) -> None:
        self.file.write(row.removesuffix("\r\n") + "\n")
