"""When the best point last gained, and whether a run has therefore stalled."""

import math

import attrs

from asktell.state import state

# Without `tol` or `patience`, a gain counts if it is more than rounding: this fraction of the
# value, and of the whole gain so far (up to 1) for a value that tends to zero.
_OF_VALUE, _OF_GAIN = 1e-9, 1e-12


@state("progress")
@attrs.define(eq=False)
class Progress:
    """Small gains add up, and count once they exceed `tol` together."""

    dimension: int
    patience: int | None = None
    tol: float | None = None
    violation: float = math.inf  # of the best point at the last gain,
    value: float = math.inf  # its value to minimise,
    gained_at: int = 0  # and how many evaluations there were then
    first: float = math.inf  # the first feasible value

    def see(self, violation: float, value: float, nfev: int) -> None:
        """Take the result that brought the evaluations to `nfev`."""
        if self.violation > 0:
            if violation > self.violation * (1 - _OF_VALUE):
                return
            self.first = value
        elif violation > 0 or not self.value - value > self._least_gain():
            return
        self.violation, self.value, self.gained_at = violation, value, nfev

    def has_stalled(self, nfev: int) -> bool:
        """Whether the user's `patience` or `tol` ends the run. It needs a feasible point."""
        if self.violation > 0 or (self.patience is None and self.tol is None):
            return False
        return nfev - self.gained_at >= (self.patience or self.long_wait(self.gained_at))

    def long_wait(self, since: int) -> int:
        """Enough evaluations for several generations of a population, and more as a run goes on."""
        return max(100 * (self.dimension + 3), since)

    def is_gaining(self, nfev: int) -> bool:
        """Whether it gained in the last quarter of the run, or the last few gradients' worth."""
        return nfev - self.gained_at < max(nfev / 4, 2 * (self.dimension + 1))

    def _least_gain(self) -> float:
        if self.tol is not None or self.patience is not None:
            return self.tol or 0.0
        return _OF_VALUE * abs(self.value) + _OF_GAIN * min(1.0, self.first - self.value)
