"""Saved runs: one CSV file a setting and solver, one row a run."""

import csv
from collections.abc import Iterable
from itertools import accumulate, pairwise
from pathlib import Path

import attrs

RESULTS = Path(__file__).parent / "results"
# `gaps` holds the evaluations from each target hit to the next, which is shorter than the totals.
# Only runs under noise have the last column.
_COLUMNS = ("function", "instance", "evaluations", "error", "gaps", "deviation")


@attrs.frozen
class Run:
    function: str
    instance: int
    evaluations: int
    error: float
    hits: tuple[int, ...]
    deviation: float | None = None  # under noise: the estimate less the truth, in standard errors


def path_of(folder: Path, setting: str, solver: str) -> Path:
    return folder / setting / f"{solver.replace(':', ',')}.csv"  # Windows forbids colons


def saved_solvers(folder: Path, setting: str) -> list[str]:
    return sorted(path.stem.replace(",", ":") for path in (folder / setting).glob("*.csv"))


def append(path: Path, run: Run) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    gaps = " ".join(str(later - earlier) for earlier, later in pairwise((0, *run.hits)))
    row = [run.function, run.instance, run.evaluations, f"{run.error:.12g}", gaps]
    if run.deviation is not None:
        row.append(f"{run.deviation:.4g}")
    with path.open("a", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        if file.tell() == 0:
            writer.writerow(_COLUMNS[: len(row)])
        writer.writerow(row)


def load(path: Path, functions: Iterable[str], instances: Iterable[int]) -> list[Run]:
    """The saved runs among those asked for, in the order asked for."""
    runs = {(run.function, run.instance): run for run in load_all(path)}
    wanted = [(function, instance) for function in functions for instance in instances]
    return [runs[key] for key in wanted if key in runs]


def load_all(path: Path) -> list[Run]:
    if not path.exists():
        return []
    with path.open(newline="") as file:
        return [_parse(row) for row in csv.DictReader(file)]


def _parse(row: dict[str, str]) -> Run:
    hits = tuple(accumulate(map(int, row["gaps"].split())))
    deviation = float(row["deviation"]) if "deviation" in row else None
    counts = int(row["instance"]), int(row["evaluations"])
    return Run(row["function"], *counts, float(row["error"]), hits, deviation)
