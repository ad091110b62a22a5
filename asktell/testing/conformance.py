"""The promises of asktell, as tests of one method."""

import math
import pickle
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from hypothesis.stateful import run_state_machine_as_test

from asktell import Choice, Integer, Optimizer, Ordinal, Real, Reason
from asktell.arrays import Array
from asktell.strategies.registry import MethodLike
from asktell.testing.machine import Protocol

Function = Callable[[Array], Any]

SQUARE = [(-2.0, 3.0)] * 2
CENTRE = np.array([1.7, -0.9])

REPEATABLE = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)


def bowl(x: Array) -> Any:
    return ((x - CENTRE) ** 2).sum(axis=-1)


def valley(x: Array) -> Any:
    return 100 * (x[..., 1] - x[..., 0] ** 2) ** 2 + (1 - x[..., 0]) ** 2


def finish(optimizer: Optimizer, function: Function) -> Optimizer:
    """Run to the end, a batch at a time. `function` takes one row a point."""
    while not optimizer.done:
        batch = optimizer.ask_batch()
        optimizer.tell(batch, function(batch.x))
    return optimizer


def _distances(x: Array) -> Array:
    """The distances of `(k, n)` points of the unit cube from an off-centre minimum."""
    return np.asarray(np.linalg.norm(x - _minimum(x.shape[1]), axis=1))


def _minimum(dimension: int) -> Array:
    return np.linspace(0.2, 0.75, dimension)


