"""What `asktell revise` prints."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from asktell.core.history import History
from asktell.core.uncertainty import format_estimate
from asktell.formatting import format_value
from asktell.study.study_run import StudyRun

Rows = dict[str, list[str]]  # the lines beside each title

_MOST_VARIABLES = 8  # how many are shown of a best point


def assumptions(
    earlier: Mapping[str, Any],
    activated: Collection[str],
    deactivated: Mapping[str, int],
    renamed: Mapping[str, str],
    kept: Mapping[str, str],
) -> list[str]:
    """Say what the earlier results have for each new name, and where replaced values go."""
    return [
        *(
            f"{name} has been {format_value(value)} "
            + ("where it was inactive" if name in activated else "so far")
            for name, value in earlier.items()
        ),
        *(
            f"{name} is now inactive in {count} of the points, "
            "whose results are taken not to depend on it"
            for name, count in deactivated.items()
        ),
        *(f"{name} has the values that were recorded as {was}" for name, was in renamed.items()),
        *(f"the values that were told for {name} stay as {now}" for name, now in kept.items()),
    ]


def best_of(named_run: StudyRun) -> list[str]:
    """Describe the best point, or the front and its compromise."""
    if (best := named_run.best) is None:
        return ["none"]
    origin = f"{'added result' if best.id < 0 else 'evaluation'} {best.id}"
    origin += ", infeasible" if best.maxcv > 0 else ""
    if named_run.has_front:
        values = dict(zip(named_run.schema().objectives, best.value.tolist(), strict=True))
        count = len(named_run.optimizer.front)
        if named_run.is_noisy:
            values = dict(zip(values, map(format_estimate, best.value, best.stderr), strict=True))
        first = f"{_assignments(values)} ({origin}), with {count} on the front"
    elif named_run.is_noisy:
        first = f"{format_estimate(best.value, best.stderr)} ({origin})"
    else:
        first = f"{best.value:.10g} ({origin})"
    params = list(named_run.params(best).items())
    more = ", ..." if len(params) > _MOST_VARIABLES else ""
    return [first, f"at {_assignments(dict(params[:_MOST_VARIABLES]))}{more}"]


def rows(named_run: StudyRun, best_before: list[str]) -> Rows:
    """Describe the revision that the run has just had."""
    history, record = named_run.optimizer.history, named_run.run.record
    excluded = int(history.excluded.sum())
    failed = int((history.failed & ~history.excluded).sum())
    counts = f"{len(history) - excluded} of {len(history)} count"
    counts += f", with {failed} that failed" if failed else ""
    left = named_run.optimizer.remaining
    budget = f"{left} of {named_run.run.budget.total} left" + (
        "" if left else ". Raise it to go on"
    )
    target = f"{record.target:.10g} is reached. Change it to go on" if record.target_met else None
    return {
        "Changes": record.log.changes[-1].sentences,
        "Results": [counts],
        "Excluded": [
            f"{count} {cause}"
            for cause, count in Counter(_causes(named_run, history[history.excluded])).items()
        ],
        "Best before": best_before,
        "Best now": best_of(named_run),
        "Budget": [budget],
        "Target": [target] if target else [],
    }


def table(rows: Rows) -> str:
    width = max(map(len, rows))
    return "\n".join(
        f"{'' if index else title:{width}}  {line}"
        for title, lines in rows.items()
        for index, line in enumerate(lines)
    )


def _causes(named_run: StudyRun, excluded: History) -> Iterator[str]:
    """Yield the first reason for which each result is excluded."""
    problem, names = named_run.run.problem, list(named_run.variables)
    gap = np.full(len(excluded), np.nan)
    is_allowed, is_inside = problem.allows(excluded.x), problem.space.snapped(excluded.x)[1]
    required = problem.settings.required
    for row in range(len(excluded)):
        if not is_inside[row].all():
            yield f"with a value that {names[is_inside[row].argmin()]} cannot take"
        elif not is_allowed[row]:
            yield "outside a constraint with keep_feasible"
        else:
            lacking = (it for it in required if not np.isfinite(excluded.outputs.get(it, gap)[row]))
            yield f"without {next(lacking, 'a number that is needed')}"


def _assignments(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} = {f'{each:.6g}' if isinstance(each, float) else format_value(each)}"
        for name, each in values.items()
    )
