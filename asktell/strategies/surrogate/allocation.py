"""Sharing the evaluations between the global model and the local ones.

The log odds of the global model are the logarithm of the ratio of the two kinds' recent gains,
minus a multiple of the logarithm of the ratio of their recent prediction errors.
"""

import math

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.results import Results

_ERROR_WEIGHT = 3.0  # Errors are a less noisy sign than gains. Weights of 3 and 5 did equally well.
_MAX_LOG_RATIO = 2.0  # One lucky prediction counts for no more than this.
_MIN_SHARE, _MAX_SHARE = 0.03, 0.85  # Each kind keeps a share, so that it can recover.
_SMOOTHING = 0.2  # The weight of the latest result in each moving average.
_MIN_GAIN = 0.02  # This is added to both average gains, so that two tiny ones count as equal.


@state("allocation")
@attrs.define
class Allocation:
    """Moving averages of how the two kinds of model have done, and whose turn is next.

    Attributes:
        log_error_ratio: The logarithm of the global model's error divided by the local one's. Both
            predict points that a local model has chosen, before their results are known.
        gains: The gains of the local and of the global proposals, each between 0 and 1.
        largest_reduction: The largest recent reduction of the best value, which halves at each
            later one. It is the unit of the gains.
        credit: The turns that the global model is owed.
        reserved: The fraction of the turns that it gets besides those that it earns.
    """

    log_error_ratio: float = 0.0
    gains: list[float] = attrs.Factory(lambda: [0.3, 0.3])
    largest_reduction: float = 0.0
    credit: float = 0.0
    reserved: float = 0.0

    @property
    def global_share(self) -> float:
        log_gain_ratio = math.log((self.gains[1] + _MIN_GAIN) / (self.gains[0] + _MIN_GAIN))
        log_odds = log_gain_ratio - _ERROR_WEIGHT * self.log_error_ratio
        return min(max(1 / (1 + math.exp(-log_odds)), _MIN_SHARE), _MAX_SHARE)

    def take_turn(self) -> bool:
        """Whether the global model makes the next proposal."""
        self.credit += self.reserved + (1 - self.reserved) * self.global_share
        if is_global := self.credit >= 0.5:
            self.credit -= 1
        return is_global

    def favour_local(self) -> None:
        """Begin with the local model, as suits a start that the user has chosen."""
        self.log_error_ratio = _MAX_LOG_RATIO

    def add_predictions(self, predictions: Array, outputs: Array) -> None:
        """Compare `(2, 1 + m)` predictions, local and then global, with `(1 + m,)` outputs.

        The constraints together count as much as the objective.
        """
        local_errors, global_errors = np.log(np.abs(predictions - outputs) + 1e-300)
        ratios = np.clip(global_errors - local_errors, -_MAX_LOG_RATIO, _MAX_LOG_RATIO)
        parts = [part[np.isfinite(part)] for part in (ratios[:1], ratios[1:])]
        if means := [float(part.mean()) for part in parts if len(part)]:
            self.log_error_ratio += _SMOOTHING * (sum(means) / len(means) - self.log_error_ratio)

    def add_result(self, is_global: bool, result: Results, best: Results) -> None:
        """Credit one `result` with its gain over the `best` before it."""
        gain = self._gain(result, best) if result.scores[0] < best.scores[0] else 0.0
        self.gains[is_global] += _SMOOTHING * (gain - self.gains[is_global])

    def _gain(self, result: Results, best: Results) -> float:
        if best.violations[0] > 0:  # Halving the violation is a full gain.
            return min(1, 2 * max(0, 1 - float(result.violations[0] / best.violations[0])))
        reduction = max(float(best.values[0] / 2 - result.values[0] / 2), 1e-300)
        self.largest_reduction = max(reduction, self.largest_reduction / 2)
        return math.sqrt(reduction / self.largest_reduction)
