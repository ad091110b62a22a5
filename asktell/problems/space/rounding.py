"""Whether a point breaks a known constraint only by rounding error, as in 0.1 + 0.2 <= 0.3.

That is forgiven only in a row that depends on no continuous variable. A search cannot move by so
little there, and so cannot exploit it.
"""

from collections.abc import Callable
from contextlib import suppress

import attrs
import numpy as np

from asktell.arrays import Array, Mask
from asktell.problems.space.box import Box
from asktell.problems.space.encoding import Space
from asktell.problems.space.tolerance import RELATIVE_ROUNDING, is_rounding_of, positive_median
from asktell.problems.space.variables import Real, is_indexed

_SAMPLES = 5  # random points from which the scale of a function is estimated
# A miss of more than this fraction of a function's scale, or of its limit, is no rounding error.
_SUSPECT = 1e-8
_MOST_OF_A_STEP = 1e-3  # Rounding is never blamed for more than this much of one step's effect.
_CONSTANT_STEPS = 64  # A function's own constants are taken to be as large as so many steps.
_FIXED_SHIFT = 1e-9  # the relative change that shows the effect of a fixed variable


def linear_rounding(space: Space, matrix: Array, x: Array) -> Array:
    """The rounding error that is forgiven in each row of `matrix @ x`."""
    is_free, weights = space.lower < space.upper, np.abs(matrix)
    errors = weights @ (RELATIVE_ROUNDING * np.abs(space.filled(x)))
    # The least effect of one step is 0 in a row with a continuous variable.
    least = (weights * space.steps).min(axis=1, where=is_free & (weights > 0), initial=np.inf)
    return np.asarray(np.minimum(errors, _MOST_OF_A_STEP * least))


@attrs.frozen(eq=False)
class _Sample:
    """What a few calls show of the m rows of a function."""

    values: Array  # (k, m), at random points
    scales: Array  # (m,) their usual size
    is_continuous: Mask  # (m,) whether a continuous variable has an effect


class FunctionRounding:
    """The rounding error of a constraint's function, whose terms cannot be seen.

    A fixed sample of `box` gives its scale. It is taken once, when a limit is first broken. Where a
    miss is tiny on that scale, the slope toward an adjacent point gives the size of a term.
    """

    def __init__(self, space: Space, box: Box, quantities: Callable[[Array], Array]) -> None:
        self.space, self.box, self.quantities = space, box, quantities
        self._is_free = space.lower < space.upper
        self._is_continuous = space.is_continuous
        self._sample: _Sample | None = None
        self._fixed_terms: Array | None = None

    def forgives(self, x: Array, middle: Array, limits: Array, misses: Array) -> Mask:
        """Which rows, whose values at `x` are `middle`, miss their `limits` only by rounding."""
        suspect: Mask = (misses > 0) & (misses < np.inf)
        suspect &= (limits == 0) | (misses <= _SUSPECT * np.abs(limits))
        if not np.count_nonzero(suspect) or (sample := self.sample(len(middle))) is None:
            return np.zeros(len(middle), bool)
        if (self._is_continuous & ~np.isnan(x)).any():
            suspect &= ~sample.is_continuous
        is_constant = (sample.values == middle).all(axis=0)
        suspect &= (limits != 0) | is_constant | (misses <= _SUSPECT * sample.scales)
        if not np.count_nonzero(suspect):
            return suspect
        errors = np.where(is_rounding_of(middle, limits), misses, 0.0)
        if (suspect & is_constant).any():
            errors += is_constant * RELATIVE_ROUNDING * self._size_of_fixed_terms(x, middle)
        is_open = suspect & (misses > errors)
        if is_open.any():
            errors += self._error_of_terms(x, middle, np.where(is_open, misses, 0.0))
        return suspect & (misses <= errors)

    def sample(self, count: int) -> _Sample | None:
        """The sample of a function of `count` rows, or None if it had another number of them."""
        if self._sample is None:
            rng, rows = np.random.default_rng(0), []
            is_continuous = np.zeros(count, bool)
            for x in self.space.decode(self.box.uniform(rng, _SAMPLES)):
                rows.append(here := self._at(x, count))
                if (moves := self._is_continuous & ~np.isnan(x)).any():
                    other = self.space.filled(self.space.decode(self.box.uniform(rng, 1))[0])
                    there = self._at(np.where(moves, other, x), count)
                    is_continuous |= (here != there) & ~(np.isnan(here) & np.isnan(there))
                if is_continuous.all() and not self.space.conditions:
                    break
            # Points on the limit differ from 0 only by rounding, and say nothing of the scale.
            sizes = np.abs(rows).T
            is_telling = sizes > _SUSPECT * np.fmax.reduce(sizes, axis=1, keepdims=True)
            scales = [positive_median(each) for each in np.where(is_telling, sizes, 0)]
            self._sample = _Sample(np.array(rows), np.array(scales), is_continuous)
        return self._sample if len(self._sample.is_continuous) == count else None

    def _error_of_terms(self, x: Array, middle: Array, enough: Array) -> Array:
        """The rounding error of the discrete variables' terms, summed until it is `enough`."""
        space, errors, least = self.space, np.zeros(len(middle)), np.full(len(middle), np.inf)
        indices = np.flatnonzero(self._is_free & ~self._is_continuous & ~np.isnan(x))
        for index in sorted(indices.tolist(), key=lambda each: -abs(x[each]) / space.steps[each]):
            near = x.copy()
            near[index] = space.adjacent(index, x[index], 1 - 2 * (x[index] > space.lower[index]))
            change = np.abs(self._at(space.nearest(near[None])[0], len(middle)) - middle)
            change[~np.isfinite(change)] = 0
            steps = 1 if is_indexed(space.variables[index]) else x[index] / (x - near)[index]
            errors += change * min(RELATIVE_ROUNDING * abs(steps), _MOST_OF_A_STEP)
            if (errors >= enough).all():
                return errors
            least = np.where(change > 0, np.minimum(least, change), least)
        return errors + RELATIVE_ROUNDING * _CONSTANT_STEPS * np.where(least < np.inf, least, 0)

    def _size_of_fixed_terms(self, x: Array, middle: Array) -> Array:
        """For a row that no free variable changes, only a change in a fixed one shows a scale."""
        if self._fixed_terms is None:
            self._fixed_terms = np.zeros(len(middle))
            for index in np.flatnonzero(~self._is_free & (np.abs(x) > 0)).tolist():
                if isinstance(self.space.variables[index], Real):
                    near = x * (1 - _FIXED_SHIFT * (np.arange(len(x)) == index))
                    change = np.abs(self._at(near, len(middle)) - middle) / _FIXED_SHIFT
                    self._fixed_terms += np.where(np.isfinite(change), change, 0)
        return self._fixed_terms

    def _at(self, x: Array, count: int) -> Array:
        # The user did not ask for these points, so an exception at one is ignored.
        with suppress(Exception), np.errstate(all="ignore"):
            if len(values := self.quantities(x)) == count:
                return values
        return np.full(count, np.nan)
