"""SciPy's forms of constraint, turned into values that are feasible at <= 0."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.errors import expected
from asktell.labelled import Labels, are_names, in_name_order, last_labels, plain, row_labels
from asktell.problems.space.variables import numbers_in

#: How far an equality may be missed and still count as met.
EQUALITY_TOLERANCE = 1e-6


@attrs.frozen(eq=False)
class Constraint:
    """`lower <= function(argument, *args) <= upper`, or the same for `matrix @ x`."""

    name: str
    lower: Array
    upper: Array
    function: Callable[..., Any] | None = None
    args: tuple[Any, ...] = ()
    matrix: Any = None
    labels: Labels | None = None  # of the limits, to match a labelled value with

    def values(self, x: Array, argument: Any) -> Array:
        """One value for each finite limit, from one call.

        An equality gives two, one for each side: unlike its absolute value, they are smooth.
        """
        raw = self.matrix @ x if self.function is None else self.function(argument, *self.args)
        if self.labels is not None:
            raw = in_name_order(f"the value of {self.name}", raw, self.labels, "limit")
        raw = plain(raw)
        middle = numbers_in(np.nan if raw is None else raw)
        if middle is None or np.asarray(raw).dtype == bool:  # False would pass for a met ">= 0"
            raise TypeError(expected(f"the value of {self.name}", "real numbers", raw))
        middle = middle.ravel()
        failed = len(middle) == 1 and np.isnan(middle[0])
        if not failed and len(self.lower) not in (1, len(middle)):
            what = f"{len(self.lower)} numbers, as its limits are"
            raise ValueError(expected(f"the value of {self.name}", what, raw))
        lower, upper, middle = np.broadcast_arrays(self.lower, self.upper, middle)
        slack = np.where(lower == upper, EQUALITY_TOLERANCE, 0.0)
        below, above = np.isfinite(lower), np.isfinite(upper)
        return np.concatenate(
            [(lower - slack)[below] - middle[below], middle[above] - (upper + slack)[above]]
        )


def read_constraints(
    constraints: Any, dimension: int, labels: Sequence[str] | None = None
) -> tuple[Constraint, ...]:
    """Check none, one or a list of `LinearConstraint`, `NonlinearConstraint` and dicts."""
    if constraints is None:
        return ()
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    return tuple(
        _read(f"constraints[{i}]", each, dimension, labels) for i, each in enumerate(listed)
    )


def _read(name: str, given: Any, dimension: int, labels: Sequence[str] | None) -> Constraint:
    rows = None
    if isinstance(given, Mapping):
        kind = str(given.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise ValueError(expected(f"the type of {name}", "'eq' or 'ineq'", given.get("type")))
        limits = _limits(name, 0, 0 if kind == "eq" else np.inf)
        function, args = given.get("fun"), given.get("args", ())
        if not np.iterable(args):
            raise TypeError(expected(f"the args of {name}", "a tuple", args))
    elif hasattr(given, "lb") and hasattr(given, "ub"):
        if np.any(getattr(given, "keep_feasible", False)):
            raise ValueError(f"{name} has keep_feasible, but only bounds hold at every point")
        rows = _limit_labels(given, labels)
        sides = (in_name_order(name, side, rows, "limit") for side in (given.lb, given.ub))
        limits = _limits(name, *sides)
        if not hasattr(given, "fun"):
            matrix = getattr(given, "A", np.eye(dimension))  # a Bounds has no matrix
            if last_labels(matrix) is not None:
                matrix = np.atleast_2d(plain(in_name_order(name, matrix, labels))).astype(float)
            if matrix.shape[1] != dimension:
                what = f"{dimension}, one for each variable"
                raise ValueError(expected(f"the columns of {name}", what, matrix.shape[1]))
            return Constraint(name, *limits, matrix=matrix)
        function, args = given.fun, ()
    else:
        raise TypeError(expected(name, "a LinearConstraint, NonlinearConstraint or dict", given))
    if not callable(function):
        raise TypeError(expected(f"the fun of {name}", "callable", function))
    return Constraint(name, *limits, function, tuple(args), labels=rows)


def _limit_labels(given: Any, variables: Sequence[str] | None) -> Labels | None:
    """The order for labelled limits: that of the matrix's rows, the variables, or their own."""
    if hasattr(given, "A"):
        found = [row_labels(given.A)]
    else:
        found = [] if hasattr(given, "fun") or variables is None else [tuple(variables)]
    found += [last_labels(given.lb), last_labels(given.ub)]
    return next((labels for labels in found if are_names(labels)), None)


def _limits(name: str, lb: Any, ub: Any) -> tuple[Array, Array]:
    low, high = numbers_in(lb), numbers_in(ub)
    if low is None or high is None or len({low.size, high.size} - {1}) > 1:
        what = "numbers, as many in lb as in ub, with an infinity for no limit"
        raise ValueError(expected(f"the limits of {name}", what, (lb, ub)))
    lower, upper = np.broadcast_arrays(low.ravel(), high.ravel())
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError(expected(f"the limits of {name}", "lb <= ub, and reachable", (lb, ub)))
    return lower.copy(), upper.copy()
