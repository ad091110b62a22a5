"""`Generator`. This module imports gest-api; its package can be imported without it."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import gest_api

from asktell.adapters.gest.vocs import Problem
from asktell.checks import whole_number
from asktell.core.candidates import Batch
from asktell.errors import expected
from asktell.optimizer import Optimizer, Seed
from asktell.strategies.registry import MethodLike

if TYPE_CHECKING:
    import pandas as pd

_XOPT_MARK = "xopt_error"  # a column that Xopt adds to every result


class Generator(gest_api.Generator):  # type: ignore[misc]
    """Suggests points for a `VOCS`, and ingests their results in any order.

    Args:
        vocs: The problem. If every variable has a `default_value`, that point comes first.
        budget: The most points to suggest. Without it there is no limit.

    The other arguments are those of `asktell.Optimizer`. A refused call changes nothing.

    Examples:
        >>> from gest_api.vocs import VOCS
        >>> from asktell.adapters.gest import Generator
        >>> vocs = VOCS(variables={"x": [-5.0, 5.0]}, objectives={"f": "MINIMIZE"})
        >>> generator = Generator(vocs, budget=15, seed=0)
        >>> while points := generator.suggest():
        ...     generator.ingest([point | {"f": (point["x"] - 2) ** 2} for point in points])
        >>> round(generator.best["x"], 2)
        2.0
    """

    returns_id = True

    def __init__(
        self,
        vocs: Any,
        method: MethodLike = "auto",
        *,
        budget: int | None = None,
        seed: Seed = None,
        options: Mapping[str, Any] | None = None,
        workers: int = 1,
        noisy: bool = False,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        defaults = {name: variable.default_value for name, variable in vocs.variables.items()}
        has_start = None not in defaults.values()
        self._optimizer = Optimizer(
            self._problem.bounds,
            method,
            budget=budget,
            seed=seed,
            x0=self._problem.params("default_value", defaults) if has_start else None,
            options=options,
            workers=workers,
            noisy=noisy,
            objectives=self._problem.objectives,
            maximize=self._problem.maximize,
            limits=self._problem.limits,
        )
        self._unlimited = budget is None
        self._allowed = self._optimizer.remaining
        self._reported: set[str] = set()  # the keys that results have had

    def _validate_vocs(self, vocs: Any) -> None:
        self._problem = Problem(vocs)

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` points, or a ValueError if the run has fewer left.

        Without a number: the rest of the method's batch, or one point while all of that is out.
        The list is then empty only at the end of the run.
        """
        count = None if num_points is None else whole_number("num_points", num_points)
        if count == 0:
            return []
        optimizer = self._optimizer
        while self._unlimited and optimizer.remaining < (count or 1):
            optimizer.extend(self._allowed)
            self._allowed *= 2
        batch = self._rest_of_batch() if count is None else self._exactly(count)
        return [self._problem.point(each.params) | {"_id": each.id} for each in batch]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Take results. One without `_id` is a point from elsewhere, and costs no budget.

        An objective or a constraint that is NaN, infinite, None or left out is a failed evaluation.
        """
        if isinstance(results, Mapping) or not isinstance(results, Iterable):
            raise TypeError(expected("results", "a list of dicts", results))
        named = {f"results[{index}]": result for index, result in enumerate(results)}
        for name, result in named.items():
            if not isinstance(result, Mapping):
                raise TypeError(expected(name, "a dict", result))
        reported = self._reported.union(*named.values())
        ours, foreign = [], []
        for name, result in named.items():
            outputs = self._problem.outputs(name, result, reported)
            if (id := self._id_of(name, result)) is None:
                foreign.append((self._problem.params(name, result), outputs))
            else:
                ours.append((id, outputs))
        self._warn_of_misnaming(named, reported)
        # Call `tell` first, since it alone can still refuse its input.
        if ours:
            self._optimizer.tell(*zip(*ours, strict=True))
        if foreign:
            self._optimizer.add(*zip(*foreign, strict=True))
        self._reported = reported

    def generate(self, n_candidates: int) -> list[dict[str, Any]]:
        """Xopt's name for `suggest`."""
        return self.suggest(n_candidates)

    def add_data(self, new_data: "pd.DataFrame | None") -> None:
        """Xopt's `ingest`, for a table. Its rows may be an earlier run's, with that run's `_id`."""
        if new_data is not None:
            self.ingest([{_XOPT_MARK: False, **row} for row in new_data.to_dict("records")])

    @property
    def best(self) -> dict[str, Any] | None:
        """The best feasible point with its objectives, or None. Of several, it is a compromise."""
        best = self._optimizer.best
        return None if best is None or best.maxcv > 0 else self._problem.evaluated(best)

    @property
    def front(self) -> list[dict[str, Any]]:
        """The feasible points that no other dominates, with their objectives."""
        if len(self._problem.objectives) == 1:
            return [best] if (best := self.best) else []
        return list(map(self._problem.evaluated, self._optimizer.front))

    def _id_of(self, name: str, result: Mapping[str, Any]) -> int | None:
        """The id under which to tell `result`, or None if it is a point from elsewhere."""
        id = _read_id(name, result)
        if id is None or _XOPT_MARK not in result:
            return id
        # Xopt's tables keep the ids of earlier runs, so an id counts only with its own point.
        params = self._problem.params(name, result)
        is_out = any(each.id == id and each.params == params for each in self._optimizer.pending)
        return id if is_out else None

    def _warn_of_misnaming(self, named: Mapping[str, Any], reported: set[str]) -> None:
        """Warn if an objective was never reported: a misspelling would make every result fail."""
        lacking = [key for key in self._problem.objectives if key not in reported]
        for name, result in named.items() if lacking else ():
            if not _is_marked_failed(result):
                warnings.warn(
                    f"{name} has no {lacking[0]!r}, only {list(result)}, so it counts as a failed "
                    "evaluation. No result has had that objective yet: check its name.",
                    stacklevel=3,
                )
                return

    def _rest_of_batch(self) -> Batch:
        batch = self._optimizer.ask_batch()
        return batch if len(batch) or self._optimizer.done else self._optimizer.ask_batch(1)

    def _exactly(self, count: int) -> Batch:
        optimizer = self._optimizer
        if count > optimizer.remaining:
            raise ValueError(
                f"cannot suggest {count} points: {optimizer.remaining} are left of the budget of "
                f"{self._allowed}. Raise the budget, or leave it out for no limit"
            )
        batch = optimizer.ask_batch(None if optimizer.done else count)
        if len(batch) < count:
            optimizer.release(batch)
            raise ValueError(
                f"cannot suggest {count} points: {len(batch)} are left, since the others have all "
                "been suggested or the method has stopped by its own rule"
            )
        return batch


def _is_marked_failed(result: Mapping[str, Any]) -> bool:
    """Whether Xopt or optimas has marked the evaluation as failed."""
    return bool(result.get(_XOPT_MARK)) or getattr(result.get("_status"), "name", "") == "FAILED"


def _read_id(name: str, result: Mapping[str, Any]) -> int | None:
    """The `_id` of a result, or None. A table turns ids into floats, and a missing one into NaN."""
    id = result.get("_id")
    if id is None or (isinstance(id, float) and math.isnan(id)):
        return None
    try:
        return whole_number("_id", id)
    except (TypeError, ValueError):
        raise ValueError(f"{name} has an unknown _id {id!r}") from None
