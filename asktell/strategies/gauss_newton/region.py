"""One local fit: how far its model is trusted, and when to step or to sharpen the model.

The constants were chosen on other starts than those on which the docs report.
"""

import math

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.gauss_newton.model import UNKNOWN, Design, Model
from asktell.strategies.gauss_newton.neighbourhood import Neighbourhood
from asktell.strategies.gauss_newton.step import Step, Subproblem
from asktell.strategies.results import Results, score_of

# Lengths are in the neighbourhood's scales, which begin as the ranges.
_RADIUS, _FIRST_SPACING = 0.2, 1e-3
_FINEST = 1e-7  # a difference over less is mostly rounding
_SPACING = 0.03  # of a step's length: that of a point which sharpens the model
_SHARP = 2.0  # of a step's length: the blur up to which a miss is blamed on the radius
_TRIES = 2  # misses before sharpening: each also teaches the model
_GROW = 3.0
_FURTHER_STEPS = (1, 3, 0.3)  # radii of the steps from one model, if there are workers for them
_GAIN = 1e-11  # of the sum: a step that promises less is not worth an evaluation
_PATIENCE = 6  # gradients' worth of results without a gain
_DOOMED_SPAN, _DOOMED = 3, 0.1  # likewise, with less than this fraction of the way to a rival


@state("trial step")
@attrs.frozen(eq=False)
class Trial:
    """A step that is out. Other proposals only sharpen the model."""

    base: Results  # the centre then, without its residuals
    promise: float  # the gain in merit that the model expects
    length: float
    was_sharp: bool


