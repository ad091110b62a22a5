"""The two values between which a run on an applied problem is scored, kept in references.csv.

`best` is the best known value. `typical` is the median of random feasible points, or twice the
best where hardly any random point is feasible. A run's error is its value less `best`, as a share
of the way to `typical`. On SimOpt's problems `typical` is the value of the start, and both values
are means of the 200 replications that judge a run. `source` says where `best` comes from:

- `published`: the optimum that the problem's package states, which a search here has confirmed.
- `SciPy DE`, `SLSQP` or `pycma`: the best that this solver found in a few seconds, with restarts.
- `earlier runs`: the best known when the suite was put together, whatever had found it.
- `longer runs`: the best of a few runs of three solvers, with at least 750 replications each.
- `a saved run`: a measured run beat the value, and `benchmarks.rescore` lowered it.
"""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

PATH = Path(__file__).with_suffix(".csv")


class Reference(NamedTuple):
    best: float
    typical: float
    source: str

    @property
    def scale(self) -> float:
        return self.typical - self.best


def load() -> dict[str, Reference]:
    with PATH.open(newline="") as file:
        return {
            row["problem"]: Reference(float(row["best"]), float(row["typical"]), row["source"])
            for row in csv.DictReader(file)
        }


def save(references: Mapping[str, Reference]) -> None:
    with PATH.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["problem", *Reference._fields])
        writer.writerows([problem, *reference] for problem, reference in references.items())
