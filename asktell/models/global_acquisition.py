"""The acquisition function of the global model, with its gradient.

It is the logarithm of a product: the expected improvement, and the probabilities that each
constraint is met and that the evaluation succeeds (Gelbart, Snoek and Adams 2014).
Points named `warped` have passed through the model's input warp.
"""

import math

import numpy as np

from asktell.arrays import Array
from asktell.models.acquisition import log_standard_improvement
from asktell.models.gp.global_model import GlobalGP, OutputGroup
from asktell.models.gp.posterior import Posterior

# The weight of the squared shortfall from the least probability of success, in deviations. Expected
# improvement varies over so many orders of magnitude that a mere factor would not hold it back.
_RISK_PENALTY = 100.0


class ConstrainedLogEI:
    """The acquisition function, to be maximised.

    Args:
        gp: The model.
        incumbent: The warped value to improve on. If it is infinite, only feasibility counts.
        min_success_score: Points are penalised whose probability of success has a lower probit.
    """

    def __init__(self, gp: GlobalGP, incumbent: float, min_success_score: float) -> None:
        self.gp, self.incumbent, self._min_success_score = gp, incumbent, min_success_score
        self.groups = [*gp.constraints, gp.failure] if gp.failure else [*gp.constraints]
        if incumbent == math.inf and not self.groups:  # Nothing shows the way to feasibility.
            self.incumbent = float(gp.objective.process.targets.min())
        if self.incumbent < math.inf:
            self.groups.insert(0, gp.objective)

    def posteriors(self, warped: Array, pending: Array) -> list[Posterior]:
        """Each group's posterior at `(c, n)` candidates, given `(j, n)` warped pending points.

        Those lower the variance of the first group alone, which is what keeps a batch apart.
        """
        return [
            Posterior(
                group.process,
                warped * group.scales,
                pending * group.scales if group is self.groups[0] else None,
            )
            for group in self.groups
        ]

    def values(self, posteriors: list[Posterior]) -> Array:
        """The `(c,)` values at the candidates of `posteriors`."""
        terms = [
            self._term(group, posterior.mean, posterior.std)[0].sum(axis=1)
            for group, posterior in zip(self.groups, posteriors, strict=True)
        ]
        values: Array = np.nan_to_num(np.sum(terms, axis=0), nan=-1e300)
        return values

    def value_and_gradient(self, warped: Array) -> tuple[float, Array]:
        """The value at one `(n,)` point, and its `(n,)` gradient."""
        value, gradient = 0.0, np.zeros(len(warped))
        for group in self.groups:
            mean, mean_gradients, std, log_std_gradient = group.process.posterior_and_gradients(
                warped * group.scales
            )
            terms, by_mean, by_log_std = self._term(group, mean, std)
            value += float(terms.sum())
            by_z = by_mean @ mean_gradients + by_log_std.sum() * log_std_gradient
            gradient += by_z * group.scales
        return value, gradient

    def _term(self, group: OutputGroup, mean: Array, std: Array) -> tuple[Array, Array, Array]:
        """Each output's term, and its derivatives by the mean and by the log of the deviation."""
        from scipy.special import log_ndtr

        if group is self.gp.objective:
            t = (self.incumbent - mean) / std
            term = log_standard_improvement(t)
            slope = np.where(t > -1e3, np.exp(np.minimum(log_ndtr(t) - term, 10)), -t)
            return term + np.log(std), -slope / std, 1 - slope * t
        t = -mean / std
        term, slope = log_ndtr(t), _log_ndtr_slope(t)
        if group is self.gp.failure:
            shortfall = np.maximum(self._min_success_score - t, 0)
            term -= _RISK_PENALTY * shortfall**2
            slope += 2 * _RISK_PENALTY * shortfall
        return term, -slope / std, -slope * t


def _log_ndtr_slope(t: Array) -> Array:
    """The derivative of the logarithm of the normal distribution function."""
    from scipy.special import erfcx

    slopes: Array = math.sqrt(2 / math.pi) / erfcx(-np.minimum(t, 20) / math.sqrt(2))
    return slopes
