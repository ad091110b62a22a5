"""When the best point last improved, and whether a run has therefore stalled."""

import math

import attrs

from asktell.state import state

# Without `tol` or `patience`, a gain counts if it is more than rounding. That is the first fraction
# of the value plus, for a value that tends to zero, the second of the whole gain so far (up to 1).
_RELATIVE_TO_VALUE, _RELATIVE_TO_GAIN = 1e-9, 1e-12


@state("progress")
@attrs.define(eq=False)
class Progress:
    """Follows the best point. Small gains add up, and count once they exceed `tol` together.

    Attributes:
        dimension: The number of variables.
        patience, tol: The user's rule for stopping, or None.
        violation, value: The best point's violation and value to minimise, at the last gain.
        gained_at: How many evaluations there were at the last gain.
        first: The first feasible value.
        changed_at: How many there were at the last revision or correction, which renews patience.
    """

    dimension: int
    patience: int | None = None
    tol: float | None = None
    violation: float = math.inf
    value: float = math.inf
    gained_at: int = 0
    first: float = math.inf
    changed_at: int = 0

    def update(self, violation: float, value: float, nfev: int) -> None:
        """Take the result that brought the evaluations to `nfev`."""
        if self.violation > 0:
            if violation > self.violation * (1 - _RELATIVE_TO_VALUE):
                return
            self.first = value
        elif violation > 0 or not self.value - value > self._least_gain():
            return
        self.violation, self.value, self.gained_at = violation, value, nfev

    def has_stalled(self, nfev: int) -> bool:
        """Whether `patience` or `tol` ends the run. A run without a feasible point never stalls."""
        if self.violation > 0 or (self.patience is None and self.tol is None):
            return False
        since = max(self.gained_at, self.changed_at)
        return nfev - since >= (self.patience or self.long_wait(since))

    def long_wait(self, since: int) -> int:
        """The default patience after a gain at `since` evaluations.

        It allows several generations of a population, and grows as a run goes on.
        """
        return max(100 * (self.dimension + 3), since)

    def is_gaining(self, nfev: int) -> bool:
        """Whether there was a gain in the last quarter of the run, or last 2 (n + 1) results."""
        return nfev - self.gained_at < max(nfev / 4, 2 * (self.dimension + 1))

    def _least_gain(self) -> float:
        if self.tol is not None or self.patience is not None:
            return self.tol or 0.0
        whole_gain = min(1.0, self.first - self.value)
        return _RELATIVE_TO_VALUE * abs(self.value) + _RELATIVE_TO_GAIN * whole_gain
