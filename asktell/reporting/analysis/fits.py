"""The residuals of a fit's best point, split by measured curve."""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.problems.results.measurements import Measurements
from asktell.reporting.analysis.run_data import RunData


class FitResiduals(NamedTuple):
    """Weighted residuals, shape (k,), with their measurements if the run has those."""

    residuals: Array
    measured: Measurements | None = None

    @property
    def simulated(self) -> Array:
        assert self.measured is not None
        return self.measured.values + self.residuals * self.measured.uncertainties


def fit_residuals(run_data: RunData) -> list[FitResiduals]:
    """Return the residuals of each measured curve, or all as one, or [] if the run is no fit."""
    best, curves = run_data.best, run_data.named_run.schema().measurements
    if not run_data.named_run.is_fit or best is None or best.vector is None:
        return []
    ends = np.cumsum([len(each.values) for each in curves])
    if not len(curves) or ends[-1] != len(best.vector):
        return [FitResiduals(best.vector)]
    return list(map(FitResiduals, np.split(best.vector, ends[:-1]), curves))
