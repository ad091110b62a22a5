"""`revise`: another problem, with the same results."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import asktell
from asktell import Choice, Integer, Optimizer, Real
from asktell.optimizer import engine_of

pytestmark = pytest.mark.filterwarnings("error")
BOUNDS = {"a": (0, 1), "b": (0, 1)}


def simulate(p):
    a, b = p["a"], p["b"]
    return {"mass": (a - 1.5) ** 2 + (b - 0.3) ** 2, "stress": a + b, "cost": (a - 0.2) ** 2 + b}


def advance(optimizer, count, fun=simulate):
    for _ in range(count):
        candidate = optimizer.ask()
        optimizer.tell(candidate, fun(candidate.params or candidate.x))
    return optimizer


def facts(optimizer):
    """What no revision may change."""
    return [(each.id, each.params, each.outputs, each.note) for each in optimizer.history]


@pytest.fixture
def run(begin):
    return advance(begin(BOUNDS, "de", objectives="mass", limits={"stress": (None, 3)}), 20)


class TestVariables:
    def test_narrower_bounds_exclude_results_and_wider_ones_bring_them_back(self, run):
        before, best = facts(run), run.best
        run.revise({"a": (0, 0.5), "b": (0, 1)})
        history = run.again().history
        assert np.array_equal(history.excluded, history.x[:, 0] > 0.5)
        assert run.again().best.value == history.values[~history.excluded].min() > best.value
        run.revise(BOUNDS)
        assert (facts(run.again()), run.best.id, run.history.excluded.any()) == (
            before,
            best.id,
            False,
        )

    def test_the_search_begins_next_to_a_better_excluded_result(self, run):
        best = run.best.params
        run.revise({"a": (0.25, 0.25), "b": (0, 1)})
        assert (run.best, run.history.excluded.all()) == (None, True)
        assert run.again().ask().params == best | {"a": 0.25}

    def test_a_new_step_excludes_what_is_off_its_grid(self, begin):
        optimizer = begin({"a": (0, 4)}, "de")
        optimizer.add([[0.1 + 0.2], [1.25], [2.0]], [3, 1, 2])
        optimizer.revise({"a": Real(0, 4, step=0.1)})
        assert optimizer.again().history.excluded.tolist() == [False, True, False]
        optimizer.revise({"a": Integer(0, 4)})
        assert [each.params["a"] for each in optimizer.again().history] == [0.3, 1.25, 2]

    def test_variables_are_added_reordered_and_dropped(self, run):
        before, pending = facts(run), run.ask()
        run.revise({"c": Choice(["x", "y"]), "b": (0, 1), "a": (0, 1)}, earlier={"c": "y"})
        assert [each.params for each in run.again().history] == [
            p | {"c": "y"} for _, p, *_ in before
        ]
        assert run.again().pending[0].params == pending.params | {"c": "y"}
        run.revise(BOUNDS)
        assert facts(run.again()) == before

    def test_a_dropped_choice_keeps_its_name_and_can_come_back(self, begin):
        price = {"tin": 1, "zinc": 2, "lead": 3, "gold": 9}
        optimizer = advance(
            begin({"m": Choice(["tin", "zinc", "lead"])}), 3, lambda p: price[p["m"]]
        )
        told = [each.params for each in optimizer.history]
        optimizer.revise({"m": Choice(["gold", "lead", "zinc"])})
        optimizer = optimizer.again()
        assert [each.params for each in optimizer.history] == told
        assert optimizer.history.to_pandas().query("excluded").m.tolist() == ["tin"]
        assert optimizer.best.params == {"m": "zinc"}
        assert (optimizer.ask().params, optimizer.done) == ({"m": "gold"}, True)
        optimizer.revise({"m": Choice(list(price))})
        assert optimizer.best.params == {"m": "tin"}

    def test_a_number_becomes_a_choice_by_its_value(self, begin):
        optimizer = begin({"n": Integer(1, 9)})
        optimizer.add([[2], [5], [8]], [3, 1, 2])
        optimizer.revise({"n": Choice([8, 2])})
        assert optimizer.again().best.params == {"n": 8}
        optimizer.revise({"n": (0, 10)})
        assert optimizer.again().best.params == {"n": 5}

    def test_without_names_they_are_matched_by_position_and_stay_whole(self, begin):
        optimizer = advance(begin([(0, 9), (0, 1)], "de", integrality=[1, 0]), 5, sum)
        optimizer.revise([(0, 20), (0, 1), (0, 1)], earlier={2: 0.5})
        history = advance(optimizer.again(), 9, sum).history
        assert (history.x[:5, 2] == 0.5).all()
        assert not (history.x[:, 0] % 1).any()

    def test_a_side_can_be_opened(self, begin):
        optimizer = advance(
            begin({"a": Real(1, 10, log=True)}, "nelder-mead"), 9, lambda p: -p["a"]
        )
        optimizer.revise({"a": Real(1, None, log=True)})
        assert advance(optimizer.again(), 30, lambda p: -p["a"]).best.params["a"] > 20


class TestObjectivesAndLimits:
    def test_another_limit_and_another_objective(self, run):
        before, outputs = facts(run), run.history.outputs
        run.revise(limits={"stress": (0.2, 0.9), "cost": (None, 5)})
        is_met = (outputs["stress"] >= 0.2) & (outputs["stress"] <= 0.9)
        assert run.again().best.value == outputs["mass"][is_met].min()
        run.revise(objectives="cost", maximize=True, limits={})
        assert run.again().best.value == outputs["cost"].max()
        assert (facts(run.again()), run.best.constraints.size) == (before, 0)

    def test_a_second_objective_gives_the_front_of_all_results(self, run):
        run.revise(objectives=["mass", "cost"], method="auto")
        fresh = Optimizer(BOUNDS, objectives=["mass", "cost"])
        fresh.add(run.history.x, run.history.outputs)
        assert np.array_equal(run.again().front.x, fresh.front.x)
        assert len(advance(run.again(), 3).history) == 23

    def test_each_objective_keeps_its_direction(self, begin):
        optimizer = advance(begin(BOUNDS, objectives="cost", maximize=["cost"], target=9), 3)
        optimizer.revise(objectives=["mass", "cost"])
        assert engine_of(optimizer.again()).run.record.settings.signs == (1, -1)

    def test_an_unnamed_value_is_kept_as_an_output(self, begin):
        optimizer = begin([(0, 1)])
        optimizer.add([[0.1], [0.2]], [1, 2], outputs={"cost": [9, 8]}, constraints=[[-1], [-2]])
        optimizer.revise(objectives="cost", limits={"value": (None, 5)})
        best = optimizer.again().best
        assert (best.outputs, best.constraints.tolist()) == ({"cost": 8, "value": 2}, [-3, -2])

    def test_a_result_that_lacks_an_output_is_excluded_while_that_is_needed(self, begin):
        optimizer = begin([(0, 1)], objectives="mass")
        rows = [{"mass": 1}, {"mass": 2, "cost": 5}, {"mass": None, "cost": 4}, None]
        optimizer.add([[0.1], [0.2], [0.3], [0.4]], rows, constraints=None)
        for change, excluded, best in [
            ({"limits": {"cost": (None, 9)}}, [True, False, False, False], -2),
            ({"objectives": "cost"}, [True, False, False, False], -2),
            ({"bounds": [(0, 2)]}, [True, False, False, False], -2),
            ({"objectives": "mass", "limits": {}}, [False] * 4, -1),
        ]:
            optimizer.revise(**change)
            assert optimizer.again().history.excluded.tolist() == excluded
            assert optimizer.again().best.id == best
            assert optimizer.again().history.failed.tolist() == [False, False, True, True]

    def test_a_failure_with_outputs_stays_one_and_no_other_result_becomes_one(self, begin):
        optimizer = begin([(0, 1)], objectives="mass")
        optimizer.enqueue([[0.1], [0.2], [0.9]])
        rows = [{"mass": 1}, {"mass": 2, "cost": 5}, {"mass": None, "seconds": 4}]
        optimizer.tell(optimizer.ask_batch(3), rows)
        for change in ({"bounds": [(0, 0.5)]}, {"objectives": "cost"}, {"bounds": [(0, 1)]}):
            optimizer.revise(**change)
            result = optimizer.again().result()
            assert (result.nfail, [each.failed for each in result.history]) == (1, [0, 0, 1])
        assert result.history.excluded.tolist() == [True, False, False]

    def test_a_plain_value_keeps_the_meaning_that_it_had(self, begin):
        optimizer = begin([(0, 1)])
        first, second = optimizer.ask_batch(2)
        optimizer.tell(first, 100, outputs={"cost": 5})
        optimizer.revise(objectives="cost")
        with pytest.raises(ValueError, match="has no 'cost'"):
            optimizer.again().tell(second, 200)
        optimizer.again().tell(second, 200, outputs={"cost": 4})
        assert optimizer.best.outputs == {"cost": 4, "value": 200}
        optimizer.revise(objectives=["cost", "value"])
        for call in (optimizer.correct, optimizer.tell):
            with pytest.raises(ValueError, match="could be mistaken"):
                call(second, [200, 4])

    def test_a_fit_drops_its_last_limit(self, begin):
        optimizer = begin([(0, 1)], residuals=True, limits={"sag": (0, 1)})
        candidate = optimizer.ask()
        optimizer.revise(limits={})
        optimizer.tell(candidate, {"residuals": [3, 4], "sag": 9})
        assert (optimizer.best.value, optimizer.best.outputs) == (25, {"sag": 9})

    def test_noise_can_be_declared_and_taken_back(self, begin):
        optimizer = begin([(0, 1)])
        optimizer.add([[0.2]] * 4 + [[0.8]] * 4, [0, 9, 9, 9, 3, 3.1, 2.9, 3])
        optimizer.revise(noisy=True)
        assert optimizer.again().best.x == 0.8
        optimizer.revise(noisy=False)
        assert optimizer.again().best.x == 0.2

    def test_a_run_that_had_stopped_goes_on(self, begin):
        optimizer = advance(begin(BOUNDS, "de", patience=5), 6, lambda p: 1.0)
        assert optimizer.done
        optimizer.revise({"a": (0, 2), "b": (0, 1)})
        assert not advance(optimizer.again(), 4, lambda p: 1.0).done
        assert advance(optimizer.again(), 1, lambda p: 1.0).done


class TestKnownConstraints:
    def test_their_values_are_computed_again_and_told_ones_stay(self, begin):
        known = NonlinearConstraint(lambda x: [x[0], x[1]], -np.inf, 0.5)
        optimizer = begin([(0, 1)] * 2, constraints=known)
        optimizer.add([[0.25, 0.75]], 1, constraints=[-7])
        optimizer.revise(constraints=LinearConstraint([1, 1], ub=3))
        assert optimizer.again().best.constraints.tolist() == [-7, -2]
        optimizer.revise([(0, 1)] * 3, earlier={2: 1})
        assert optimizer.again().best.constraints.tolist() == [-7, -2]

    def test_one_need_not_have_a_value_outside_the_bounds(self, begin):
        optimizer = begin([(-1, 1)])
        optimizer.add([-0.5], 1)
        known = {"type": "ineq", "fun": lambda x: math.sqrt(x[0])}
        optimizer.revise([(0, 1)], constraints=known)
        optimizer.add([0.25], 2)
        assert optimizer.again(constraints=known).best.constraints.tolist() == [-0.5]
        with pytest.raises(ValueError, match="NaN at every recorded point"):
            optimizer.revise(constraints={"type": "ineq", "fun": lambda x: math.nan})

    def test_one_that_is_kept_feasible_excludes_results(self, run):
        run.revise(constraints=LinearConstraint([1, -1], ub=0, keep_feasible=True))
        history = advance(run.again(), 10).history
        assert np.array_equal(history.excluded, history.x[:, 0] > history.x[:, 1] + 1e-9)
        assert history.excluded[:20].any()
        assert not history.excluded[20:].any()


class TestPointsThatAreOut:
    def test_they_can_be_told_and_none_outside_goes_out_again(self, begin):
        optimizer = begin({"a": (0, 1)}, "de", budget=6)
        optimizer.enqueue([[0.1], [0.7], [0.8], [0.9]])
        inside, outside, lost, late = optimizer.ask_batch(4)
        optimizer.release(late)
        optimizer.revise({"a": (0, 0.5)})
        optimizer = optimizer.again()
        assert optimizer.pending[1].params == outside.params
        optimizer.tell([inside, outside], [2, 1])
        optimizer.release(lost)
        assert (optimizer.best.id, optimizer.pending, optimizer.remaining) == (inside.id, [], 4)
        assert (optimizer.ask_batch(4).x <= 0.5).all()
        optimizer.tell(late, 0.5)
        assert optimizer.history.excluded.tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objectives": "weight"}, "no result has recorded 'weight'.*Known: .*stress"),
        ({"limits": {"strain": (0, 1)}}, "no result has recorded 'strain'.*mean 'stress'"),
        ({"objectives": 2, "method": "auto"}, "list of names"),
        ({"objectives": ["mass", "cost"]}, "method 'de' cannot serve objectives"),
        ({"bounds": BOUNDS | {"c": (0, 1)}}, r"'c' is new.*earlier=\{'c': ...\}"),
        ({"bounds": BOUNDS | {"c": (0, 1)}, "earlier": {"c": "x"}}, "must be a number"),
        ({"earlier": {"a": 1}}, "unknown new variable 'a'"),
        ({"bounds": {"a": (0, 1)}}, r"'b' cannot be dropped.*fix it at one value, such as \(0\."),
        ({"bounds": {"a": (1, 0), "b": (0, 1)}}, "above its upper bound"),
        ({"constraints": LinearConstraint([1, 1], lb=3)}, "no feasible point exists"),
        ({"options": {"populace": 3}}, "unknown de option"),
    ],
)
def test_a_refused_revision_names_its_cause_and_changes_nothing(run, change, message):
    twin = run.__copy__()
    with pytest.raises(ValueError, match=message):
        run.revise(**change)
    assert facts(advance(run, 15)) == facts(advance(twin, 15))


def test_a_run_that_forgets_needs_its_file(begin):
    optimizer = begin([(0, 1)], "de", history=False, budget=6000, options={"population": 1000})
    for _ in range(5):
        batch = optimizer.ask_batch()
        optimizer.tell(batch, batch.x[:, 0])
    if engine_of(optimizer).store is None:
        with pytest.raises(ValueError, match="history=False and no store"):
            optimizer.revise([(0.5, 1)])
    else:
        optimizer.revise([(0.5, 1)])
        assert 0.5 <= optimizer.best.value < 0.51


@pytest.mark.parametrize("method", asktell.methods())
def test_every_method_goes_on_in_the_new_bounds(method):
    optimizer = advance(Optimizer(BOUNDS, "de", objectives="mass", seed=0), 12)
    optimizer.revise({"a": (0.5, 2), "b": (0, 1)}, method=method)
    x = advance(optimizer, 14).history.x
    assert ((x[12:] >= [0.5, 0]) & (x[12:] <= [2, 1])).all()


def test_auto_leaves_the_bound_on_which_it_had_converged():
    def bowl(x):
        return (x[0] - 1.3) ** 2 + (x[1] - 0.4) ** 2 + x[0] * x[1] / 4

    optimizer = advance(Optimizer([(0, 1)] * 2, budget=42, seed=0), 30, bowl)
    optimizer.revise([(0, 2), (0, 1)])
    assert advance(optimizer, 12, bowl).best.x == pytest.approx([1.27, 0.2413], abs=0.01)


def test_excluded_results_teach_the_global_model():
    def bowl(x):
        return np.sum((x - [0.6, 0.4, 0.55, 0.45]) ** 2, axis=-1)

    optimizer = Optimizer([(0.3, 0.7)] * 4, seed=0, budget=3)
    x = np.random.default_rng(0).uniform(0.2, 0.8, (70, 4))
    x = x[(np.abs(x - 0.5) > 0.2).any(axis=1)]
    optimizer.add(x, bowl(x), strict=False)
    assert advance(optimizer, 3, bowl).best.value < 1e-3 * bowl(x).mean()


def test_a_fit_has_its_errors_after_a_revision(begin):
    def residuals(x):
        return x[0] + x[1] * np.arange(4) - [1.1, 2.9, 5.1, 6.9]

    optimizer = advance(begin([(-5, 5), (-5, 1)], residuals=True, budget=70), 30, residuals)
    optimizer.revise([(-5, 2), (0, 5)])
    result = advance(optimizer.again(), 40, residuals).result()
    assert [*result.x, *result.x_stderr] == pytest.approx([1.06, 1.96, 0.1058, 0.0566], rel=1e-3)
