"""Applied problems from BOCoDe and SBArchOpt.

A plain name is BOCoDe's, and `module.Name` is SBArchOpt's. `Name@80` is that problem among 80
variables, of which the rest have no effect. No solver is told which variables matter, nor where
evaluations fail. A problem is the same in all instances.
"""

import importlib
import math
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

from benchmarks import references
from benchmarks.measure import Task, Vector

FEASIBLE = 1e-6
MOST_CHOICES = 15  # a longer list of allowed values is taken to be ordered


class Variable(NamedTuple):
    kind: Literal["real", "integer", "choice"]
    low: float
    high: float


class Problem(NamedTuple):
    variables: Sequence[Variable]
    simulate: Callable[[Vector], tuple[float, Vector]]  # the value and the constraints
    constraints: int


def task(budget: int, function: str, instance: int) -> Task:
    return task_of(load(function), references.load()[function], budget)


def task_of(problem: Problem, reference: references.Reference, budget: int) -> Task:
    """An evaluation fails as a whole if its value or any constraint is not finite."""

    def evaluate(x: Vector) -> float | tuple[float, Vector]:
        with warnings.catch_warnings(action="ignore"):
            value, limits = problem.simulate(x)
        if not np.isfinite([value, *limits]).all():
            value, limits = math.nan, np.full(problem.constraints, math.nan)
        return (value, limits) if problem.constraints else value

    kinds, lower, upper = map(np.array, zip(*problem.variables, strict=True))
    return Task(
        function=evaluate,
        lower=lower.astype(float),
        upper=upper.astype(float),
        budget=budget,
        optimum=reference.best,
        scale=reference.scale,
        beatable=True,
        integrality=kinds != "real",
        choices=kinds == "choice",
        constrained=problem.constraints > 0,
        tolerance=FEASIBLE,
        free_repeats=True,
    )


@cache
def load(name: str) -> Problem:
    inner, _, size = name.partition("@")
    if size:
        return among_idle(load(inner), int(size))
    with warnings.catch_warnings(action="ignore"):  # importing BOCoDe turns all warnings off
        return _from_sbarchopt(name) if "." in name else _from_bocode(name)


def among_idle(problem: Problem, size: int) -> Problem:
    places = np.random.default_rng(size).permutation(size)[: len(problem.variables)]
    own = dict(zip(places.tolist(), problem.variables, strict=True))
    variables = [own.get(i, Variable("real", 0.0, 1.0)) for i in range(size)]
    return Problem(variables, lambda x: problem.simulate(x[places]), problem.constraints)


def variable_of(kind: str | Sequence[float], low: float, high: float) -> Variable:
    """From BOCoDe's type. A list of allowed values becomes an index into the sorted list.

    BOCoDe does not tell labels from catalogue sizes. A short list in steps of 1 is taken as labels.
    """
    if kind == "continuous":
        return Variable("real", low, high)
    if kind == "integer":
        return Variable("integer", math.ceil(low), math.floor(high))
    are_labels = len(kind) <= MOST_CHOICES and set(np.diff(np.sort(kind))) <= {1}
    return Variable("choice" if are_labels else "integer", 0, len(kind) - 1)


def _from_bocode(name: str) -> Problem:
    import bocode
    import torch

    source = bocode.get_problem(name)()
    kinds = source.resolved_variable_types()
    listed = {i: sorted(kind) for i, kind in enumerate(kinds) if not isinstance(kind, str)}

    def simulate(x: Vector) -> tuple[float, Vector]:
        point = torch.tensor(x[None], dtype=torch.float64)
        for i, allowed in listed.items():
            point[0, i] = allowed[int(x[i])]
        try:
            values, limits = source.evaluate(point)
        except Exception:  # such as a singular stiffness matrix
            return math.nan, np.empty(0)
        return -values.flatten()[0].item(), _row(limits)  # BOCoDe maximises

    bounds = source.torch_bounds.tolist()
    variables = [variable_of(kind, *pair) for kind, pair in zip(kinds, bounds, strict=True)]
    # This call is not guarded, so a problem that cannot run at all raises here.
    _, limits = source.evaluate(source.sample(1, seed=0))
    return Problem(variables, simulate, len(_row(limits)))


def _row(limits: Any) -> Vector:
    return np.empty(0) if limits is None else limits.numpy()[0]


def _from_sbarchopt(name: str) -> Problem:
    from pymoo.core.variable import Choice, Real

    module, _, title = name.partition(".")
    source = getattr(importlib.import_module(f"sb_arch_opt.problems.{module}"), title)()

    def simulate(x: Vector) -> tuple[float, Vector]:
        out = source.evaluate(np.array([x]), return_as_dictionary=True)
        return out["F"].item(), np.ravel(out["G"]) if source.n_ieq_constr else np.empty(0)

    kinds = [{Real: "real", Choice: "choice"}.get(type(v), "integer") for v in source.des_vars]
    variables = list(map(Variable, kinds, source.xl.tolist(), source.xu.tolist()))
    return Problem(variables, simulate, source.n_ieq_constr)
