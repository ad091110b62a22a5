"""Constraints in SciPy's forms, converted to values `g(x)` that are feasible at <= 0."""

import functools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array, Mask
from asktell.checks import boolean
from asktell.errors import expected
from asktell.labelled import Labels, are_names, in_name_order, last_labels, plain, row_labels
from asktell.problems.space.box import Box
from asktell.problems.space.encoding import Space
from asktell.problems.space.rounding import FunctionRounding, linear_rounding
from asktell.problems.space.tolerance import tolerances
from asktell.problems.space.variables import Choice, label, numbers_in

_SCALE_SAMPLES = 5  # random points from which the scale of an equality is estimated
_MAX_EXPANDED = 25_000_000  # entries (200 MB) to which a sparse matrix or a Bounds is expanded


@attrs.define(eq=False)
class Constraint:
    """`lower <= function(argument, *args) <= upper`, or the same for `matrix @ x`."""

    space: Space
    box: Box  # the first box of the search, in which the scale of an equality is sampled
    name: str
    lower: Array
    upper: Array
    function: Callable[..., Any] | None = None
    args: tuple[Any, ...] = ()
    matrix: Any = None
    labels: Labels | None = None  # of the limits, to match a labelled value with
    keep_feasible: bool = False
    slack: Array | None = None  # the tolerance of each limit, known from the first success
    rounding: FunctionRounding | None = None  # Copies for the same space share its sample.

    def __attrs_post_init__(self) -> None:
        is_stale = self.rounding is None or self.rounding.space is not self.space
        if self.function is not None and is_stale:
            self.rounding = FunctionRounding(self.space, self.box, self.quantities)

    def check_conditions(self) -> None:
        """Refuse a matrix that has a weight on a variable that may be inactive."""
        if self.matrix is None or not self.space.conditions:
            return
        is_needed = self.jacobian.any(axis=0) & self.space.conditions.is_conditional
        for index in np.flatnonzero(is_needed).tolist():
            raise ValueError(
                f"{self.name} is linear in {label(self.space.labels, index)}, which may be "
                "inactive. Write it as a function, which can say what holds then"
            )

    @property
    def has_equality(self) -> bool:
        return bool((self.lower == self.upper).any())

    @functools.cached_property
    def jacobian(self) -> Array:
        """The constant Jacobian of a linear constraint's `values`: one row for each."""
        lower, upper, _ = np.broadcast_arrays(self.lower, self.upper, self.matrix[:, 0])
        return np.vstack([-self.matrix[np.isfinite(lower)], self.matrix[np.isfinite(upper)]])

    @functools.cached_property
    def _may_forgive(self) -> bool:
        """Whether it may have a row that depends on no continuous variable."""
        is_continuous = self.space.is_continuous
        if self.function is None:
            return not self.matrix[:, is_continuous].any(axis=1).all()
        return not is_continuous.all()

    @functools.cached_property
    def _most_rounding(self) -> Array | float:
        """The largest miss of each row that may be forgiven, which spares most points the test."""
        if self.function is not None:
            return np.inf
        return linear_rounding(
            self.space, self.matrix, np.fmax(self.space.upper, -self.space.lower)
        )

    def _is_rounding(self, x: Array, middle: Array, limits: Array, misses: Array) -> Mask:
        if self.function is None or self.rounding is None:
            return misses <= linear_rounding(self.space, self.matrix, x)
        return self.rounding.forgives(x, middle, limits, misses)

    def values(self, x: Array, *, exact: bool = False) -> Array:
        """`g(x)`, with one entry for each finite limit: first the lower limits, then the upper.

        An equality gives two inequalities, which unlike its absolute value are smooth. Unless
        `exact`, a row of discrete variables that misses a limit only by rounding has 0 there.
        """
        return self.sides(x, exact=exact)[0]

    def sides(self, x: Array, *, exact: bool = False) -> tuple[Array, Array]:
        """The `values` at `x`, and the tolerance of an equality that is included in each."""
        middle = self.quantities(x)
        lower, upper, middle, slack = self._rows(middle)
        with np.errstate(over="ignore", invalid="ignore"):
            under, over = (lower - slack) - middle, middle - (upper + slack)
            if self._may_forgive and not exact:
                misses = np.fmax(under, over)
                if np.count_nonzero((misses > 0) & (misses <= self._most_rounding)):
                    is_met = self._is_rounding(x, middle, np.where(under > 0, lower, upper), misses)
                    under[is_met & (under > 0)], over[is_met & (over > 0)] = 0, 0
        below, above = np.isfinite(lower), np.isfinite(upper)
        values = np.concatenate([under[below], over[above]])
        return values, np.concatenate([slack[below], slack[above]])

    def ends(self, x: Array) -> Array:
        """The `(2, m)` limits with their tolerances, which `x` sets if they are not yet known."""
        lower, upper, _, slack = self._rows(self.quantities(x))
        return np.stack([lower - slack, upper + slack])

    def settle(self) -> None:
        """Take the samples for tolerances and rounding now, so that no worker has to."""
        rounding = self.rounding if self._may_forgive else None
        if not (self.has_equality or (rounding and 0 in (*self.lower, *self.upper))):
            return
        for x in self._sample_points():
            # An exception will be raised again by the run's own calls.
            with suppress(Exception):
                if self.slack is None:
                    self.sides(x, exact=True)
        if rounding and self.slack is not None:
            rounding.sample(len(self.slack))

    def _rows(self, middle: Array) -> tuple[Array, Array, Array, Array]:
        """The lower and the upper limit, the quantity and the tolerance of each row."""
        lower, upper = self.lower, self.upper
        if len(middle) != len(lower):
            lower, upper, middle = np.broadcast_arrays(lower, upper, middle)
        if self.slack is None and not np.isnan(middle).any():
            self.slack = self._tolerances(lower, upper, middle)
        slack = self.slack
        if slack is None or len(slack) != len(middle):  # the function failed
            slack = np.zeros(len(middle))
        return lower, upper, middle, slack

    def _sample_points(self) -> Array:
        """The x nearest to zero, then a fixed random sample of the box."""
        points = self.box.uniform(np.random.default_rng(0), _SCALE_SAMPLES)
        zero = self.space.nearest(np.zeros((1, len(self.space.variables))))
        return np.vstack([zero, self.space.decode(points)])

    def _tolerances(self, lower: Array, upper: Array, middle: Array) -> Array:
        slack, equal = np.zeros(len(middle)), lower == upper

        def sample_residuals() -> Array:
            residuals = np.full((1 + _SCALE_SAMPLES, len(middle)), np.nan)
            for row, x in enumerate(self._sample_points()):
                # The user did not ask for these points, so an exception at one is ignored.
                with suppress(Exception), np.errstate(all="ignore"):
                    residuals[row] = np.abs(self.quantities(x) - lower)
            return residuals[:, equal]

        if equal.any():
            slack[equal] = tolerances(lower[equal], abs(middle - lower)[equal], sample_residuals)
        return slack

    def quantities(self, x: Array) -> Array:
        """The checked result of the function, or `matrix @ x`. A failure is a single NaN."""
        if self.function is None:
            return np.asarray(self.matrix @ self.space.filled(x))
        raw = self.function(self.space.argument(x), *self.args)
        if self.labels is not None:
            raw = in_name_order(f"the value of {self.name}", raw, self.labels, "limit")
        raw = plain(raw)
        middle = numbers_in(np.nan if raw is None else raw)
        if middle is None or np.asarray(raw).dtype == bool:  # False would satisfy ">= 0"
            raise TypeError(expected(f"the value of {self.name}", "real numbers", raw))
        middle = middle.ravel()
        failed = len(middle) == 1 and np.isnan(middle[0])
        if not failed and len(self.lower) not in (1, len(middle)):
            what = f"{len(self.lower)} numbers, as its limits are"
            raise ValueError(expected(f"the value of {self.name}", what, raw))
        return middle


