"""asktell's methods as subclasses of nevergrad's own `Optimizer`, for its tools to run."""

from typing import Any, ClassVar

from nevergrad.optimization import base

from asktell.adapters.nevergrad.search import Search, referred_to
from asktell.adapters.nevergrad.told import Told
from asktell.strategies.registry import METHODS


class Plugin(base.Optimizer):  # type: ignore[misc]
    """Leaves nevergrad its bookkeeping, and passes the asks and tells to a `Search`."""

    _method: ClassVar[str]

    def __init__(
        self, parametrization: Any, budget: int | None = None, num_workers: int = 1, **options: Any
    ) -> None:
        super().__init__(parametrization, budget, num_workers)
        self._search = Search(self.parametrization, self._method, options, self.num_workers)
        self._told: Told | None = None
        # The search meets the cheap constraints itself; nevergrad would drop points untold.
        self.skip_constraints = True
        self._no_hypervolume = True  # it keeps the front too

    def tell(
        self, candidate: Any, loss: Any, constraint_violation: Any = None, penalty_style: Any = None
    ) -> None:
        if candidate is not None and (candidate := referred_to(candidate)) is None:
            return
        # Read here, before nevergrad clips the loss and adds penalties to it.
        self._told = self._search.read(candidate, loss, constraint_violation)
        super().tell(candidate, self._told.value, constraint_violation, penalty_style)

    def recommend(self) -> Any:
        return self._search.recommend()

    def pareto_front(self, size: int | None = None, *args: Any, **kwargs: Any) -> list[Any]:
        return self._search.pareto_front(size)

    def _internal_ask_candidate(self) -> Any:
        candidate = self._search.ask(self._left())
        return self._search.repeat() if candidate is None else candidate

    def _internal_tell_candidate(self, candidate: Any, loss: float) -> None:
        told, self._told = self._told, None
        if told is None or told.candidate is not candidate:  # some wrappers bypass `tell`
            told = self._search.read(
                candidate, loss if candidate._losses is None else candidate.losses, None
            )
        self._search.tell(told, self._left())

    def _left(self) -> int | None:
        return None if self.budget is None else int(self.budget - self.num_ask)


PLUGINS: dict[str, type] = {
    method.__name__: type(
        f"Asktell{method.__name__}", (Plugin,), {"_method": name, "__module__": __name__}
    )
    for name, method in METHODS.items()
}
globals().update({plugin.__name__: plugin for plugin in PLUGINS.values()})  # for pickle to find
