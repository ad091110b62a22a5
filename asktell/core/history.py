"""What users are shown of the evaluations: one `Evaluation`, and a `History` of many."""

import math
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, overload

import attrs
import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array, Indices, Mask
from asktell.core.answers import LACKS_OBJECTIVE
from asktell.errors import missing_extra
from asktell.models.samples import NO_SEED
from asktell.problems.space.domain import NO_PARAMS
from asktell.problems.space.encoding import Space
from asktell.state import state

if TYPE_CHECKING:
    import pandas as pd


@state("evaluation")
@attrs.frozen(eq=False)
class Evaluation:
    """A point and its result, in the user's units and sign.

    `id` is negative for a point given to `add`. `value` and `constraints` are NaN for a failure.
    `vector` holds the residuals of a fit. With several objectives, both it and `value` are an
    array of them. In the `best` of a noisy run, `value` and `constraints` are estimated means, and
    `stderr` and `constraint_stderr` are their standard errors. In a history, `stderr` is the one
    that was told, or 0 if none was, and `seed` is the one that the point was handed out with, or
    None. `History` says what `excluded` means.

    Examples:
        >>> import asktell
        >>> optimizer = asktell.Optimizer({"angle": (0, 15)}, x0={"angle": 4})
        >>> optimizer.tell(optimizer.ask(), 0.02, outputs={"lift": 1.2})
        >>> best = optimizer.best
        >>> best.params, best.value, best.outputs["lift"]
        ({'angle': 4.0}, 0.02, 1.2)
    """

    id: int
    x: Array
    value: Any
    constraints: Array
    params: dict[str, Any] = NO_PARAMS
    vector: Array | None = None
    outputs: dict[str, float] = attrs.Factory(dict)
    note: str | None = None
    stderr: Any = 0.0
    _exclusion: int = 0
    seed: int | None = None
    constraint_stderr: Array | None = None

    @property
    def failed(self) -> bool:
        return bool(np.isnan(self.value).any()) and self._exclusion != LACKS_OBJECTIVE

    @property
    def excluded(self) -> bool:
        return bool(self._exclusion)

    @property
    def maxcv(self) -> float:
        """The largest constraint violation: 0 for a feasible point."""
        return float(self.constraints.max(initial=0.0))


def _filled_with(shape: tuple[int, ...], gap: Any) -> Any:
    """The default for a column of a `History`: an entry of this `shape` for each id, all `gap`."""
    return attrs.Factory(lambda own: np.full((len(own.ids), *shape), gap), takes_self=True)


