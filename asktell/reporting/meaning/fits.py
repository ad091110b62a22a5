"""A fit beside its data."""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.problems.results.measurements import Measurements
from asktell.reporting.meaning.evidence import Evidence


class Comparison(NamedTuple):
    """The residuals of the best point, with the measurements if a study names them."""

    residuals: Array
    measured: Measurements | None = None

    @property
    def simulated(self) -> Array:
        assert self.measured is not None
        return self.measured.values + self.residuals * self.measured.uncertainties


def comparisons(evidence: Evidence) -> list[Comparison]:
    """One for each measured curve, or else one for all the residuals."""
    best, curves = evidence.best, evidence.named.schema().measurements
    if not evidence.named.is_fit or best is None or best.vector is None:
        return []
    ends = np.cumsum([len(each.values) for each in curves])
    if not len(curves) or ends[-1] != len(best.vector):
        return [Comparison(best.vector)]
    return list(map(Comparison, np.split(best.vector, ends[:-1]), curves))
