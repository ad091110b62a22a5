"""The user's functions, as one call from a point to its value and constraints."""

import copy
import functools
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.reading.names import LabelledValues, by_name, labelled_constraints, read_numbers
from asktell.core.reading.reader import AnswerReader, constraint_rows, row_order
from asktell.core.reading.values import listed
from asktell.core.settings import Settings
from asktell.evaluation.evaluated import Evaluated, SeededPoints, Task, cause_of
from asktell.labelled import is_column
from asktell.problems.space.constraints import Constraint
from asktell.problems.space.encoding import Space


@attrs.frozen(eq=False)
class Objective:
    """Calls `fun` and each constraint once a point. Each gets its own copy of the point."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    constraints: tuple[Constraint, ...]
    space: Space
    settings: Settings
    forgiving: bool = False  # whether an exception from them is a failed evaluation

    def at(self, task: Task) -> Evaluated:
        """The value and constraints of one `(n,)` point."""
        x, keywords = _unpacked(task)
        try:
            returned = self.fun(self.space.argument(x), *self.args, **keywords)
        except self._caught as error:
            return Evaluated(math.nan, None, cause_of(error))
        return self._evaluated(x, *self._split(returned))

    def at_all(self, task: Task) -> Evaluated:
        """The values and constraints of `(k, n)` points, from one call of a batched `fun`."""
        x, keywords = _unpacked(task)
        try:
            returned = self.fun(self._columns(x), *self.args, **keywords)
        except self._caught as error:
            return Evaluated(np.full(len(x), np.nan), None, [cause_of(error)] * len(x))
        (values, constraints), rows = self._split(returned), range(len(x))
        order = row_order(rows, (values, constraints)) if len(x) > 1 else None
        is_plain = constraints is None and not self.constraints
        if is_plain and (array := self._reader.as_array(values, len(x), order)) is not None:
            return Evaluated(array)
        values = self._reader.value_rows(rows, len(x), values, order)
        each = map(self._evaluated, x, values, constraint_rows(constraints, len(x), order))
        values, constraints, causes, measured = map(list, zip(*each, strict=True))
        return Evaluated(values, constraints, causes, next(filter(None, measured), None))

    @functools.cached_property
    def _reader(self) -> AnswerReader:
        return AnswerReader(self.settings)

    def _evaluated(self, x: Array, value: Any, own: Any) -> Evaluated:
        """What `fun` gave for `x`, as plain numbers that keep their names, with all constraints."""
        is_fit, note = self.settings.residuals, None
        if self._reader.takes_names(value) and (entries := by_name(value)) is not None:
            value = read_numbers(entries, residuals=is_fit)
        else:
            answer = AnswerReader(self.settings).read_value(value)
            value, note = answer.value if answer.vector is None else answer.vector, answer.note
        if own is None and not self.constraints:
            return Evaluated(value, None, note)
        told = labelled_constraints(own)
        numbers, cause = self._constraints_at(x, told.numbers)
        measured = None if np.isnan(numbers).any() else len(numbers) - len(told.numbers)
        return Evaluated(value, LabelledValues(told.labels, numbers), cause or note, measured)

    def _split(self, returned: Any) -> tuple[Any, Any]:
        """The value and the constraints, which are None unless `fun` returned both as a pair."""
        if not isinstance(returned, tuple) or len(returned) != 2:
            return returned, None
        first, second = returned
        if self.settings.objectives == 1:  # Two plain numbers stay whole, to be refused as a value.
            is_pair = second is None or (is_column(second) and not isinstance(second, Mapping))
        elif (items := listed(first)) is None:  # two plain numbers are two objectives
            is_pair = is_column(second)
        else:
            is_pair = len(items) != 1 or is_column(items[0])
        return returned if is_pair else (returned, None)

    @property
    def _caught(self) -> tuple[type[Exception], ...]:
        return (Exception,) if self.forgiving else ()

    def _constraints_at(self, x: Array, own: Array) -> tuple[Array, str | None]:
        """The constraints that `fun` returned (`own`), then the others; and any failure's cause."""
        causes: list[str] = []
        parts = [own]
        for each in self.constraints:
            constraint = forgiving(each, causes.append) if self.forgiving else each
            parts.append(constraint.values(x))
            each.slack = constraint.slack
        return np.concatenate(parts), next(iter(causes), None)

    def _columns(self, x: Array) -> Any:
        if self.space.names is None:
            return x.copy()
        return dict(zip(self.space.names, self.space.columns(x), strict=True))


def _unpacked(task: Task) -> tuple[Array, dict[str, Any]]:
    """The x of a task, and the keywords that `fun` gets with it."""
    if isinstance(task, SeededPoints):
        return task.x, {"seed": copy.copy(task.seed)}
    return task, {}


def check_takes_seed(fun: Callable[..., Any], args: tuple[Any, ...]) -> None:
    """Refuse a `fun` whose signature shows that it cannot be called as a seeded run calls it."""
    try:
        signature = inspect.signature(fun, follow_wrapped=False)
        kinds = {each.kind for each in signature.parameters.values()}
        if "seed" not in signature.parameters and inspect.Parameter.VAR_KEYWORD in kinds:
            # A decorator passes the seed on, but it may change the other arguments.
            inspect.signature(fun).bind_partial(seed=1)
        signature.bind(None, *args, seed=1)
    except ValueError:  # it is built in, and has no signature
        return
    except TypeError as error:
        raise TypeError(
            f"with seeded=True, fun is called as fun(x, {'*args, ' * bool(args)}seed=seed), which "
            f"it cannot take ({error}). Give it a parameter named seed, or pass noisy=True in "
            "place of seeded=True if the simulator's seed cannot be set"
        ) from None


def forgiving(constraint: Constraint, report: Callable[[str], None]) -> Constraint:
    """`constraint`, changed to `report` an exception of its function and to count as failed."""
    if constraint.function is None:
        return constraint
    return attrs.evolve(constraint, function=functools.partial(_call, constraint.function, report))


def _call(function: Callable[..., Any], report: Callable[[str], None], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        report(cause_of(error))
        return None
