"""Revising a stored run: by a call that resumes it, from another process, and under a kill."""

import os
import shutil

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import asktell
from asktell import Choice, Optimizer
from tests.released.test_stored_runs import FORMAT_1
from tests.storage.killing import killed_at_each_statement

pytestmark = pytest.mark.filterwarnings("error")
BOUNDS = {"a": (0, 1), "m": Choice(["x", "y"])}
WIDER = {"a": (0, 2), "m": Choice(["y", "z"])}


def simulate(p):
    return {"mass": (p["a"] - 1.5) ** 2, "stress": p["a"]}


def call(path, **keywords):
    defaults = {"fun": simulate, "bounds": BOUNDS, "objectives": "mass", "budget": 12}
    return asktell.minimize(**defaults | keywords, method="de", seed=0, store=path)


class TestACallThatResumes:
    def test_the_refusal_names_each_difference_and_the_way_on(self, path):
        call(path)
        with pytest.raises(ValueError, match="revise=True") as refusal:
            call(path, bounds=WIDER, limits={"stress": (None, 1.2)})
        for phrase in (
            "variable 'a' is from 0 to 1 in the file, but from 0 to 2 here",
            """variable 'm' is one of ["x", "y"] in the file, but one of ["y", "z"] here""",
            "the limit on 'stress' is absent in the file, but at most 1.2 here",
        ):
            assert phrase in str(refusal.value)

    def test_with_revise_no_result_is_paid_for_twice(self, path):
        first, calls = call(path).history, []
        keywords = {"bounds": WIDER, "limits": {"stress": (None, 1.2)}, "budget": 20}
        for revise in (True, True, False):
            result = call(
                path, fun=lambda p: calls.append(p) or simulate(p), revise=revise, **keywords
            )
        assert (len(calls), result.nfev) == (8, 20)
        assert [each.params for each in result.history[:12]] == [each.params for each in first]
        assert result.history.excluded[:12].tolist() == [it.params["m"] == "x" for it in first]

    def test_one_that_cannot_be_revised_leaves_the_file(self, path):
        call(path)
        before = path.read_bytes()
        with pytest.raises(ValueError, match="'c' is new"):
            call(path, bounds=BOUNDS | {"c": (0, 1)}, revise=True)
        assert path.read_bytes() == before

    def test_it_needs_a_store(self):
        with pytest.raises(ValueError, match="needs the store"):
            Optimizer(BOUNDS, revise=True)

    def test_constraint_functions_are_evaluated_again(self, path):
        def limited(ub, function=lambda p: [p["a"], 2 * p["a"]]):
            known = NonlinearConstraint(function, -np.inf, ub)
            return call(path, fun=lambda p: (simulate(p), [-7]), constraints=known, revise=True)

        limited(1)
        history = limited(0.5).history
        a = history.x[:, 0]
        assert np.array_equal(history.constraints.T, [0 * a - 7, a - 0.5, 2 * a - 0.5])
        assert limited(0.5, lambda p: 9).history.constraints.tolist() == [[-7, 8.5]] * 12
        Optimizer.open(path).revise(constraints=[])
        assert Optimizer.open(path).history.constraints.tolist() == [[-7]] * 12

    @pytest.mark.parametrize("is_linear", [False, True])
    @pytest.mark.parametrize("kept", [False, True])
    def test_another_constraint_with_the_same_limits_is_noticed(self, path, is_linear, kept):
        def limited(row):
            function = NonlinearConstraint(np.array(row).dot, -np.inf, 1)
            known = LinearConstraint(row, ub=1) if is_linear else function
            keywords = {"constraints": known, "keep_feasible": kept, "objectives": 1}
            return call(path, fun=lambda x: -sum(x), bounds=[(0, 1)] * 2, revise=True, **keywords)

        assert limited([1, 0]).x.sum() > 1
        assert limited([1, 1]).x.sum() <= 1
        before = path.read_bytes()
        limited([1, 1])
        assert path.read_bytes() == before

    def test_functions_whose_values_cannot_be_told_apart_are_refused(self, path):
        keywords = {"bounds": [(0, 1)], "store": path, "revise": True}
        optimizer = Optimizer(**keywords, constraints={"type": "ineq", "fun": sum})
        optimizer.add([0.5], 1, constraints=[-7])
        with pytest.raises(ValueError, match="cannot tell which"):
            Optimizer(**keywords)

    def test_a_file_of_the_first_release(self, path):
        shutil.copy(FORMAT_1 / "hsiga.db", path)
        before = Optimizer.open(path)
        history, pending = before.history, before.pending
        after = Optimizer([(-9, 9)] * history.x.shape[1], store=path, revise=True)
        assert np.array_equal(after.history.x, history.x)
        assert [each.id for each in after.pending] == [each.id for each in pending]
        assert before.ask().id == after.pending[1].id


