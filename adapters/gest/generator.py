"""The generator itself. It needs gest-api to be imported, which `gest` does not."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import gest_api

from asktell.adapters.gest.vocs import Problem
from asktell.checks import whole_number
from asktell.core.candidates import Batch
from asktell.errors import expected
from asktell.optimizer import Optimizer, Seed
from asktell.strategies.registry import MethodLike


class Generator(gest_api.Generator):  # type: ignore[misc]
    """Suggests points for a `VOCS` with one objective, and ingests their results in any order.

    Args:
        vocs: The problem. If every variable has a `default_value`, that point comes first.
        budget: The most points to suggest. Without it there is no limit.

    The other arguments are those of `asktell.Optimizer`. A refused call changes nothing.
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
            maximize=self._problem.maximize,
        )
        self._unlimited = budget is None
        self._allowed = self._optimizer.remaining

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
        batch = self._rest_of_step() if count is None else self._exactly(count)
        return [self._problem.point(each.params) | {"_id": each.id} for each in batch]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Take results. One without `_id` is a point from elsewhere, and costs no budget.

        NaN, an infinity or None, as the objective or as a constraint, is a failed evaluation.
        """
        if isinstance(results, Mapping) or not isinstance(results, Iterable):
            raise TypeError(expected("results", "a list of dicts", results))
        ours, foreign = [], []
        for index, result in enumerate(results):
            name = f"results[{index}]"
            if not isinstance(result, Mapping):
                raise TypeError(expected(name, "a dict", result))
            outcome = self._problem.outcome(name, result)
            if (id := _read_id(name, result)) is None:
                foreign.append((self._problem.params(name, result), *outcome))
            else:
                ours.append((id, *outcome))
        # `tell` goes first: only it can still refuse.
        if ours:
            ids, values, constraints = zip(*ours, strict=True)
            self._optimizer.tell(ids, values, constraints=constraints)
        if foreign:
            points, values, constraints = zip(*foreign, strict=True)
            self._optimizer.add(points, values, constraints=constraints)

    @property
    def best(self) -> dict[str, Any] | None:
        """The best feasible point so far, with its objective. None if there is none yet."""
        best = self._optimizer.best
        if best is None or best.maxcv > 0:
            return None
        return self._problem.point(best.params) | {self._problem.objective: best.value}

    def _rest_of_step(self) -> Batch:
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


def _read_id(name: str, result: Mapping[str, Any]) -> int | None:
    """A table of results turns ids into floats, and a missing one into NaN."""
    id = result.get("_id")
    if id is None or (isinstance(id, float) and math.isnan(id)):
        return None
    try:
        return whole_number("_id", id)
    except (TypeError, ValueError):
        raise ValueError(f"{name} has an unknown _id {id!r}") from None
