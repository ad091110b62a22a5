"""Problems with conditional variables: SBArchOpt's hierarchical ones, and seeded trees.

`tree-3x4` is a choice among three branches, each with four variables of its own. `deep` and `mixed`
are explained in `_tree`. A task's function gives any inactive variable a value that has no effect,
so it also serves a solver that is not told of the conditions.
"""

import importlib
import math
from functools import cache

import attrs
import numpy as np

from benchmarks.measure import Conditions, Task, Vector
from benchmarks.tasks import applied

_SAMPLES = 4000  # random points from which the conditions of SBArchOpt's problems are read


def task(budget: int, stated: bool, function: str, instance: int) -> Task:
    """The task, whose solver is told of the conditions if they are `stated`."""
    if "." in function:
        whole = applied.task(budget, function, instance)
        conditions = _conditions_of(function)
    else:
        whole, conditions = _tree(function, instance, budget)
    if not stated:
        return whole
    return attrs.evolve(
        whole,
        function=lambda x: whole.function(np.where(np.isnan(x), whole.lower, x)),
        conditions=conditions,
    )


@cache
def _conditions_of(name: str) -> Conditions:
    """For each variable, the values of earlier ones without which SBArchOpt never has it active."""
    module, _, title = name.partition(".")
    source = getattr(importlib.import_module(f"sb_arch_opt.problems.{module}"), title)()
    is_whole = np.array(source.is_discrete_mask)
    x = np.random.default_rng(0).uniform(source.xl, source.xu + is_whole, (_SAMPLES, source.n_var))
    x = np.where(is_whole, np.floor(x), x)
    is_active = source.correct_x(x)[1]
    conditions: Conditions = {}
    for child in np.flatnonzero(~is_active.all(axis=0) & is_active.any(axis=0)).tolist():
        for parent in np.flatnonzero(is_whole).tolist():
            values = np.unique(x[is_active[:, child], parent])
            is_parent = parent not in conditions or parent < child
            is_parent &= parent != child and is_active[is_active[:, child], parent].all()
            if is_parent and len(values) <= source.xu[parent] - source.xl[parent]:
                conditions.setdefault(child, {})[parent] = values.astype(int).tolist()
    return conditions


def _tree(name: str, instance: int, budget: int) -> tuple[Task, Conditions]:
    """A tree in whose every leaf the objective is a rotated quadratic with a minimum of its own.

    The minima lie from 0 to 1, and a typical value is about 2 above its leaf's minimum. In a `deep`
    tree, each branch has a second choice between two leaves. In a `mixed` one, two further
    variables are always active, and the quadratics have ripples.
    """
    kind, _, shape = name.partition("-")
    branches, width = map(int, shape.split("x"))
    rng = np.random.default_rng([instance, branches, width])
    upper, conditions, leaves = [branches - 1], Conditions(), []

    def add(count: int, high: int, when: dict[int, list[int]]) -> list[int]:
        indices = list(range(len(upper), len(upper) + count))
        upper.extend([high] * count)
        conditions.update(dict.fromkeys(indices if when else (), when))
        return indices

    shared = add(2 * (kind == "mixed"), 1, {})
    choices = [0]
    for branch in range(branches):
        if kind == "deep":
            choices += add(1, 1, {0: [branch]})
            common = add(1, 1, {0: [branch]})
            leaves += [common + add(width - 1, 1, {choices[-1]: [leaf]}) for leaf in range(2)]
        else:
            leaves.append(shared + add(width, 1, {0: [branch]}))
    minima = rng.permutation(np.linspace(0, 1, len(leaves)) ** 1.5)
    n = len(leaves[0])
    centres = rng.uniform(0.1, 0.9, (len(leaves), n))
    rotations = np.linalg.qr(rng.standard_normal((len(leaves), n, n)))[0]
    matrices = rotations * 10 ** rng.uniform(-0.4, 0.4, (len(leaves), 1, n)) * math.sqrt(12 / n)

    def function(x: Vector) -> float:
        leaf = int(x[0]) if kind != "deep" else 2 * int(x[0]) + int(x[choices[1 + int(x[0])]])
        z = (x[leaves[leaf]] - centres[leaf]) @ matrices[leaf]
        ripples = 0.15 * (np.sin(3 * z) ** 2).sum() if kind == "mixed" else 0
        return float(minima[leaf] + z @ z + ripples)

    is_choice = np.isin(np.arange(len(upper)), choices)
    made = Task(
        function=function,
        lower=np.zeros(len(upper)),
        upper=np.array(upper, float),
        budget=budget,
        optimum=0.0,
        integrality=is_choice,
        choices=is_choice,
        free_repeats=True,
    )
    return made, conditions
