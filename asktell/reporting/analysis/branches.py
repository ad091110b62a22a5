"""Conditional variables: their conditions in words, and the best result of each parent's values."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Indices
from asktell.problems.space.variables import Integer
from asktell.reporting.analysis.run_data import RunData
from asktell.reporting.analysis.wording import join_words, short_value

MAX_VALUES = 20  # Of a parent with more values, only so many of the best are listed.


class Branch(NamedTuple):
    """The results in which a parent has one `value`."""

    value: Any
    size: int
    feasible: Indices  # their feasible rows, best first

    @property
    def why_no_best(self) -> str:
        return "no feasible result" if self.size else "no result"


def branches_of(run_data: RunData) -> dict[int, list[Branch]]:
    """Return the branches of each parent that is not fixed, by its index, in its values' order."""
    space, found = run_data.space, {}
    ranked = run_data.ranked[run_data.feasible[run_data.ranked]]
    for index in np.flatnonzero(space.conditions.is_parent & run_data.is_free).tolist():
        column, entries = run_data.history.x[:, index], [float(space.lower[index])]
        while entries[-1] < space.upper[index] and len(entries) <= MAX_VALUES:
            entries.append(space.adjacent(index, entries[-1], 1))
        if len(entries) > MAX_VALUES:
            best_first = np.append(column[ranked], column)
            entries = sorted([*dict.fromkeys(best_first[~np.isnan(best_first)])][:MAX_VALUES])
        found[index] = [
            Branch(
                run_data.value(index, it), int((column == it).sum()), ranked[column[ranked] == it]
            )
            for it in entries
        ]
    return found


def condition_of(run_data: RunData, index: int) -> str:
    """Return a phrase such as "when metal is alu or brass", or "" if there is no condition."""
    phrases, space = [], run_data.space
    when = space.variables[index].when or {}
    for key, values in when.items():
        parent = list(run_data.named_run.variables).index(key)
        variable, texts = space.variables[parent], list(map(short_value, values))
        if isinstance(variable, Integer):
            texts = _as_ranges(values, variable.step)
        phrases.append(f"{run_data.names[parent]} is {join_words(texts, 'or')}")
    return f"when {' and '.join(phrases)}" if phrases else ""


def _as_ranges(values: tuple[int, ...], step: int) -> list[str]:
    """Write rising `values` as texts, with three or more in succession as "2 to 4"."""
    texts = []
    for _, group in itertools.groupby(enumerate(values), lambda pair: pair[1] - step * pair[0]):
        run = [str(value) for _, value in group]
        texts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else run
    return texts
