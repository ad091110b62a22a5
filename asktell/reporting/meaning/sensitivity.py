"""How much each variable matters near the best point, by a model that has passed its checks."""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Mask
from asktell.reporting.meaning.evidence import Evidence, Objective
from asktell.reporting.meaning.model import LocalModel, TooFewPoints

#: The fraction of the variance that a model must explain, in points that it has not seen.
LEAST_EXPLAINED = 0.8
# Fractions of the ranges, tried in turn: a rugged function needs a short one, and noise a long one.
_REACHES = (0.1, 0.03, 0.25, 0.01)
_MOST_DOUBT = 0.2  # of the largest effect
_ALIKE = 0.05  # of the largest effect
_MOST_COORDINATES = 40  # 200 points can say nothing of more
_SAMPLES = 21


class Slice(NamedTuple):
    """The model along one variable, with the others held at the best point."""

    variable: int  # its index
    x: Array
    values: Array
    ends: Array  # `(2, k)`, at two standard deviations
    feasible: Mask

    @property
    def effect(self) -> float:
        return float(np.ptp(self.values))

    @property
    def doubt(self) -> float:
        return float((self.ends[1] - self.ends[0]).max() / 2)


class Sensitivity(NamedTuple):
    objective: Objective
    reach: float
    model: LocalModel
    slices: list[Slice]  # from the largest effect down
    unknown: list[int]  # the variables along which the model is too unsure

    @property
    def leaders(self) -> list[int]:
        """The variables whose effects are the largest, for all the model can tell."""
        first = self.slices[0]
        least = first.effect - max(first.doubt, _ALIKE * first.effect)
        return sorted(each.variable for each in self.slices if each.effect >= least)


class LeftOut(NamedTuple):
    objective: Objective
    why: str


def sensitivity_of(evidence: Evidence, objective: Objective) -> Sensitivity | LeftOut:
    assert evidence.best is not None
    if evidence.space.box.dimension > _MOST_COORDINATES:
        return LeftOut(objective, "there are too many variables and choices to model")
    values = objective.values[~evidence.history.failed]
    if len(values) > 1 and values.min() == values.max():
        return LeftOut(objective, "every evaluation gave the same value")
    centre, explained = evidence.best.x, []
    for reach in _REACHES if evidence.is_free.any() else ():
        reaches = np.maximum(reach, evidence.steps_at(centre))
        try:
            with np.errstate(all="ignore"):
                model = LocalModel(evidence, objective, centre, reaches)
                slices = [_slice(model, int(at)) for at in np.flatnonzero(evidence.is_free)]
        except (TooFewPoints, np.linalg.LinAlgError):
            continue
        explained.append(float(np.nan_to_num(model.explained, nan=0.0, neginf=0.0)))
        largest = max(each.effect for each in slices)
        sure = [it for it in slices if len(it.x) > 1 and it.doubt < _MOST_DOUBT * largest]
        sure.sort(key=lambda each: -each.effect)
        # With the largest effect in doubt, there is nothing to hold the others against.
        is_clear = 2 * len(sure) > len(slices) and sure[0].effect == largest
        if is_clear and explained[-1] >= LEAST_EXPLAINED:
            unknown = {each.variable for each in slices} - {each.variable for each in sure}
            return Sensitivity(objective, reach, model, sure, sorted(unknown))
    if not explained:
        return LeftOut(objective, "there are too few distinct points to model")
    if max(explained) >= LEAST_EXPLAINED:
        return LeftOut(
            objective, "too few points lie around the best one to tell the effects apart"
        )
    fraction = f"{max(0, *explained):.0%} of the variation in points that it had not seen"
    return LeftOut(
        objective, f"the best model explains {fraction}, and {LEAST_EXPLAINED:.0%} is needed"
    )


def _slice(model: LocalModel, index: int) -> Slice:
    evidence, centre = model.evidence, model.centre
    if evidence.is_choice[index]:
        values = evidence.history.x[model.fitted, index]
    else:
        places = np.tile(evidence.place(centre), (_SAMPLES, 1))
        places[:, index] += model.reach[index] * np.linspace(-1, 1, _SAMPLES)
        values = evidence.x_at(places)[:, index]
    values = np.union1d(values, centre[index])
    x = np.tile(centre, (len(values), 1))
    x[:, index] = values
    return Slice(index, values, *model.predict(x))
