"""Bayesian optimisation with the global model, which is fitted to a sample of the whole run."""

import functools
from collections.abc import Callable

import attrs
import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.constraint_kinds import equality_pairs
from asktell.models.distances import squared_distances
from asktell.models.global_acquisition import ConstrainedLogEI
from asktell.models.gp.classifier import min_success_score
from asktell.models.gp.global_model import GlobalGP
from asktell.models.gp.hyperparameters import Hyperparameters
from asktell.models.samples import HUGE
from asktell.problems.space.box import Box
from asktell.problems.space.pieces import Pieces
from asktell.state import state
from asktell.strategies.results import Results, outputs_of
from asktell.strategies.surrogate.global_proposals import GlobalProposer
from asktell.strategies.surrogate.piece_proposals import PieceProposer
from asktell.strategies.surrogate.training import global_training_set, is_finite, without_clusters

# The first fit takes this many steps in the hyperparameters, and each later one this many.
_FIRST_STEPS, _STEPS = 10, 2
# The radius grows with a new best point and shrinks without, which balances one gain in six.
_EXPAND, _SHRINK = 1.3, 0.95
_MIN_RADIUS, _FIRST_RADIUS, _MAX_RADIUS = 0.03, 0.3, 0.6
_MAX_EXCLUDED = 100  # Excluded results take up at most half of the smallest training set.
# They are kept this far apart, as a root mean square. A cluster at the old minimum would set the
# warps for that place: a narrowed design then took 24 evaluations, and with 0.03 to 0.2 it took 19.
_EXCLUDED_SPACING = 0.1
# On a plateau, expected improvement keeps asking for points next to the best, which repeat its
# value. So each repeat doubles the least distance from all results, as a root mean square, between
# these limits, and other results shrink it. On tuning problems, 0.02 to 0.15 did about as well.
_FIRST_SPACING, _MAX_SPACING, _SPACING_SHRINK, _MIN_SPACING = 0.04, 0.3, 0.85, 0.01


