"""Statistics of a set of runs: success rate, evaluations to a target, and spread."""

import math
import statistics
from collections.abc import Sequence

from asktell.experiments.tables import percent, whole
from asktell.experiments.trials import Outcome

CAPPED_COST = "In brackets are the runs that succeeded. A failed run counts as its whole budget."


def costs(outcomes: Sequence[Outcome], target: float) -> list[int]:
    """The evaluations to the target, for each run that reached it."""
    return [count for outcome in outcomes if (count := outcome.evaluations_to(target))]


def mean_count(counts: Sequence[int]) -> str:
    """A table cell with the mean of `counts`, or a dash if there are none."""
    return whole(statistics.fmean(counts) if counts else None)


def mean_evaluations(outcomes: Sequence[Outcome]) -> str:
    """A table cell with the mean number of evaluations of whole runs."""
    return mean_count([outcome.evaluations for outcome in outcomes])


def capped_cost(outcomes: Sequence[Outcome], target: float, budget: int) -> str:
    """A table cell with the mean evaluations to `target`. A failed run counts as `budget`."""
    counts = [outcome.evaluations_to(target) or budget for outcome in outcomes]
    return f"{mean_count(counts)} ({len(costs(outcomes, target))})"


def success_cells(outcomes: Sequence[Outcome], target: float) -> list[str]:
    """The success rate, and the successful runs' mean evaluations to the target."""
    counts = costs(outcomes, target)
    return [percent(len(counts) / len(outcomes)), mean_count(counts)]


def deviation(outcomes: Sequence[Outcome]) -> float | None:
    """The standard deviation of the runs' best values, or None if it is undefined."""
    values = [outcome.value for outcome in outcomes]
    # NumPy would square values such as 1e-200 to zero.
    return statistics.stdev(values) if len(values) > 1 and max(values) < math.inf else None
