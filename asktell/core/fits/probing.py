"""The finite-difference points that a fit evaluates for its standard errors.

Each variable gets three probes. A short pilot finds the offset at which the residuals change by a
few percent of their norm, which is far above rounding and within the range where they are nearly
linear. The other two lie that far to either side. Probes go out between any method's own points.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from asktell.arrays import Array, same_points
from asktell.core.cache import PointCache
from asktell.core.fits.differences import PILOT, PROBES, Stencil, differs, find_stencil, start_row
from asktell.core.fits.tangents import continuous_variables
from asktell.core.history import Evaluation, own_count
from asktell.core.record import Record
from asktell.state import state
from asktell.strategies.protocol import Setup

_MAX_SHARE = 0.1  # of the evaluations, to be reserved for probes or spent on repeating them
# The best value has settled if it gains less than 1e-5 of itself in 3 (n + workers) evaluations.
_SETTLED_GAIN, _SETTLED_ROUNDS = 1e-5, 3
# Probes are repeated if they do not predict a new best point to this tolerance. It is tighter than
# that for reporting errors, so that a search may gain a little after its last probes.
_TOLERANCE = 1e-3
_CHANGE = 0.05  # the wanted change in the residuals, relative to their norm
# Offsets, as fractions of a variable's size. The default is for when the pilot is pending.
_SHORTEST, _DEFAULT, _LONGEST = 1e-8, 3e-4, 4e-3
_LEAST_RELATIVE = 1e-12  # A shorter offset, relative to the variable itself, is lost in rounding.
_MULTIPLES = (1, -1, 2, -2, 0.5, -0.5, 3, -3)  # of an offset, tried in turn if some are blocked
# A recorded probe serves as the pilot, or as one of the other two, within these factors in length.
_PILOT_FACTOR, _MAIN_FACTOR = 12, 4


@state("jacobian prober")
class Prober:
    """Proposes the probes that the record lacks at the best point.

    It begins when the best value has settled, or when the search or the budget is about to end.
    """

    record: Record
    cache: PointCache
    count: int  # of the continuous variables that are active at the best point
    anchor: Evaluation | None  # the result that is being probed about
    proposed: list[Array]  # the x of each of its probes
    pending: list[Array]  # the x of each probe that has no result yet
    is_complete: bool  # whether the anchor has all the probes that it can get
    checked: tuple[int, int] | None  # the best id and the rows dropped from the log, when last due
    last_value: float  # the best value at its last gain
    gained_at: int  # the number of evaluations then
    spent: int  # the number of probes so far

    def __init__(self, record: Record, cache: PointCache) -> None:
        self.record, self.cache = record, cache
        self.count = int(continuous_variables(record.space, record.space.lower).sum())
        self.anchor, self.proposed, self.pending = None, [], []
        self.is_complete, self.checked = True, None
        self.last_value, self.gained_at, self.spent = math.inf, 0, 0

    def reserve(self, setup: Setup) -> int:
        """How many evaluations at the end of the budget are for probes: none if too few to use."""
        most = min(PROBES * self.count, int(_MAX_SHARE * setup.budget.total))
        return most if most >= self.count else 0

    def probes(self, setup: Setup, left: int, count: int | None, ended: bool) -> Array:
        """The `(k, d)` points of the box to evaluate now, which are usually none.

        Args:
            left: The number of evaluations left in the budget.
            count: The most that are wanted, or None for a batch of any size.
            ended: Whether the search has stopped by its own rule.
        """
        space, best = self.record.space, self.record.best
        nothing = np.empty((0, setup.box.dimension))
        if best is not None and space.conditions:
            self.count = int(continuous_variables(space, best.x).sum())
        if best is None or best.maxcv > 0 or not self.count:
            return nothing
        is_last = ended or left <= self.reserve(setup)
        is_due = self._has_settled(setup, best.value) or is_last
        if not is_due and self.is_complete:
            return nothing
        history = self.record.log.view()
        situation = (best.id, self.record.nfev - own_count(history))
        if self.is_complete and situation == self.checked:
            return nothing
        self.pending = [x for x in self.pending if not same_points(history.x, x).any()]
        with np.errstate(all="ignore"):
            stencil = self._stencil(best, may_move=is_due and left >= self.count)
            if stencil is None:
                return nothing
            most = min(left, count or max(self.count, setup.workers))
            # At the end, workers that waited for the pilots would spend the budget on the search.
            rows = list(islice(self._missing(stencil, best, wait=not (is_last and count)), most))
            if is_last and not rows:
                rows = list(islice(self._missing(stencil, best, wait=False), most))
        self.is_complete = not self.pending
        self.checked = situation if is_due else None
        self.spent += len(rows)
        return space.encode(np.array(rows)) if rows else nothing

    def _has_settled(self, setup: Setup, value: float) -> bool:
        nfev, patience = self.record.nfev, self.record.progress.patience or math.inf
        if not abs(self.last_value - value) <= _SETTLED_GAIN * value:
            self.last_value, self.gained_at = value, nfev
        wait = min(_SETTLED_ROUNDS * (self.count + setup.workers), patience / 2)
        return nfev - self.gained_at >= wait and self.spent <= _MAX_SHARE * nfev

    def _stencil(self, best: Evaluation, may_move: bool) -> Stencil | None:
        """The stencil to add probes to. If `may_move`, it is one that describes `best`."""
        space, region = self.record.space, self.cache.region
        history = self.record.log.eligible()
        if self.anchor is not None:
            stencil = Stencil.about(history, space, self.anchor, region)
            if not may_move or stencil.describes(best, _TOLERANCE):
                return stencil
        elif not may_move:
            return None
        # Only a new Prober can find probes in the record that it does not know of.
        found = None if self.anchor else find_stencil(history, space, best, region, _TOLERANCE)
        self.anchor, self.proposed = found.anchor if found else best, []
        return Stencil.about(history, space, self.anchor, region)

    def _missing(self, stencil: Stencil, best: Evaluation, wait: bool) -> Iterator[Array]:
        """The x of each probe that is wanted now, which is pending from when it is yielded.

        Every variable gets its first probe before any gets its second, and continuous variables
        come first. With `wait`, no probe is proposed while its pilot is pending.
        """
        space = self.record.space
        for on_grid in (False, True):
            indices = [index for index in stencil.probes if bool(space.steps[index]) == on_grid]
            for turn in range(PROBES):
                for index in indices:
                    length = self._next_length(stencil, index, turn, wait)
                    if length and (x := self._along(stencil, index, length)) is not None:
                        yield x
                if turn == 1 and (x := self._back_to_start(stencil, best)) is not None:
                    yield x

    def _next_length(self, stencil: Stencil, index: int, turn: int, wait: bool) -> float | None:
        """The length of a variable's next offset, or None if it has more than `turn` probes."""
        size, anchor, rows = stencil.sizes[index], stencil.anchor, stencil.probes[index]
        least = max(_LEAST_RELATIVE * abs(anchor.x[index]), self.record.space.steps[index])
        moves = (differs(x, anchor.x, stencil.space) & ~stencil.is_dependent for x in self.pending)
        pending = sum(bool(moved[index] and moved.sum() == 1) for moved in moves)
        lengths, pilot_length = np.abs(stencil.offsets(index, rows)), max(PILOT * size, least)
        mismatches = np.abs(np.log(lengths / pilot_length))
        if not (mismatches <= math.log(_PILOT_FACTOR)).any():
            if pending > turn or (pending and wait):
                return None
            return float(max(_DEFAULT * size, least) if pending else pilot_length)
        pilot = mismatches.argmin()
        slope = np.linalg.norm(stencil.changes(rows[pilot])) / lengths[pilot]
        length = _CHANGE * math.sqrt(anchor.value) / slope if slope else math.inf
        length = max(min(length, _LONGEST * size), _SHORTEST * size, least)
        is_main = np.abs(np.log(np.delete(lengths, pilot) / length)) <= math.log(_MAIN_FACTOR)
        return float(length) if 1 + is_main.sum() + pending <= turn else None

    def _along(self, stencil: Stencil, index: int, length: float) -> Array | None:
        """A new probe of one variable, at the first multiple of `length` that is possible."""
        space, origin = self.record.space, stencil.anchor.x
        for multiple in _MULTIPLES:
            x = origin.copy()
            x[index] += multiple * length
            if not space.lower[index] <= x[index] <= space.upper[index]:
                continue
            wanted = stencil.surface.restored(space.nearest(x[None])[0], space)
            if (
                wanted is not None
                and wanted[index] != origin[index]
                and self._claim(stencil, wanted)
            ):
                return wanted
        return None

    def _back_to_start(self, stencil: Stencil, best: Evaluation) -> Array | None:
        """The best point, with the variables that have no effect put back at their start.

        A search moves those at random. If the result is the same, this point is the one reported.
        """
        start, x = stencil.history.x[start_row(stencil.history)], best.x.copy()
        for index, rows in stencil.probes.items():
            if len(rows) > 1 and not stencil.changes(rows).any() and not np.isnan(start[index]):
                x[index] = start[index]
        return x if differs(x, best.x, stencil.space).any() and self._claim(stencil, x) else None

    def _claim(self, stencil: Stencil, x: Array) -> bool:
        """Make `x` pending, unless it is not new or a `keep_feasible` constraint would move it."""
        space = self.record.space
        evaluated = self.cache.decode(space.encode(x[None]))[0]
        known = np.vstack([stencil.history.x, *self.proposed, *self.pending])
        if differs(evaluated, x, space).any() or not differs(known, evaluated, space).any(1).all():
            return False
        self.proposed.append(evaluated)
        self.pending.append(evaluated)
        return True
