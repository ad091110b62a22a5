"""Lower each best known value that a saved run has beaten, and score the saved runs against it.

    python -m benchmarks.rescore applied-large-held-out --folders my-runs

This rewrites references.csv and the settings' saved runs, so name every folder that holds any.
Settings with the same problems share their references, and are scored again together.
The new scores are exact. The evaluation at which a target was reached becomes an upper bound.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import attrs

from benchmarks import records, references
from benchmarks.measure import APPLIED_TARGETS
from benchmarks.records import Run
from benchmarks.references import Reference
from benchmarks.settings import SETTINGS

ROUNDING = 1e-9  # a saved error has 12 digits, so a smaller lead is no lead


def rescored(run: Run, old: Reference, new: Reference) -> Run:
    def converted(error: float) -> float:
        return (old.best - new.best + error * old.scale) / new.scale

    error = converted(run.error)
    # The run is known to have been at or under each of these errors by that evaluation.
    passed = [*zip(map(converted, APPLIED_TARGETS), run.hits, strict=False)]
    passed.append((error, run.evaluations))
    hits = [
        min(when for level, when in passed if level <= target)
        for target in APPLIED_TARGETS
        if error <= target
    ]
    return attrs.evolve(run, error=error, hits=tuple(hits))


def rescore(name: str, folders: Sequence[Path]) -> None:
    functions = SETTINGS[name].functions
    twins = [twin for twin, setting in SETTINGS.items() if setting.functions == functions]
    places = [folder / twin for folder in folders for twin in twins]
    paths = {path.resolve() for place in places for path in place.glob("*.csv")}
    saved = {path: records.load_all(path) for path in sorted(paths)}
    old, lowered = references.load(), {}
    for run in sorted((run for runs in saved.values() for run in runs), key=lambda run: run.error):
        if run.error < -ROUNDING and run.function not in lowered:
            was = old[run.function]
            best = was.best + run.error * was.scale
            lowered[run.function] = Reference(best, was.typical, "a saved run")
            print(f"{run.function}: from {was.best:.10g} to {best:.10g}")
    if not lowered:
        return
    references.save(old | lowered)
    for path, runs in saved.items():
        path.unlink()
        for run in runs:
            new = lowered.get(run.function)
            records.append(path, rescored(run, old[run.function], new) if new else run)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    applied = [name for name, setting in SETTINGS.items() if setting.targets == APPLIED_TARGETS]
    add = parser.add_argument
    add("settings", nargs="+", choices=applied, metavar="SETTING", help=", ".join(applied))
    add("--folders", nargs="+", type=Path, default=[], help="more runs, beside benchmarks/results")
    args = parser.parse_args(argv)
    if missing := [str(folder) for folder in args.folders if not folder.is_dir()]:
        parser.error(f"no such folder: {', '.join(missing)}")
    for name in args.settings:
        rescore(name, [records.RESULTS, *args.folders])


if __name__ == "__main__":
    main()
