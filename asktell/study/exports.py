"""A run's evaluations as CSV and as JSON."""

import csv
import json
import re
from typing import TextIO

from asktell.study.records import Records
from asktell.study.templates import spelled

# Where a cell starts, also for a spreadsheet that splits at semicolons or tabs. A quote that is
# there already gets another, so that no two texts come out alike.
_BEFORE_A_FORMULA = re.compile(
    r"""(?:^|(?<=[;\t\r\n]))(?=[\t\r]|[\s"]*[=+\-@'\uff1d\uff0b\uff0d\uff20])"""
)


def cell(value: object) -> str:
    """A value as a cell that no spreadsheet runs as a formula. Numbers stay numbers."""
    if isinstance(value, int | float):
        return spelled(value)
    return _BEFORE_A_FORMULA.sub("'", spelled(value))


def write_csv(records: Records, file: TextIO) -> None:
    id, status, value = map(records.free_name, ("id", "status", "value"))
    limits = [limit.name for limit in records.limits]
    writer = csv.writer(file)
    writer.writerow(map(cell, [id, status, *records.variables, value, *limits]))
    for row in map(records.describe, records.optimizer.history):
        results = [row["value"], *row["constraints"].values()]
        if row["value"] is None:
            results = [""] * (1 + len(limits))
        writer.writerow(map(cell, [row["id"], row["status"], *row["params"].values(), *results]))


def write_json(records: Records, file: TextIO) -> None:
    """An array with one evaluation a line."""
    file.write("[")
    for index, row in enumerate(map(records.describe, records.optimizer.history)):
        file.write(f"{',' if index else ''}\n{json.dumps(row)}")
    file.write("\n]\n")
