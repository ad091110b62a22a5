"""The promises of a method that takes several objectives."""

import pickle
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell import Choice, Integer, Optimizer, Real
from asktell.arrays import Array
from asktell.strategies.registry import MethodLike
from asktell.testing.conformance import REPEATABLE, finish

_KINDS = [Real(0, 4), Real(1, 4, log=True), Real(0, 4, step=0.5), Integer(0, 4), Choice([*"abcde"])]


def _bowls(x: Array) -> Array:
    """The front's points lie on the diagonal from 0 to 1."""
    return np.column_stack([(x**2).sum(axis=1), ((x - 1) ** 2).sum(axis=1)])


def _concave(x: Array) -> Array:
    """The front is a quarter of the unit circle, on which weighted sums find only the ends."""
    angle, radius = x[:, 0] * np.pi / 2, 1 + ((x[:, 1:] - 0.3) ** 2).sum(axis=1)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


@pytest.mark.filterwarnings("error")
class FrontConformance:
    """Subclass this in a pytest file, and set `method` to one that can serve `objectives`.

    Examples:
        >>> import asktell
        >>> from asktell.testing import FrontConformance
        >>> class TestSmallParetoDE(FrontConformance):  # pytest collects the inherited tests
        ...     method = asktell.ParetoDE(population=30)
    """

    method: ClassVar[MethodLike]
    budget: ClassVar[int] = 600

    def start(self, bounds: Any, **keywords: Any) -> Optimizer:
        defaults: dict[str, Any] = {"objectives": 2, "budget": self.budget, "seed": 0}
        return Optimizer(bounds, self.method, **defaults | keywords)

    def test_the_front_of_a_drawn_problem_is_exact_and_a_copy_agrees(self) -> None:
        @settings(REPEATABLE, max_examples=6)
        @given(
            kinds=st.lists(st.sampled_from(_KINDS), max_size=3),
            maximize=st.lists(st.booleans(), min_size=2, max_size=5),
            workers=st.integers(1, 6),
            limit=st.sampled_from([None, 1.0, 3.0]),
            fails=st.booleans(),
        )
        def run(
            kinds: list[Any], maximize: list[bool], workers: int, limit: float | None, fails: bool
        ) -> None:
            bounds, p, signs = [Real(0, 4), *kinds], len(maximize), np.where(maximize, -1, 1)
            centres = np.random.default_rng(p).uniform(0, 4, (p, len(bounds)))

            def step(optimizer: Optimizer) -> None:
                while len(optimizer.pending) < workers and not optimizer.done:
                    optimizer.ask()
                candidate = optimizer.pending[optimizer.remaining % len(optimizer.pending)]
                x = candidate.x
                value = None if fails and x[-1] > 3 else signs * ((x - centres) ** 2).sum(axis=1)
                optimizer.tell(candidate, value, constraints=limit and [x[0] - limit])

            first = self.start(bounds, objectives=p, maximize=maximize, workers=workers, budget=40)
            for _ in range(30):
                step(first)
            second = pickle.loads(pickle.dumps(first))
            for _ in range(10):
                step(first)
                step(second)
            history = first.history
            assert np.array_equal(history.x, second.history.x)
            assert len(np.unique(history.x, axis=0)) == 40
            feasible = history[~history.failed & (history.constraints <= 0).all(axis=1)]
            no_worse = (signs * feasible.values[:, None] <= signs * feasible.values).all(axis=2)
            assert set(first.front.ids) == set(feasible.ids[~(no_worse & ~no_worse.T).any(axis=0)])

        run()

    @pytest.mark.parametrize("units", [(1, 1), (1e-12, -1e12)])
    def test_a_concave_front_is_covered_in_any_units(self, units: tuple[float, float]) -> None:
        optimizer = self.start([(0, 1)] * 3, maximize=[unit < 0 for unit in units])
        values = finish(optimizer, lambda x: _concave(x) * units).front.values / units
        close = values[np.linalg.norm(values, axis=1) < 1.02]
        angles = np.arctan2(*close.T) / (np.pi / 2)
        assert np.diff([0, *np.sort(angles), 1]).max() < 0.2

    def test_both_ends_and_the_middle_are_found(self) -> None:
        optimizer = finish(self.start([(-2, 3)] * 3), _bowls)
        assert optimizer.front.values.min(axis=0).max() < 0.05
        assert abs(optimizer.result().x - 0.5).max() < 0.2

    @pytest.mark.parametrize(
        "function",
        [
            lambda x: np.ones((len(x), 2)),
            lambda x: np.full((len(x), 2), np.nan),
            lambda x: _bowls(x)[:, [0, 0]],
            lambda x: np.where(x[:, :1] > 0.8, [1.7e308, -1.7e308], _bowls(x)),
        ],
        ids=["constant", "failing", "no conflict", "near overflow"],
    )
    def test_a_degenerate_front_uses_the_budget(self, function: Callable[[Array], Array]) -> None:
        assert len(finish(self.start([(-2, 3)] * 2, budget=50), function).history) == 50

    def test_x0_is_evaluated_first(self) -> None:
        assert list(self.start([(0, 1)] * 2, x0=[0.1, 0.7]).ask().x) == [0.1, 0.7]
