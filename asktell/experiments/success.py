"""How often, and how soon, a set of runs reached a target."""

from statistics import fmean

from asktell.experiments.tables import percent, whole
from asktell.experiments.trials import Outcome


def success_cells(outcomes: list[Outcome], target: float) -> list[str]:
    """The success rate, and the successful runs' mean evaluations to the target."""
    counts = [count for outcome in outcomes if (count := outcome.evaluations_to(target))]
    return [percent(len(counts) / len(outcomes)), whole(fmean(counts) if counts else None)]