@pytest.mark.filterwarnings("error")
class Conformance:
    """Subclass this in a pytest file, and set `method` to anything that `Optimizer` takes.

    The tests of search quality ask little: to come within `tolerance` of each variable's range on
    easy problems of one or two variables, in `budget` evaluations, and to do clearly better than
    uniform points in six.

    Examples:
        >>> import asktell
        >>> from asktell.testing import Conformance
        >>> class TestSmallDE(Conformance):  # pytest collects the inherited tests
        ...     method = asktell.DE(population=12)
    """

    method: ClassVar[MethodLike]
    budget: ClassVar[int] = 1500
    tolerance: ClassVar[float] = 0.05

    _valley_errors: ClassVar[dict[type, float]] = {}  # a cache, by subclass

    def start(self, bounds: Any = SQUARE, **keywords: Any) -> Optimizer:
        return Optimizer(bounds, self.method, **{"budget": self.budget, "seed": 0, **keywords})

    @pytest.fixture(autouse=True)
    def stays_quiet(self, capsys: pytest.CaptureFixture[str]) -> Iterator[None]:
        before = pickle.dumps(np.random.get_state())  # noqa: NPY002
        yield
        assert capsys.readouterr() == ("", "")
        assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002

    def test_any_mix_of_calls_keeps_the_promises(self) -> None:
        run_state_machine_as_test(
            type("Protocol", (Protocol,), {"method": self.method}),
            settings=settings(REPEATABLE, max_examples=12, stateful_step_count=20),
        )

    def test_a_whole_run_in_any_dimension_for_any_workers(self) -> None:
        @settings(REPEATABLE, max_examples=4)
        @given(dimension=st.integers(1, 8), workers=st.integers(1, 16))
        @example(dimension=1, workers=3)  # the smallest populations, rounded to fit the workers
        def run(dimension: int, workers: int) -> None:
            optimizer = self.start([(0, 1)] * dimension, budget=600, workers=workers)
            result = finish(optimizer, lambda x: _distances(x) ** 2).result()
            assert result.nfev == 600 or result.reason is Reason.CONVERGED

        run()

    def test_the_search_beats_uniform_points(self) -> None:
        # Uniform points meet any modest tolerance in one or two variables, but not in six.
        optimizer = finish(self.start([(0, 1)] * 6), lambda x: _distances(x) ** 2)
        if abs(optimizer.result().x - _minimum(6)).max() < self.tolerance:
            return
        distances = _distances(optimizer.history.x)
        # An upper bound on how many uniform points would be expected as close as the best.
        by_chance = len(distances) * math.pi**3 / 6 * distances.min() ** 6
        assert by_chance < 1, "the best point is no better than that of uniform points"
        uniform = _distances(np.random.default_rng(0).random((5000, 6)))
        near = (distances < np.quantile(uniform, 0.02)).mean()
        assert near > 0.08, "the points do not gather where the values are good"

    def test_one_seed_gives_one_run_however_it_is_driven(self) -> None:
        budget = min(500, self.budget)
        batched = finish(self.start(budget=budget), valley).history.x
        single, shuffled = self.start(budget=budget), self.start(budget=budget)
        while not single.done:
            candidate = single.ask()
            single.tell(candidate, valley(candidate.x[None]))
        while not shuffled.done:
            for candidate in reversed(list(shuffled.ask_batch())):
                shuffled.tell(candidate, valley(candidate.x[None]))
        assert np.array_equal(single.history.x, batched)
        assert np.array_equal(shuffled.history.x[shuffled.history.ids.argsort()], batched)
        other_seed = finish(self.start(budget=budget, seed=1), valley)
        assert not np.array_equal(other_seed.history.x, batched)

    def test_a_copy_continues_bit_for_bit(self) -> None:
        budget = min(700, self.budget)
        copied, whole = self.start(budget=budget), finish(self.start(budget=budget), valley)
        for count in range(budget):
            batch = copied.ask_batch()
            if count < 5 or count % 17 == 0:
                copied = pickle.loads(pickle.dumps(copied))
            copied.tell(batch, valley(batch.x))
        assert np.array_equal(copied.history.x, whole.history.x)

    def test_part_of_a_step_can_be_asked_and_told(self) -> None:
        optimizer = self.start(budget=120)
        for _ in range(10):
            batch = optimizer.ask_batch(12)
            optimizer.tell(batch, bowl(batch.x))
        assert optimizer.result().nfev == 120

    def test_asks_before_any_tell_are_distinct(self) -> None:
        optimizer = self.start()
        assert len({optimizer.ask().x.tobytes() for _ in range(9)}) == 9

    def test_a_straggler_does_not_hold_up_the_search(self) -> None:
        optimizer = self.start()
        straggler = optimizer.ask()
        while not optimizer.done:
            candidate = optimizer.ask()
            optimizer.tell(candidate, bowl(candidate.x))
        assert optimizer.result().nit > 0
        assert abs(optimizer.result().x - CENTRE).max() < 5 * self.tolerance
        optimizer.tell(straggler, -1.0)
        assert optimizer.result().fun == -1

    @pytest.mark.parametrize("budget", [1, 7, 40])
    def test_the_budget_is_spent_exactly_and_can_be_extended(self, budget: int) -> None:
        optimizer = finish(self.start(budget=budget), bowl)
        assert (optimizer.result().nfev, optimizer.result().success) == (budget, True)
        optimizer.extend(20)
        assert len(finish(optimizer, bowl).history) == budget + 20

    def test_a_constant_objective_uses_the_budget(self) -> None:
        result = finish(self.start(budget=600), lambda x: np.ones(len(x))).result()
        assert (result.nfev, result.reason) == (600, Reason.BUDGET)

    def test_added_points_count_and_are_not_evaluated_again(self) -> None:
        known = CENTRE + 0.01 * np.arange(1, 6)[:, None]
        optimizer = self.start(budget=300, x0=known[2])
        optimizer.add(known, bowl(known))
        history = finish(optimizer, bowl).history
        assert optimizer.result().nfev == 300
        assert optimizer.result().fun <= bowl(known[0])
        assert not (history.x[5:15, None] == known).all(axis=2).any()

    def test_a_run_of_failures_is_no_success(self) -> None:
        result = finish(self.start(budget=400), lambda x: np.full(len(x), np.nan)).result()
        assert (result.nfev, result.success, result.reason) == (400, False, Reason.NO_FINITE_VALUE)
        assert "NaN" in result.message

    def test_failures_on_both_sides_of_the_minimum(self) -> None:
        def edged(x: Array) -> Array:
            return np.where(x < 0, np.nan, np.where(x > 0.9, np.inf, x * x))[:, 0]

        assert 0 <= finish(self.start([(-1, 1)]), edged).result().x[0] < 2 * self.tolerance

    def test_values_near_overflow_are_ranked_like_any_others(self) -> None:
        optimizer = finish(self.start(), lambda x: np.where(x[:, 1] > 1, 1.7e308, bowl(x)))
        assert abs(optimizer.result().x - CENTRE).max() < 5 * self.tolerance

    @pytest.mark.parametrize(("scale", "offset"), [(1, 100), (1e-12, 0), (1e12, 0)])
    def test_the_units_of_the_value_do_not_matter(self, scale: float, offset: float) -> None:
        if (plain := self._valley_errors.get(type(self))) is None:
            plain = abs(finish(self.start(), valley).result().x - 1).max()
            self._valley_errors[type(self)] = plain
        changed = finish(self.start(), lambda x: scale * valley(x) + offset).result()
        # Ten times an imprecise method's error would allow any point of the square.
        allowed = min(10 * plain, plain + 5 * self.tolerance)
        assert abs(changed.x - 1).max() < max(allowed, 1e-4)

    def test_fixed_variables(self) -> None:
        assert (finish(self.start([(1, 1), (0, 2)], budget=100), bowl).history.x[:, 0] == 1).all()
        with pytest.warns(UserWarning, match="Every variable is fixed"):
            result = finish(self.start([(1, 1), (2, 2)]), bowl).result()
        assert (result.nfev, result.success, list(result.x)) == (1, True, [1, 2])

    def test_one_variable(self) -> None:
        result = finish(self.start([(0, 5)]), lambda x: (x[:, 0] - 3) ** 2).result()
        assert abs(result.x[0] - 3) < self.tolerance

    def test_a_start_on_one_bound_reaches_the_other(self) -> None:
        result = finish(self.start([(0, 4)], x0=[4]), lambda x: x[:, 0] ** 2).result()
        assert result.x[0] < self.tolerance

    def test_tiny_and_huge_ranges_side_by_side(self) -> None:
        widths = np.array([1e-9, 1e9])
        optimizer = self.start([(0, width) for width in widths])
        finish(optimizer, lambda x: ((x / widths - [0.2, 0.7]) ** 2).sum(axis=1))
        assert abs(optimizer.result().x / widths - [0.2, 0.7]).max() < self.tolerance

    def test_x0_is_evaluated_first_and_can_win(self) -> None:
        x0 = [0.1, 0.7]
        optimizer = finish(self.start(budget=200, x0=x0), lambda x: (x != x0).any(axis=1) * 1.0)
        assert list(optimizer.history.x[0]) == list(optimizer.result().x) == x0

    def test_points_stay_finite_far_past_convergence(self) -> None:
        optimizer = self.start(budget=2 * self.budget)
        finish(optimizer, lambda x: (x[:, 0] + x[:, 1]) ** 2 + 1e12 * (x[:, 0] - x[:, 1]) ** 2)
        assert len(optimizer.history) == 2 * self.budget
        assert np.isfinite(optimizer.history.values).all()

    def test_a_log_scale_stays_inside_exactly(self) -> None:
        optimizer = self.start([Real(1e-4, 0.2, log=True)] * 2, budget=min(600, self.budget))
        x = finish(optimizer, lambda x: np.log(x[:, 0] / x[:, 1])).history.x
        assert 1e-4 <= x.min() < 1e-3
        assert 0.02 < x.max() <= 0.2

    def test_integers_reach_both_ends(self) -> None:
        optimizer = finish(self.start({"k": Integer(-15, -6)}), lambda x: x[:, 0])
        found = [(each.params or {})["k"] for each in optimizer.history]
        assert sorted(found) == list(range(-15, -5))
        assert {type(each) for each in found} == {int}

    def test_a_small_space_is_used_up(self) -> None:
        bounds = {"a": Choice(["x", "y", "z"]), "b": Choice([1, 2.5, None])}
        result = finish(self.start(bounds, budget=20), lambda x: x.sum(axis=1)).result()
        assert (result.nfev, result.reason) == (9, Reason.EXHAUSTED)

    def test_every_value_of_an_ordinal_is_reached(self) -> None:
        sizes = [0.5, 1, 2.2, 47, 1000]
        optimizer = finish(self.start([Ordinal(sizes)], budget=20), lambda x: x[:, 0])
        assert sorted(optimizer.history.x[:, 0]) == sizes

    def test_points_that_differ_in_inactive_variables_are_one(self) -> None:
        bounds = [
            Choice(["x", "y", "z"]),
            Integer(1, 3, when={0: "x"}),
            Integer(1, 2, when={0: "y"}),
        ]
        result = finish(self.start(bounds, budget=20), lambda x: np.nansum(x, axis=1)).result()
        assert (result.nfev, result.reason) == (6, Reason.EXHAUSTED)
        assert np.array_equal(result.x, [0, 1, np.nan], equal_nan=True)

    def test_a_feasible_point_beats_any_other(self) -> None:
        optimizer = self.start([Integer(0, 1)] * 3, maximize=True)
        while not optimizer.done:
            candidate = optimizer.ask()
            optimizer.tell(candidate, candidate.x.sum(), constraints=[candidate.x[2]])
        assert (list(optimizer.result().x), optimizer.result().fun) == ([1, 1, 0], 2)

    def test_a_mixed_problem_with_a_constraint(self) -> None:
        optimizer = self.start([Real(0, 1), Integer(0, 4), Choice(["a", "b", "c"])])
        while not optimizer.done:
            batch = optimizer.ask_batch()
            real, integer, choice = batch.x.T
            values = real + abs(integer - 3) + (choice != 1)
            optimizer.tell(batch, values, constraints=0.6 - real[:, None])
        x = optimizer.result().x
        assert list(x[1:]) == [3, 1]
        assert 0.6 <= x[0] < 0.6 + math.sqrt(self.tolerance)