def broken(constraints: Iterable[Constraint], x: Array) -> list[str]:
    """The names of the constraints with `keep_feasible` that `x` violates."""
    kept = (each for each in constraints if each.keep_feasible)
    return [each.name for each in kept if not (each.values(x) <= 0).all()]


def listed_constraints(given: Any) -> list[Any]:
    if isinstance(given, np.ndarray):
        return list(given.ravel())
    if isinstance(given, Iterable) and not isinstance(given, Mapping | str):
        return list(given)
    return [] if given is None else [given]


def read_constraints(
    constraints: Any, space: Space, box: Box, keep_feasible: bool = False
) -> tuple[Constraint, ...]:
    """Check none, one or many of `LinearConstraint`, `NonlinearConstraint` and dicts."""
    keep_all = boolean("keep_feasible", keep_feasible)
    read = []
    for index, given in enumerate(listed_constraints(constraints)):
        constraint = _read(f"constraints[{index}]", given, space, box)
        fields = given if isinstance(given, Mapping) else {}
        own = fields.get("keep_feasible", getattr(given, "keep_feasible", False))
        constraint.keep_feasible = keep_all or bool(np.any(own))
        constraint.check_conditions()
        _warn_of_choices(constraint)
        read.append(constraint)
    return tuple(read)


def _warn_of_choices(constraint: Constraint) -> None:
    """Warn if its matrix has a weight on a Choice whose values are not its indices."""
    space, matrix = constraint.space, None if constraint.matrix is None else constraint.jacobian
    for index in () if matrix is None else np.flatnonzero(matrix.any(axis=0)).tolist():
        if isinstance(choice := space.variables[index], Choice) and not _lists_its_indices(choice):
            warnings.warn(
                f"{constraint.name} has a weight on {label(space.labels, index)}, which is a "
                "Choice. A matrix acts on its index (0, 1, ...), and not on its value. For numbers "
                "that are to count by their size, use Ordinal",
                stacklevel=4,
            )
            return