@state("fit region")
class Region:
    """It holds the choices. A visit to a discrete neighbour of a minimum holds what differs."""

    near: Neighbourhood
    is_visit: bool
    best: Results  # the centre may trade a little feasibility for a better fit
    pending: dict[bytes, tuple[Array, Trial | None]]
    radius: float
    spacing: float
    penalties: Array | None  # the price of each violation; None puts feasibility first
    sharpen_to: float  # the blur that the next step waits for
    tried: int  # steps proposed since the last result
    misses: int
    lows: list[float]  # the best score after each recent result
    converged: bool

    def __init__(self, box: Box, start: Results, visited_from: Array | None = None) -> None:
        kept = False if visited_from is None else start.x[0] != visited_from
        free = box.continuous | (box.integers & np.logical_not(kept))
        self.near, self.is_visit = Neighbourhood(box, start, free), visited_from is not None
        self.best, self.pending = start, {}
        self.radius, self.spacing, self.penalties = _RADIUS, _FIRST_SPACING, None
        self.sharpen_to, self.tried, self.misses = math.inf, 0, 0
        self.lows, self.converged = [], not free.any()

    @property
    def score(self) -> float:
        return score_of(self.best)

    def has_ended(self, rival: float, workers: int) -> bool:
        """Whether it has converged, stalled, or gains too slowly ever to reach `rival`."""
        n = len(self.near.scales)
        gradient = n + 1 + min(workers, 2 * n)
        del self.lows[: -_PATIENCE * gradient - 1]
        lows, low, span = self.lows, self.score, _DOOMED_SPAN * gradient
        if len(lows) > span and lows[-span] - low < _DOOMED * (low - rival):
            return True
        return self.converged or (len(lows) > _PATIENCE * gradient and lows[0] - low <= 1e-8 * low)

    def tell(self, key: bytes, result: Results) -> None:
        """Take the result of one of its own points, or of where a constraint has moved that to."""
        point, trial = self.pending.pop(key)
        if (point != result.x).any():
            self.near.avoid(point[None])
        merit = self._merit(result)
        if trial is not None:
            self._resize(trial, (self._merit(trial.base) - merit) / trial.promise)
        if merit < self._merit(self.near.centre):
            self.near.move_to(result)
        else:
            self.near.add(result)
        self.best = result.best(self.best)
        self.lows.append(self.score)
        self.tried = 0

    def propose(self) -> Array | None:
        """A point, or None if it must wait for results or has converged."""
        if self.converged:
            return None
        try:
            point, trial = self._next([point for point, _ in self.pending.values()])
        except np.linalg.LinAlgError:  # the model has overflowed
            point = trial = None
        if point is not None:
            self.pending[point.tobytes()] = (point, trial)
        self.converged = not self.pending
        return point

    def _next(self, out: list[Array]) -> tuple[Array | None, Trial | None]:
        near, centre = self.near, self.near.centre.x[0]
        if len(self.lows) < 3 * len(near.scales):
            if (point := near.along_new_axis(self.spacing, out)) is not None:
                return point, None
            if (point := near.past_plateau(out)) is not None:
                return point, None
        design = near.design()
        blur = min(self.sharpen_to, UNKNOWN) if design.blur > UNKNOWN else self.sharpen_to
        if (point := near.sharpening(centre, blur, self.spacing, out)) is not None:
            return point, None
        if out and design.blur > UNKNOWN:
            return None, None
        if design.blur <= self.sharpen_to or not out:
            self.sharpen_to = math.inf
        ahead = [point for point, trial in self.pending.values() if trial is not None]
        if self.tried < len(_FURTHER_STEPS) and self.sharpen_to == math.inf:
            point, trial = self._step(design, self.radius * _FURTHER_STEPS[self.tried])
            self.tried += 1
            if trial is not None and near.is_new(point, out):
                gaps = [np.linalg.norm(near.offsets(each, point)) for each in ahead]
                if min(gaps, default=math.inf) > 0.1 * trial.length:
                    return point, trial
            elif trial is None and not ahead:
                return self._confirm(near.distance(point), out), None
        # Idle workers prepare the model for where the centre is likely to be next.
        for place in [*ahead[-1:], centre]:
            if (point := near.sharpening(place, 3 * self.spacing, self.spacing, out)) is not None:
                return point, None
        return None, None

    def _confirm(self, length: float, out: list[Array]) -> Array | None:
        """The model promises nothing, which is only believed of a model as sharp as its step."""
        self.radius = max(min(self.radius, 10 * length), 100 * _FINEST)
        self.spacing = max(_FINEST, _SPACING * length)
        self.sharpen_to = 10 * self.spacing
        return self.near.sharpening(self.near.centre.x[0], self.sharpen_to, self.spacing, out)

    def _merit(self, result: Results) -> float:
        value = float(result.values[0])
        return value if value == math.inf else self._penalised(value, result.constraints[0])

    def _penalised(self, value: float, constraints: Array) -> float:
        if not (violations := np.maximum(constraints, 0)).any():
            return value
        if self.penalties is None:
            return 1e100 * float(violations.sum())
        return value + float(self.penalties @ violations)

    def _resize(self, trial: Trial, ratio: float) -> None:
        """`ratio` is the fraction of its promise that the step has kept."""
        if ratio >= 0.1:
            self.misses = 0
            self.radius = max(self.radius / 2, trial.length * (_GROW if ratio > 0.7 else 1))
        elif self.near.distance(trial.base.x[0]) < 0.3 * trial.length or ratio > 0:
            self.misses += 1
            is_too_long = trial.was_sharp or ratio == -math.inf
            self.radius = min(self.radius, trial.length * (0.5 if is_too_long else 0.7))
            if self.misses > _TRIES:
                self.sharpen_to = max(_SHARP * self.radius, 10 * _FINEST)
        self.spacing = max(_FINEST, _SPACING * min(self.radius, trial.length))

    def _step(self, design: Design, radius: float) -> tuple[Array, Trial | None]:
        """The model's best point, and a trial unless that promises nothing."""
        near, centre = self.near, self.near.centre
        model, m = near.model(design), centre.constraints.shape[1]
        step = self._solve(model, m, radius)
        self._price(step.multipliers)
        point = near.moved(centre.x[0], np.nan_to_num(step.z))
        residuals, constraints = np.split(model.at(near.offsets(point)), [len(model.centre) - m])
        merit, length = self._merit(centre), near.distance(point)
        promise = merit - self._penalised(float(residuals @ residuals), constraints)
        if centre.violations[0] > 0:  # a feasible point is worth having at any price
            promise = max(promise, 1e-300)
        elif not promise > _GAIN * merit:
            return point, None
        trial = Trial(
            attrs.evolve(centre, vectors=None), promise, length, design.blur <= _SHARP * length
        )
        return point, trial if length > 1e-15 else None

    def _solve(self, model: Model, m: int, radius: float) -> Step:
        """Integers move freely at first, and are then held at the nearest whole numbers."""
        near, box = self.near, self.near.box
        low, high = near.offsets(box.rounded(np.stack([box.lower, box.upper])))
        step = Subproblem(model, m, radius, low, high).solve()
        if not (whole := box.integers[near.free]).any():
            return step
        low[whole] = high[whole] = near.offsets(near.moved(near.centre.x[0], step.z))[whole]
        return Subproblem(model, m, radius, low, high).solve()

    def _price(self, multipliers: Array | None) -> None:
        """Powell's rule: above the multipliers, and falling only slowly."""
        if multipliers is None or self.penalties is None:
            self.penalties = None if multipliers is None else 2 * multipliers
        else:
            self.penalties = np.maximum(2 * multipliers, multipliers + self.penalties / 2)
