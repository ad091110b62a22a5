"""`correct`, `discard`, and results at other points than those that were asked for."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

import asktell
from asktell import Choice, Integer, Optimizer
from asktell.optimizer import engine_of

pytestmark = pytest.mark.filterwarnings("error")


def changes(optimizer):
    return engine_of(optimizer).run.record.log.changes


@pytest.fixture
def run(begin):
    optimizer = begin({"a": (0, 1)}, objectives="mass", limits={"stress": (None, 9)}, budget=9)
    optimizer.enqueue([[0.1], [0.2], [0.3]])
    for mass in (60, 515, 70):
        optimizer.tell(optimizer.ask(), {"mass": mass, "stress": 5}, constraints=[-1], note="rig 2")
    return optimizer


class TestCorrect:
    def test_what_is_not_given_stays_and_the_old_result_is_kept(self, run):
        run.correct(1, {"mass": 51.5}, note="a typing error")
        best, [change] = run.again().best, changes(run.again())
        assert (best.id, best.outputs, best.note) == (1, {"mass": 51.5, "stress": 5}, "rig 2")
        assert best.constraints.tolist() == [-4, -1]
        assert (change.sentences, change.note) == (
            ["mass was 515, and is now 51.5"],
            "a typing error",
        )
        assert (change.before["point"], change.before["numbers"]["mass"]) == ({"a": 0.2}, 515)
        assert (run.history.ids.tolist(), run.remaining) == ([0, 1, 2], 6)

    def test_a_result_becomes_a_failure_and_a_success_again(self, run):
        run.correct(0, None, note="the rig was cold")
        assert (run.again().best.id, run.result().nfail) == (2, 1)
        run.correct(run.history[0], {"mass": 1, "stress": 2}, constraints=[-1], x={"a": 0.15})
        assert (run.again().best.params, run.result().nfail) == ({"a": 0.15}, 0)

    def test_a_wrong_value_that_met_the_target_no_longer_ends_the_run(self, begin):
        optimizer = begin([(0, 1)], target=0, constraints=LinearConstraint([1], ub=2))
        optimizer.tell(optimizer.ask(), -5)
        assert optimizer.done
        optimizer.correct(0, 5)
        assert not optimizer.again().done

    def test_the_same_correction_twice_is_one(self, run):
        for _ in range(2):
            run.correct(1, 51.5)
        assert len(changes(run)) == 1

    @pytest.mark.parametrize(
        ("what", "value", "message"),
        [
            (7, 1, "unknown id 7"),
            (3, 1, "no result yet"),
            (0, {"mas": 1}, "Did you mean 'mass'"),
            (0, "x", "real number"),
            ([0], 1, "one "),
        ],
    )
    def test_a_bad_one_is_refused(self, run, what, value, message):
        run.ask()
        with pytest.raises((TypeError, ValueError), match=message):
            run.correct(what, value)
        assert (changes(run), run.best.value) == ([], 60)


class TestDiscard:
    def test_it_leaves_the_history_and_stays_paid_for(self, run):
        for _ in range(2):
            run.discard([0, run.history[-1]], note="wrong batch of steel")
            run.add([0.9], {"mass": 900, "stress": 0}, constraints=[-1])
        run = run.again()
        assert run.history.ids.tolist() == [1, -2]
        assert (run.best.id, run.remaining, run.result().nfev) == (1, 6, 3)
        assert [each.id for each in changes(run)] == [0, 2, -1]
        with pytest.raises(ValueError, match="was discarded"):
            run.correct(0, 1)

    def test_its_point_can_be_tried_again(self, begin):
        optimizer = begin([Integer(0, 1)])
        optimizer.tell(batch := optimizer.ask_batch(2), [1, 2])
        optimizer.discard(batch[0])
        assert optimizer.again().ask().x == batch.x[0]


class TestThePointAsItWasRun:
    def test_its_rows_follow_their_labels_as_the_values_do(self):
        optimizer = Optimizer({"a": (0, 1)})
        batch = optimizer.ask_batch(3)
        table = pd.DataFrame({"a": [0.5, 0.25, 0.75], "y": [5, 2.5, 7.5]}, batch.ids).sort_values(
            "a"
        )
        optimizer.tell(batch, table["y"], x=table[["a"]])
        assert [(it.params["a"], it.value) for it in optimizer.history] == [
            (0.5, 5),
            (0.25, 2.5),
            (0.75, 7.5),
        ]

    def test_one_outside_does_not_exhaust_a_space(self, begin):
        optimizer = begin([Integer(0, 2)], "de")
        optimizer.ask()
        optimizer.tell(optimizer.ask(), 1, x=[9])
        optimizer.tell(optimizer.ask(), 1)
        optimizer.extend(1)
        assert not optimizer.again().done

    def test_it_is_recorded_and_cannot_be_changed_by_telling_again(self, begin):
        optimizer = begin({"a": (0, 1), "n": Integer(0, 5)})
        first, second = optimizer.ask_batch(2)
        for _ in range(2):
            optimizer.tell(first, 2, x={"a": 0.25, "n": 3})
        optimizer.tell([second], [1], x=[[1.5, 3]])
        with pytest.raises(ValueError, match="already told at"):
            optimizer.tell(first, 2, x=[0.5, 3])
        history = optimizer.again().history
        assert (history.x.tolist(), history.excluded.tolist()) == (
            [[0.25, 3], [1.5, 3]],
            [False, True],
        )
        assert (optimizer.again().best.id, optimizer.pending) == (first.id, [])

    @pytest.mark.parametrize(
        ("method", "kind"),
        [*((name, {}) for name in asktell.methods()), ("auto", {"residuals": True})],
    )
    @pytest.mark.campaign_for(method=["surrogate"])
    def test_a_search_goes_on_when_every_point_is_rounded(self, method, kind):
        optimizer = Optimizer([(-2, 2)] * 2, method, budget=30, seed=0, **kind)
        while not optimizer.done:
            x = (candidate := optimizer.ask()).x.round(3)
            optimizer.tell(candidate, x - 0.5 if kind else (x - 0.5) @ (x - 0.5), x=x)
        assert np.array_equal(optimizer.history.x, optimizer.history.x.round(3))
        assert optimizer.best.value < (1e-3 if method in ("auto", "surrogate") else np.inf)


class TestAddingFromOutside:
    def test_only_without_strict(self, begin):
        optimizer = begin({"n": Integer(0, 9), "m": Choice(["x", "y"])})
        points = [{"n": 12, "m": "y"}, {"n": 2.5, "m": "x"}, {"n": 3, "m": "x"}]
        with pytest.raises(ValueError, match="within its bounds"):
            optimizer.add(points, [1, 2, 3])
        optimizer.add(points, [1, 2, 3], strict=False)
        assert [each.params for each in optimizer.again().history] == points
        assert optimizer.again().history.excluded.tolist() == [True, True, False]
        assert (optimizer.best.value, optimizer.ask().params) == (3, {"n": 9, "m": "y"})

    @pytest.mark.parametrize("point", [[np.nan, 0], [1, 2], {"n": 1, "m": "z"}])
    def test_a_point_must_still_be_one(self, point):
        with pytest.raises(ValueError, match="of x must be"):
            Optimizer({"n": (0, 9), "m": Choice(["x", "y"])}).add(point, 1, strict=False)


class TestEnqueue:
    @pytest.mark.parametrize("method", ["auto", "de"])
    def test_they_go_out_next_and_cost_budget(self, begin, method):
        optimizer = begin([(0, 1)], method, budget=5)
        optimizer.ask()
        optimizer.enqueue([[0.25], [0.5]])
        assert (optimizer.remaining, len(optimizer.pending)) == (4, 1)
        optimizer = optimizer.again()
        assert optimizer.ask_batch(3).x[:2].tolist() == [[0.25], [0.5]]
        assert optimizer.remaining == 1

    @pytest.mark.parametrize(
        ("points", "message"),
        [([2], "within its bounds"), ([0.9], "keep_feasible"), ([[0], [0.1]], "Call extend")],
    )
    def test_bad_ones_are_refused(self, points, message):
        known = LinearConstraint([1], ub=0.5, keep_feasible=True)
        with pytest.raises(ValueError, match=message):
            Optimizer([(0, 1)], budget=1, constraints=known).enqueue(points)


def test_a_failure_is_corrected_with_outputs_that_no_result_has_had():
    optimizer = Optimizer([(0, 1)], "de", objectives="mass")
    optimizer.tell(candidate := optimizer.ask(), None)
    optimizer.correct(candidate, {"mass": 2, "cost": 3})
    assert optimizer.best.outputs == {"mass": 2, "cost": 3}
