"""The problem that a run solves: all that the user has said about it, but for when to stop."""

from collections.abc import Sequence
from typing import Self

import attrs

from asktell.arrays import Array, Mask
from asktell.core.settings import Settings
from asktell.errors import NoFeasiblePoint
from asktell.problems.space.constraints import Constraint, broken
from asktell.problems.space.encoding import Space
from asktell.problems.space.linear import contradiction
from asktell.problems.space.region import Region, region_of
from asktell.problems.space.scales import first_box
from asktell.strategies.method import Method
from asktell.strategies.registry import require


@attrs.frozen(eq=False)
class Problem:
    """A run's variables, objectives, limits, constraints and method.

    Attributes:
        x0: The `(n,)` start, or None. It also sets the scale of a variable with an open side.
            An inactive variable may have a value here, which is its start once it is active.
        constraints: Those on x alone that the run evaluates itself, or keeps feasible.
        region: The points that may be handed out, unless that is all of `space`.
    """

    space: Space
    settings: Settings
    method: Method
    x0: Array | None = None
    constraints: tuple[Constraint, ...] = ()
    region: Region | None = None

    def __attrs_post_init__(self) -> None:
        if self.settings.objectives > 1:
            require(self.method, "objectives")
        if self.settings.limits:
            is_discrete = not self.space.is_continuous.any()
            limits = tuple(each.forgiving_rounding(is_discrete) for each in self.settings.limits)
            object.__setattr__(self, "settings", attrs.evolve(self.settings, limits=limits))

    def constrained(self, known: Sequence[Constraint], measured: Sequence[Constraint] = ()) -> Self:
        """This problem under the `known` constraints, which may have been read for another space.

        The values of the `measured` ones are told with each result. They may shape the region too.
        """
        if not (known or measured):
            return attrs.evolve(self, constraints=(), region=None)
        space, box = self.space, first_box(self.space, self.x0)
        known, measured = (
            tuple(
                each
                if each.space is space
                else attrs.evolve(each, space=space, box=box, slack=None)
                for each in constraints
            )
            for constraints in (known, measured)
        )
        for each in known + measured:
            each.check_conditions()
        if known and (cause := contradiction(space, box, known)):
            raise NoFeasiblePoint(f"no feasible point exists: {cause}")
        region = region_of(space, box, known + measured, self.x0)
        return attrs.evolve(self, constraints=known, region=region)

    def allows(self, x: Array) -> Mask:
        """Which of `(k, n)` x are in the space, and meet the constraints that are kept feasible."""
        allowed = self.space.allows(x)
        if any(each.keep_feasible for each in self.constraints):
            allowed[allowed] = [not broken(self.constraints, each) for each in x[allowed]]
        return allowed
