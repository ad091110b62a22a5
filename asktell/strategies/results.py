"""Evaluated points as strategies see them, and the one rule that ranks them."""

from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.state import state

# The feasibility rule as one number. With constraints, a feasible point scores its value, held
# below FEASIBLE_LIMIT; an infeasible one scores its violation, scaled to lie above that.
FEASIBLE_LIMIT = 1e150
VIOLATION_SCALE = 1e200
_VIOLATION_RANGE = (1e-40, 1e100)


@state("results")
@attrs.define(eq=False)
class Results:
    """`k` evaluated points. Treat the arrays as read-only: they may be shared.

    Attributes:
        x: `(k, n)` points.
        values: `(k,)` values to minimise; infinity where the evaluation failed.
        constraints: `(k, m)` values, feasible at <= 0; infinity where the evaluation failed.
            `m` is 0 until the run has had one success.
        scores: `(k,)` numbers to rank by, lowest first and never NaN: feasible points by value,
            then infeasible ones by violation, then failures. Without constraints, the values.
        vectors: `(k, p)` residuals or objectives, as they were told; infinity where the
            evaluation failed. None if no row has any, or the method does not read them.
        seeds: `(k,)` seeds of the simulator, and -1 where a result has none. Results that have the
            same seed share much of their noise. None if the run has no seeds, or is not noisy.
        stderrs: `(k, p)` standard errors that were told for the objectives, and NaN where none
            was. None if the run has none, or is not noisy.

    Examples:
        >>> import numpy as np
        >>> import asktell
        >>> x, values = np.array([[0.0], [1.0]]), np.array([1.0, 5.0])
        >>> results = asktell.Results.of(x, values, constraints=np.array([[0.5], [-0.5]]))
        >>> results.scores.argsort().tolist()  # the feasible point first, whatever its value
        [1, 0]
    """

    x: Array
    values: Array
    constraints: Array
    scores: Array
    vectors: Array | None = None
    seeds: Indices | None = None
    stderrs: Array | None = None

    @classmethod
    def of(
        cls, x: Array, values: Array, constraints: Array | None = None, vectors: Array | None = None
    ) -> Self:
        """Score `values` and `constraints`, in which a failure is already infinity."""
        if constraints is None or not constraints.shape[1]:
            return cls(x, values, np.empty((len(x), 0)), values, vectors)
        violations = _violations(constraints)
        scores = np.where(
            violations > 0,
            VIOLATION_SCALE * np.clip(violations, *_VIOLATION_RANGE),
            np.minimum(values, FEASIBLE_LIMIT),
        )
        scores[values == np.inf] = np.inf
        return cls(x, values, constraints, scores, vectors)

    @classmethod
    def join(cls, parts: Sequence["Results"]) -> Self:
        """One or more parts, end to end."""
        m = max(part.constraints.shape[1] for part in parts)
        return cls(
            np.concatenate([part.x for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate([widened(part.constraints, m) for part in parts]),
            np.concatenate([part.scores for part in parts]),
            _joined(parts, [part.vectors for part in parts], np.inf),
            _joined(parts, [part.seeds for part in parts], -1),
            _joined(parts, [part.stderrs for part in parts], np.nan),
        )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | Indices | Mask | list[int]) -> "Results":
        return Results(
            self.x[rows],
            self.values[rows],
            self.constraints[rows],
            self.scores[rows],
            None if self.vectors is None else self.vectors[rows],
            None if self.seeds is None else self.seeds[rows],
            None if self.stderrs is None else self.stderrs[rows],
        )

    @property
    def violations(self) -> Array:
        """`(k,)` sums of the constraint values above 0."""
        return _violations(self.constraints)

    def best(self, rival: "Results | None" = None) -> "Results":
        """The best row alone, or the one-row `rival` if that is no worse."""
        row = int(self.scores.argmin())
        if rival is not None and rival.scores[0] <= self.scores[row]:
            return rival
        return self[np.array([row])]


def score_of(best: Results | None) -> float:
    """The score of a single result, or infinity if there is none."""
    return np.inf if best is None else float(best.scores[0])


def outputs_of(results: Results) -> Array:
    """`(k, 1 + m)`: the values beside the constraints."""
    return np.concatenate([results.values[:, None], results.constraints], axis=1)


def widened(constraints: Array, m: int) -> Array:
    """`constraints` with `m` columns. Rows from before `m` was known are all failures."""
    return constraints if constraints.shape[1] == m else np.full((len(constraints), m), np.inf)


def _joined(parts: Sequence[Results], columns: list[Any], gap: float) -> Any:
    """An optional column of each of the `parts`, end to end, with `gap` where a part lacks it."""
    for column in columns:
        if column is not None:
            return np.concatenate(
                [
                    np.full((len(part), *column.shape[1:]), gap) if each is None else each
                    for part, each in zip(parts, columns, strict=True)
                ]
            )
    return None


def _violations(constraints: Array) -> Array:
    violations: Array = np.clip(constraints, 0, _VIOLATION_RANGE[1]).sum(axis=1)
    return violations
