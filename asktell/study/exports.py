"""A run's evaluations as CSV and as JSON."""

import csv
import json
from typing import TextIO

from asktell.study.files.cells import cell
from asktell.study.named_run import NamedRun


def write_csv(named: NamedRun, file: TextIO) -> None:
    id, status, value = map(named.free_name, ("id", "status", "value"))
    limits = [limit.name for limit in named.limits]
    writer = csv.writer(file)
    writer.writerow(map(cell, [id, status, *named.variables, value, *limits]))
    for row in map(named.describe, named.optimizer.history):
        results = [row["value"], *row["constraints"].values()]
        if row["value"] is None:
            results = [""] * (1 + len(limits))
        writer.writerow(map(cell, [row["id"], row["status"], *row["params"].values(), *results]))


def write_json(named: NamedRun, file: TextIO) -> None:
    """An array with one evaluation a line."""
    file.write("[")
    for index, row in enumerate(map(named.describe, named.optimizer.history)):
        file.write(f"{',' if index else ''}\n{json.dumps(row)}")
    file.write("\n]\n")