@attrs.frozen(eq=False, repr=False)
class History:
    """Evaluations in the order they were told, as read-only arrays. It iterates as `Evaluation`s.

    The shapes are `(k,)` for ids, values and notes, `(k, n)` for x, `(k, m)` for constraints and
    `(k, p)` for vectors. `outputs` has a `(k,)` array for each name, NaN where it was not told. A
    slice, a mask or an array of rows picks a smaller history. With several objectives, the
    values have a column for each.

    `seeds` has the `(k,)` seeds of a run with `seeded=True`, and -1 for a result without one.
    `stderrs` has the standard errors that were told, in the shape of the values, and NaN elsewhere.
    The `front` of a noisy run has one row a point, under the id of its first sample. Its values and
    constraints are estimated means, whose errors are `stderrs` and the `(k, m)`
    `constraint_stderrs`. In any other history the latter is None.

    `excluded` flags the results that cannot be the answer to the run's present problem. They lie
    outside its bounds, off a grid or outside a constraint that is kept feasible, or they lack an
    output that it needs. One that lacks the objective has NaN as its value, and has not `failed`.
    Only `revise`, `tell(x=)` and `add(strict=False)` lead to such results.

    Examples:
        >>> import asktell
        >>> optimizer = asktell.Optimizer([(0, 1)], seed=0)
        >>> for value in [3.0, None, 2.0]:
        ...     optimizer.tell(optimizer.ask(), value)
        >>> history = optimizer.history
        >>> history[~history.failed].values.tolist()
        [3.0, 2.0]
    """

    ids: Indices
    x: Array
    values: Array
    constraints: Array
    _space: Space
    vectors: Array = attrs.field(default=_filled_with((0,), np.nan))
    outputs: dict[str, Array] = attrs.Factory(dict)
    notes: NDArray[Any] = attrs.field(default=_filled_with((), None))
    _exclusions: NDArray[Any] = attrs.field(default=_filled_with((), 0))  # as `Answer.excluded`
    _names: tuple[str, ...] = ()  # of the objectives
    seeds: Indices = attrs.field(default=_filled_with((), NO_SEED))
    stderrs: Array = attrs.field(default=_filled_with((), np.nan))
    constraint_stderrs: Array | None = None

    @property
    def failed(self) -> Mask:
        has_no_value = np.isnan(self.values if self.values.ndim == 1 else self.values[:, 0])
        failed: Mask = has_no_value & (self._exclusions != LACKS_OBJECTIVE)
        return failed

    @property
    def excluded(self) -> Mask:
        return self._exclusions.astype(bool)

    @property
    def added(self) -> Mask:
        return self.ids < 0

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, index: int) -> Evaluation: ...
    @overload
    def __getitem__(self, index: slice | Indices | Mask) -> "History": ...
    def __getitem__(self, index: int | slice | Indices | Mask) -> "Evaluation | History":
        ids, x, values = self.ids[index], self.x[index], self.values[index]
        constraints, vectors = self.constraints[index], self.vectors[index]
        outputs = {name: column[index] for name, column in self.outputs.items()}
        notes: Any = self.notes[index]
        exclusions: Any = self._exclusions[index]
        seeds, stderrs = self.seeds[index], self.stderrs[index]
        errors = None if self.constraint_stderrs is None else self.constraint_stderrs[index].copy()
        if x.ndim > 1:
            columns = (vectors, outputs, notes, exclusions, self._names, seeds, stderrs, errors)
            return History(ids, x, values, constraints, self._space, *columns)
        if stderrs.ndim:
            stderr = 0.0 if np.isnan(stderrs).all() else stderrs.copy()
        else:
            stderr = 0.0 if math.isnan(stderrs) else float(stderrs)
        return Evaluation(
            int(ids),
            x.copy(),
            values.copy() if values.ndim else float(values),
            constraints.copy(),
            self._space.params(x),
            vectors.copy() if len(vectors) else None,
            {name: float(each) for name, each in outputs.items() if not np.isnan(each)},
            notes,
            stderr,
            int(exclusions),
            None if seeds == NO_SEED else int(seeds),
            errors,
        )

    def __iter__(self) -> Iterator[Evaluation]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        excluded = f", {self.excluded.sum()} excluded" if self.excluded.any() else ""
        return f"<History of {len(self)} evaluations, {self.failed.sum()} failed{excluded}>"

    def to_pandas(self) -> "pd.DataFrame":
        """A table with one row an evaluation, indexed by id.

        Its columns are the variables (`x0` for `x[0]` and so on, if they have no names), the
        objectives (`value`, or `value_0` and so on, if they have none), `constraint_0` and so on,
        the other outputs, `failed`, `note`, and `excluded` if any result is. If any result has one,
        there is also a `seed`, and a `stderr` (`mass_stderr` and so on, for several objectives). A
        noisy front also has `constraint_0_stderr` and so on. A name that an earlier column has
        taken gets an underscore at its end.
        """
        try:
            import pandas as pd
        except ImportError as error:
            raise missing_extra("pandas", "pandas") from error
        names = self._space.labels or [f"x{index}" for index in range(self.x.shape[1])]
        table = dict(zip(names, self._space.columns(self.x), strict=True))
        objectives = np.atleast_2d(self.values.T)
        headings = self._names or value_names(len(objectives))
        seeds = pd.arrays.IntegerArray(self.seeds.astype(np.int64), self.seeds == NO_SEED)
        stderrs = zip(stderr_names(headings), np.atleast_2d(self.stderrs.T), strict=False)
        errors = () if self.constraint_stderrs is None else self.constraint_stderrs.T
        for name, column in [
            *zip(headings, objectives, strict=False),
            *((f"constraint_{index}", each) for index, each in enumerate(self.constraints.T)),
            *(each for each in self.outputs.items() if each[0] not in self._names),
            ("failed", self.failed),
            ("note", self.notes),
            *([("excluded", self.excluded)] if self.excluded.any() else []),
            *([("seed", seeds)] if (self.seeds != NO_SEED).any() else []),
            *(each for each in stderrs if not np.isnan(each[1]).all()),
            *((f"constraint_{index}_stderr", each) for index, each in enumerate(errors)),
        ]:
            table[free_name(name, table)] = column
        return pd.DataFrame(table, pd.Index(self.ids.copy(), name="id"), copy=True)


def history_of(estimates: Iterable[Evaluation], log: History) -> History:
    """A table of the `estimates` of several objectives, of a run that has this `log`."""
    rows = list(estimates)

    def column(name: str, like: Array) -> Array:
        return np.reshape([getattr(row, name) for row in rows], (len(rows), like.shape[1]))

    values = column("value", log.vectors)
    return History(
        np.array([row.id for row in rows], np.intp),
        column("x", log.x),
        values,
        column("constraints", log.constraints),
        log._space,  # noqa: SLF001 - it makes an instance of the same class
        values,
        {name: np.array([row.outputs.get(name, np.nan) for row in rows]) for name in log.outputs},
        names=log._names,  # noqa: SLF001
        stderrs=column("stderr", log.vectors),
        constraint_stderrs=column("constraint_stderr", log.constraints),
    )


def own_count(history: History) -> int:
    """How many of the results are the run's own, and were not added."""
    return int((~history.added).sum())


def value_names(count: int) -> list[str]:
    """What tables call `count` objectives that have no names."""
    return ["value"] if count == 1 else [f"value_{index}" for index in range(count)]


def stderr_names(objectives: Sequence[str]) -> list[str]:
    """What tables call the standard errors of the `objectives`."""
    return ["stderr"] if len(objectives) == 1 else [f"{name}_stderr" for name in objectives]


def free_name(name: str, taken: Container[str]) -> str:
    """`name`, with underscores at its end until it is not `taken`."""
    while name in taken:
        name += "_"
    return name