@state("global search")
class GlobalSearch:
    """Proposes points of the unit cube by expected improvement, mostly within a radius of the best.

    Attributes:
        hyperparameters: Those of the last fit, from which the next one starts.
        radius: The usual limit on a step from the best point, in each warped coordinate.
        failure_rate: A moving average of the fraction of its own points that fail.
        stalled: The number of its own results since the run's last new best.
        has_equalities: Whether the last fit found two constraints that form an equality.
        excluded: Results that cannot be the answer, and only train the model. Their scores are
            infinite.
        spacing: How far its points keep from all results. It is 0 unless they have met a plateau.
        pieces: The feasible points, if a known constraint has no slope. It proposes only those.
    """

    box: Box
    rng: np.random.Generator
    hyperparameters: Hyperparameters
    radius: float
    failure_rate: float
    stalled: int
    has_equalities: bool
    excluded: Results
    spacing: float = 0.0
    pieces: Pieces | None = None

    def __init__(self, box: Box, rng: np.random.Generator) -> None:
        self.box, self.rng, self.hyperparameters = box, rng, Hyperparameters(box)
        self.radius, self.failure_rate, self.stalled = _FIRST_RADIUS, 0.2, 0
        self.has_equalities, self.spacing, self.pieces = False, 0.0, None
        self.excluded = Results.of(np.empty((0, box.dimension)), np.empty(0))

    def inform(self, excluded: Results) -> None:
        """Keep some `excluded` results that are near the unit cube, whose coordinates they have."""
        distances = np.abs(excluded.x - excluded.x.clip(0, 1)).max(axis=1)
        rows = distances.argsort(kind="stable")[: 10 * _MAX_EXCLUDED]
        spacing = _EXCLUDED_SPACING * self.box.dimension**0.5
        kept = without_clusters(excluded[rows[distances[rows] <= 1]], spacing)[:_MAX_EXCLUDED]
        self.excluded = attrs.evolve(kept, scores=np.full(len(kept), np.inf))

    def start_narrow(self) -> None:
        """Begin with short steps, as suits a start that the user has chosen."""
        self.radius = _MIN_RADIUS

    def tell(self, gained: bool, failed: bool) -> None:
        """Learn whether one of its own points was a new best, and whether its evaluation failed."""
        self.radius *= _EXPAND if gained else _SHRINK
        self.radius = min(max(self.radius, _MIN_RADIUS), _MAX_RADIUS)
        self.failure_rate += 0.15 * (failed - self.failure_rate)
        self.stalled = 0 if gained else self.stalled + 1

    def adapt_spacing(self, gained: bool, repeated: bool) -> None:
        """Learn whether a result was a new best, or has `repeated` that of another point."""
        if repeated:
            self.spacing = min(max(2 * self.spacing, _FIRST_SPACING), _MAX_SPACING)
        elif gained or self.spacing * _SPACING_SHRINK < _MIN_SPACING:
            self.spacing = 0.0
        else:
            self.spacing *= _SPACING_SHRINK

    def measured(self, results: Results) -> Results:
        """The `results` that the model learns from.

        In a region of pieces, values are extrapolated across the gaps, and would hide other pieces.
        So those are left out. So are the region's constraints, which come last, since every
        candidate meets them.
        """
        if self.pieces is None or not (m := results.constraints.shape[1]):
            return results
        own, known = np.hsplit(results.constraints, [m - len(self.pieces.is_slopeless)])
        is_measured = (known <= 0).all(axis=1) | ~is_finite(results)
        return attrs.evolve(results, constraints=own)[is_measured]

    def fit(self, results: Results, steps: int = _STEPS) -> tuple[GlobalGP, Results]:
        """A model of `results`, and the part of them that it was fitted to."""
        results = self.measured(results)
        results = Results.join([self.excluded, results]) if len(self.excluded) else results
        training = global_training_set(results, self.box.variable_count)
        steps = min(steps, _FIRST_STEPS) if self.hyperparameters.kernels else _FIRST_STEPS
        gp = GlobalGP(training.x, outputs_of(training), self.hyperparameters, steps)
        constraints = np.clip(training.constraints[is_finite(training)], -HUGE, HUGE)
        self.has_equalities = bool(len(equality_pairs(constraints)))
        return gp, training

    def propose(
        self,
        results: Results,
        count: int,
        pending: Array,
        is_allowed: Callable[[Array], Mask] | None = None,
        centre: Array | None = None,
    ) -> Array:
        """Up to `count` points that are neither among `results` nor the `(j, n)` `pending` ones.

        Args:
            is_allowed: Flags those of `(c, n)` points that may be proposed, if not all may.
            centre: The `(n,)` point to search about, if that is not the best one.
        """
        gp, training = self.fit(results, _STEPS + count // 2)  # Larger batches mean fewer fits.
        succeeded = training[is_finite(training)]
        # On plateaus and steps the model has noise, so the incumbent is the best smoothed value.
        smoothed = gp.objective.process.training_means()[:, 0]
        counts = (succeeded.violations <= 0) & (succeeded.scores < np.inf)
        incumbent = float(smoothed[counts].min(initial=np.inf))
        acquisition = ConstrainedLogEI(gp, incumbent, min_success_score(self.failure_rate))
        radius = _FIRST_RADIUS if is_allowed else max(self.radius, 2 * self.spacing)
        if self.spacing and not is_allowed:
            is_allowed = functools.partial(self._is_apart, results.x, gp.objective.scales)
        kind: Callable[..., GlobalProposer] = GlobalProposer
        if self.pieces:
            # A model of one piece knows nothing of the variables that are held there, and may never
            # choose to leave. So while nothing is gained, every second proposal has to.
            kind = functools.partial(PieceProposer, self.pieces, self.stalled % 2 == 1)
        proposer = kind(
            acquisition,
            self.hyperparameters,
            self.rng,
            succeeded.best().x[0] if centre is None else centre,
            radius,
            results.x,
            pending,
            is_allowed,
        )
        return proposer.propose(count)

    def _is_apart(self, known: Array, scales: Array, unit: Array) -> Mask:
        """Which of `(c, n)` points keep the `spacing` from `known` ones.

        Variables count by the roots of their inverse length `scales`: less if they matter little.
        """
        weights = np.sqrt(scales / scales.mean())
        nearest = squared_distances(unit * weights, known * weights).min(axis=1)
        is_apart: Mask = nearest > self.spacing**2 * self.box.variable_count
        return is_apart
