"""The search space that a study's trials show: the parameters, their ranges and their conditions.

Optuna's objectives state no conditions. The ones inferred here agree with every trial so far, and
are inferred again after each trial, so a wrong one lasts only until a trial contradicts it.
"""

import itertools
from collections.abc import Container, Sequence

import attrs
import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from asktell.adapters.optuna.parameters import Parameter, entry_of, parent_entries
from asktell.arrays import Array, Mask

_MAX_PARENTS = 10  # A condition that needs more is taken for a coincidence.
_MAX_RANGES = 8  # of one name in different branches. Each is a variable of its own.
# An integer with more values seldom repeats one, so a set of them would explain any pattern. Its
# conditions are intervals.
_MAX_UNORDERED = 16


def inferred_parameters(
    ended: Sequence[FrozenTrial], names: Container[str] | None = None
) -> list[Parameter]:
    """The parameters that can be searched, in the order of their names. `names` limits them."""
    evidence = _Evidence(ended)
    if not evidence.is_complete.any():
        return []
    shown = evidence.distributions
    seen = [name for name in set().union(*shown) if names is None or name in names]
    has = {name: np.array([name in each for each in shown]) for name in seen}
    found = []
    # A parent is in every trial that has its child, so parents come first in this order.
    for name in sorted(seen, key=lambda name: (-has[name].sum(), name)):
        found += evidence.parameters(name, has[name])
    return sorted((it for it in found if not it.distribution.single()), key=lambda it: it.name)


@attrs.frozen(eq=False)
class _Parent:
    """A searched category or integer, on which other parameters may depend.

    Attributes:
        entries: All the entries of x that it can take, in rising order.
        column: Its entry in each trial, or NaN if the trial lacks it.
    """

    name: str
    entries: Array
    is_ordered: bool
    column: Array

    def rules_out(self, present: Mask) -> Mask:
        """The trials in which it has a value unlike those that it has in the `present` ones."""
        met = self.column[present]
        if self.is_ordered and len(self.entries) > _MAX_UNORDERED:
            outside: Mask = (self.column < met.min()) | (self.column > met.max())
            return outside
        return ~np.isin(self.column, met) & ~np.isnan(self.column)

    def required(self, present: Mask, absent: Mask) -> tuple[int, ...]:
        """The values that activate a child. An untried integer acts as the nearest tried one."""
        met = np.unique(self.column[present])
        if self.is_ordered:
            unmet = np.unique(self.column[absent & self.rules_out(present)])
            to_met, to_unmet = (abs(self.entries[:, None] - it).min(axis=1) for it in (met, unmet))
            met = self.entries[to_met <= to_unmet]
        return tuple(map(int, met))


class _Evidence:
    """The `ended` trials, and the parents found in them so far.

    Any trial shows that its parameters were active. Only a complete one shows that the others were
    not, since a failed or pruned trial may have stopped before it came to them.
    """

    def __init__(self, ended: Sequence[FrozenTrial]) -> None:
        self.trials = ended
        self.distributions = [trial.distributions for trial in ended]
        self.is_complete: Mask = np.array([it.state is TrialState.COMPLETE for it in ended], bool)
        self.parents: list[_Parent] = []

    def parameters(self, name: str, present: Mask) -> list[Parameter]:
        """The name's parameter, or one for each branch if its range differs by branch, or none."""
        shown = present & self.is_complete if (present & self.is_complete).any() else present
        ranges = [each[name] for each in itertools.compress(self.distributions, shown.tolist())]
        changes = [at for at in range(1, len(ranges)) if ranges[at] != ranges[at - 1]]
        if changes and (branches := self._by_branch(name, [ranges[at] for at in (0, *changes)])):
            return branches
        # A range must have held for as many trials as it has had changes. So one that the user
        # edits is followed at once, and one that depends on a float is left out.
        is_settled = not changes or len(ranges) - changes[-1] >= len(changes)
        if not is_settled or (when := self._condition(name, present)) is None:
            return []
        if (entries := parent_entries(latest := ranges[-1])) is not None:
            column = [
                entry_of(latest, trial.params[name]) if name in trial.params else np.nan
                for trial in self.trials
            ]
            self.parents.append(_Parent(name, entries, hasattr(latest, "step"), np.array(column)))
        return [Parameter(name, ranges[-1], when)]

    def _by_branch(self, name: str, succession: list[BaseDistribution]) -> list[Parameter]:
        """A parameter for each range, if some range has come back and conditions explain all."""
        distinct: list[BaseDistribution] = []
        for each in succession:
            if each not in distinct:
                distinct.append(each)
            if len(distinct) > _MAX_RANGES:
                return []
        found = []
        for each in distinct if len(distinct) < len(succession) else ():
            present = np.array([own.get(name) == each for own in self.distributions])
            if not (when := self._condition(name, present)):
                return []
            found.append(Parameter(name, each, when))
        return found

    def _condition(self, name: str, present: Mask) -> dict[str, tuple[int, ...]] | None:
        """A `when` that holds in the `present` trials and in no other complete one, or None."""
        absent = self.is_complete & ~present
        if not absent.any():
            return {}
        parents = [each for each in self.parents if not np.isnan(each.column[present]).any()]
        for each in parents:  # No condition can name a value outside its parent's present range.
            is_inside = np.isin(each.column, each.entries) | np.isnan(each.column)
            present, absent = present & is_inside, absent & is_inside
        if not present.any():
            return None
        # Of parents that explain as much, one that was suggested before is the likelier cause,
        # and then one with few values.
        order = list(self.trials[int(present.argmax())].params)
        parents.sort(key=lambda it: (order.index(it.name) > order.index(name), len(it.entries)))
        chosen = _cover(absent, {each: each.rules_out(present) for each in parents})
        if chosen is None:
            return None
        return {each.name: each.required(present, rows) for each, rows in chosen.items()}


def _cover(absent: Mask, ruled_out: dict[_Parent, Mask]) -> dict[_Parent, Mask] | None:
    """Few parents that together rule out the `absent` trials, each with those left to it, or None.

    This is the greedy algorithm for set cover. Of equal parents it takes the first.
    """
    chosen: dict[_Parent, Mask] = {}
    while absent.any():
        counts = {each: int((rows & absent).sum()) for each, rows in ruled_out.items()}
        if not any(counts.values()) or len(chosen) == _MAX_PARENTS:
            return None
        parent = max(counts, key=counts.__getitem__)
        chosen[parent], absent = absent, absent & ~ruled_out[parent]
    return chosen