def _lists_its_indices(choice: Choice) -> bool:
    values = enumerate(choice.values)
    return all(isinstance(value, int | float) and value == index for index, value in values)


def _read(name: str, given: Any, space: Space, box: Box) -> Constraint:
    dimension, labels = len(space.variables), space.labels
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
        rows = _limit_labels(given, labels)
        sides = (in_name_order(name, side, rows, "limit") for side in (given.lb, given.ub))
        limits = _limits(name, *sides)
        if not hasattr(given, "fun"):
            matrix: Any = getattr(given, "A", None)  # a Bounds has none, and means the identity
            shape = getattr(matrix, "shape", (dimension, dimension))
            if (matrix is None or hasattr(matrix, "todense")) and math.prod(shape) > _MAX_EXPANDED:
                what = f"at most {_MAX_EXPANDED:,} entries, zeros included (or use a function)"
                raise ValueError(expected(f"the size of the matrix of {name}", what, shape))
            matrix = np.eye(dimension) if matrix is None else matrix
            if last_labels(matrix) is not None:
                matrix = in_name_order(name, matrix, labels)
            matrix = np.atleast_2d(plain(matrix)).astype(float)
            if matrix.shape[1] != dimension:
                what = f"{dimension}, one for each variable"
                raise ValueError(expected(f"the columns of {name}", what, matrix.shape[1]))
            if len(limits[0]) not in (1, len(matrix)) or not np.isfinite(matrix).all():
                what = f"finite, with a row for each of its {len(limits[0])} limits"
                raise ValueError(expected(f"the matrix of {name}", what, matrix))
            return Constraint(space, box, name, *limits, matrix=matrix)
        function, args = given.fun, ()
    else:
        raise TypeError(expected(name, "a LinearConstraint, NonlinearConstraint or dict", given))
    if not callable(function):
        raise TypeError(expected(f"the fun of {name}", "callable", function))
    return Constraint(space, box, name, *limits, function, tuple(args), labels=rows)


def _limit_labels(given: Any, variables: Sequence[str] | None) -> Labels | None:
    """The labels that order the limits: those of the matrix's rows, the variables or the limits."""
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