def test_a_batch_that_closes_without_results_leaves_the_snapshot_usable(path):
    optimizer = Optimizer([(0, 1)], "nelder-mead", seed=0, store=path)
    for count in range(30):
        candidate = optimizer.ask()
        if count != 4:
            optimizer.tell(candidate, candidate.x[0])
        assert Optimizer.open(path).result().nit == optimizer.result().nit


class TestOtherProcesses:
    def test_they_see_each_edit_and_can_tell_what_they_hold(self, path):
        one = Optimizer(BOUNDS, objectives="mass", store=path, seed=0)
        other = Optimizer.open(path)
        first, second, third = other.ask_batch(3)
        other.tell([first, second], [simulate(each.params) for each in (first, second)])
        one.revise(WIDER | {"c": (0, 1)}, objectives="stress", earlier={"c": 0.5})
        other.tell(third, simulate(third.params))
        assert other.history[-1].params == third.params | {"c": 0.5}
        one.correct(first, {"stress": 77})
        one.discard(second)
        assert other.history.values.tolist() == [77, third.params["a"]]
        assert other.ask().params["m"] != "x"

    def test_one_that_lacks_a_new_function_says_so(self, path):
        known = {"type": "ineq", "fun": lambda x: x[0] - 0.5}
        one, other = (Optimizer([(0, 1)], store=path, constraints=known) for _ in range(2))
        one.revise([(0, 2)])
        other.ask()
        one.revise(constraints={"type": "ineq", "fun": lambda x: x[0]})
        with pytest.raises(ValueError, match="revised elsewhere"):
            other.ask()

    @pytest.mark.parametrize("choices", [["x", "y"], ["y", "x"]])
    def test_minimize_follows_new_bounds_and_stops_at_other_variables(self, path, choices):
        def revising(p):
            if (other := Optimizer.open(path)).remaining == 8:
                other.revise({"a": (1, 2), "m": Choice(choices)})
            return simulate(p)

        if choices[0] == "x":
            assert (call(path, fun=revising).history.x[4:, 0] >= 1).all()
            return
        with pytest.raises(ValueError, match="revised by another process"):
            call(path, fun=revising)
        assert len(Optimizer.open(path).history) == 4


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize(
    "edit",
    [
        "run.revise([(0, 0.5), (0, 1)], earlier={1: 1})",
        pytest.param("run.correct(1, -5)", marks=pytest.mark.campaign),
        pytest.param("run.discard([0, 2])", marks=pytest.mark.campaign),
        pytest.param("run.enqueue([[0.5], [0.25]])", marks=pytest.mark.campaign),
        pytest.param("run.tell(3, 1.0, x=[7])", marks=pytest.mark.campaign),
    ],
)
def test_a_kill_at_any_statement_leaves_an_edit_undone(path, tmp_path, edit):
    def seen(run):
        history = run.history
        return history.x.tolist(), history.values.tolist(), run.ask_batch(2).x.tolist()

    run = Optimizer([(0, 1)], "de", seed=0, store=path)
    run.tell(run.ask_batch(4)[:3], [1, 2, 3])
    *killed, finished = killed_at_each_statement(path, tmp_path, edit)
    assert any(each.read_bytes() != path.read_bytes() for each in killed)
    undone, done = seen(run.__copy__()), seen(Optimizer.open(finished))
    eval(edit)
    assert done == seen(run) != undone
    assert all(seen(Optimizer.open(each)) == undone for each in killed)
