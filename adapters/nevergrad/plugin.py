"""asktell's methods as subclasses of nevergrad's own `Optimizer`, for its tools to run."""

from typing import Any, ClassVar

from nevergrad.optimization import base

from asktell.adapters.nevergrad import optimizers
from asktell.adapters.nevergrad.search import unwrap_reference


class Plugin(base.Optimizer):  # type: ignore[misc]
    """Wraps the adapter's optimizer, while nevergrad's base class keeps its own archive."""

    _inner_class: ClassVar[Any]

    def __init__(
        self, parametrization: Any, budget: int | None = None, num_workers: int = 1, **options: Any
    ) -> None:
        super().__init__(parametrization, budget, num_workers)
        self._inner = self._inner_class(self.parametrization, None, self.num_workers, **options)
        self._told = None
        # The search meets cheap constraints itself. nevergrad would drop points without a tell.
        self.skip_constraints = True
        self._no_hypervolume = True  # the search also keeps the front

    def tell(
        self, candidate: Any, loss: Any, constraint_violation: Any = None, penalty_style: Any = None
    ) -> None:
        # Tell the search first, since nevergrad clips the loss and adds penalties to it.
        self._synchronised().tell(candidate, loss, constraint_violation)
        if (told := unwrap_reference(candidate)) is not None:
            self._told, loss = told, told.loss if told._losses is None else told.losses
            super().tell(told, loss, constraint_violation, penalty_style)

    def recommend(self) -> Any:
        return self._inner.recommend()

    def pareto_front(self, *args: Any, **kwargs: Any) -> Any:
        return self._inner.pareto_front(*args, **kwargs)

    def _internal_ask_candidate(self) -> Any:
        return self._synchronised().ask()

    def _internal_tell_candidate(self, candidate: Any, loss: float) -> None:
        told, self._told = self._told, None
        if told is not candidate:  # some wrappers bypass `tell`
            self._synchronised().tell(
                candidate, loss if candidate._losses is None else candidate.losses
            )

    def _synchronised(self) -> Any:
        """The inner optimizer, with this one's budget and count, which nevergrad may change."""
        self._inner.budget, self._inner.num_ask = self.budget, self.num_ask
        return self._inner


PLUGINS: dict[str, type] = {
    name: type(f"Asktell{name}", (Plugin,), {"_inner_class": kind, "__module__": __name__})
    for name, kind in optimizers.registry.items()
}
globals().update({plugin.__name__: plugin for plugin in PLUGINS.values()})  # for pickle to find
