"""One-at-a-time sensitivity near the best point, from a cross-validated Gaussian process."""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Mask
from asktell.reporting.analysis.model import LocalModel, TooFewPoints, movable_variables
from asktell.reporting.analysis.run_data import Objective, RunData

MIN_R2 = 0.8  # the share of the variance that leave-one-out predictions must explain
# Half-widths of the region that is modelled, as fractions of the ranges. They are tried in turn: a
# rugged function needs a small region, and a noisy one a large region.
_RADII = (0.1, 0.03, 0.25, 0.01)
_MAX_UNCERTAINTY = 0.2  # of a slice that is shown, relative to the largest effect
_TIE = 0.05  # effects that differ by less than this share of the largest count as equal
_MAX_COORDINATES = 40  # the model's 200 points are too few for more
_SAMPLES = 21  # points along a slice


class Slice(NamedTuple):
    """The model's prediction at k values `x` of one variable, with the others at the best point."""

    variable: int  # its index
    x: Array  # (k,), in the user's units
    values: Array
    band: Array  # (2, k): the prediction minus and plus two standard deviations
    feasible: Mask  # (k,): false where the model is sure that a constraint is violated

    @property
    def effect(self) -> float:
        """The range of the prediction along the slice."""
        return float(np.ptp(self.values))

    @property
    def uncertainty(self) -> float:
        """The largest half-width of the `band`."""
        return float((self.band[1] - self.band[0]).max() / 2)


class Sensitivity(NamedTuple):
    """The reliable slices of an objective, within `radius` of each range around the best point."""

    objective: Objective
    radius: float
    model: LocalModel
    slices: list[Slice]  # from the largest effect down
    unknown: list[int]  # the variables whose slices are too uncertain

    @property
    def most_influential(self) -> list[int]:
        """The variables whose effects equal the largest, within the model's uncertainty."""
        first = self.slices[0]
        least = first.effect - max(first.uncertainty, _TIE * first.effect)
        return sorted(each.variable for each in self.slices if each.effect >= least)


class NoSensitivity(NamedTuple):
    objective: Objective
    why: str


def sensitivity_of(run_data: RunData, objective: Objective) -> Sensitivity | NoSensitivity:
    """Use the first of `_RADII` that gives a good model, or say why there is none."""
    assert run_data.best is not None
    centre, r2 = run_data.best.x, []
    movable = np.flatnonzero(movable_variables(run_data, centre))
    if np.where(run_data.is_choice, run_data.space.upper + 1, 1)[movable].sum() > _MAX_COORDINATES:
        return NoSensitivity(objective, "there are too many variables and choices to model")
    values = objective.values[run_data.succeeded]
    if len(values) > 1 and values.min() == values.max():
        return NoSensitivity(objective, "every evaluation gave the same value")
    if run_data.is_free.any() and not len(movable):
        return NoSensitivity(objective, "no other result has the same active variables")
    for radius in _RADII if len(movable) else ():
        unit_radii = np.maximum(radius, run_data.steps_at(centre))
        try:
            with np.errstate(all="ignore"):
                model = LocalModel(run_data, objective, centre, unit_radii)
                slices = [_slice(model, int(at)) for at in movable]
        except (TooFewPoints, np.linalg.LinAlgError):
            continue
        r2.append(float(np.nan_to_num(model.r2, nan=0.0, neginf=0.0)))
        largest = max(each.effect for each in slices)
        reliable = [
            it for it in slices if len(it.x) > 1 and it.uncertainty < _MAX_UNCERTAINTY * largest
        ]
        reliable.sort(key=lambda each: -each.effect)
        # With the largest effect in doubt, there is nothing to hold the others against.
        is_clear = 2 * len(reliable) > len(slices) and reliable[0].effect == largest
        if is_clear and r2[-1] >= MIN_R2:
            unknown = {each.variable for each in slices} - {each.variable for each in reliable}
            return Sensitivity(objective, radius, model, reliable, sorted(unknown))
    if not r2:
        return NoSensitivity(objective, "there are too few distinct points to model")
    if max(r2) >= MIN_R2:
        why = "too few points lie around the best one to tell the effects apart"
        return NoSensitivity(objective, why)
    fraction = f"{max(0, *r2):.0%} of the variation in points that it had not seen"
    why = f"the best model explains {fraction}, and {MIN_R2:.0%} is needed"
    return NoSensitivity(objective, why)


def _slice(model: LocalModel, index: int) -> Slice:
    """Vary variable `index` over the modelled region. A choice takes the values that were seen."""
    run_data, centre = model.run_data, model.centre
    if run_data.is_choice[index]:
        values = run_data.history.x[model.fitted, index]
    else:
        unit = np.tile(run_data.to_unit(centre), (_SAMPLES, 1))
        unit[:, index] += model.unit_radii[index] * np.linspace(-1, 1, _SAMPLES)
        values = run_data.from_unit(unit)[:, index]
    values = np.union1d(values, centre[index])
    x = np.tile(centre, (len(values), 1))
    x[:, index] = values
    x = x[run_data.in_branch_of(centre, x)]  # A parent may move only within the branch.
    return Slice(index, x[:, index], *model.predict(x))
