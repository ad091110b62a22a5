import itertools
import signal
import sys
import time

import ioh
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import asktell
from asktell import Choice, Integer, Real, Reason

CUBE = [(-2, 2)] * 3


def minimize(fun, **keywords):
    return asktell.minimize(fun, **{"bounds": CUBE, "budget": 300, "seed": 0, **keywords})


def test_args_reach_the_objective():
    result = minimize(lambda x, a: ((x - a) ** 2).sum(), args=0.5, method="quasi-newton")
    assert result.x == pytest.approx([0.5] * 3)


def test_batched_passes_one_row_a_point_and_gives_the_same_run():
    batched = minimize(lambda x: np.abs(x).max(axis=1), method="hsiga", batched=True)
    assert (batched.x == minimize(lambda x: np.abs(x).max(), method="hsiga").x).all()


@pytest.mark.parametrize("error", [KeyboardInterrupt(), ZeroDivisionError("in the simulator")])
def test_an_exception_leaves_the_results_within_reach(error):
    seen = []

    def failing(x):
        seen.append(x)
        if len(seen) == 5:
            raise error
        return rosen(x)

    with pytest.raises(type(error)) as caught:
        minimize(failing)
    assert caught.value is error
    optimizer = error.optimizer
    assert (len(optimizer.history), optimizer.pending) == (4, [])
    assert (optimizer.ask().x == seen[-1]).all()


def test_ctrl_c_inside_the_search_waits_until_the_step_is_whole():
    class Interrupted(asktell.Strategy):
        told = False

        def ask(self):
            return self.setup.first_points(2)

        def tell(self, results):
            signal.raise_signal(signal.SIGINT)
            Interrupted.told = True

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            minimize(rosen, method=Interrupted)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert Interrupted.told
    assert len(caught.value.optimizer.history) == 2


def test_callbacks_take_both_of_scipys_forms():
    points, values = [], []
    result = minimize(rosen, budget=40, callback=points.append)
    minimize(
        rosen,
        budget=40,
        callback=lambda intermediate_result: values.append(intermediate_result.fun),
    )
    assert len(points) == result.nit
    assert [rosen(x) for x in points] == values == sorted(values, reverse=True)


@pytest.mark.parametrize("callback", [lambda x: True, lambda x: next(iter([]))])
def test_a_callback_can_stop_the_run(callback):
    result = minimize(rosen, method="hsiga", callback=callback)
    assert (result.nfev, result.status, result.reason) == (60, 99, Reason.CALLBACK)


def test_max_time_stops_the_run():
    result = minimize(lambda x: time.sleep(0.02) or 1.0, max_time=0.01)
    assert (result.nfev, result.success, result.reason) == (1, True, Reason.MAX_TIME)


def test_progress_is_shown_only_on_request(capsys):
    minimize(rosen, budget=30)
    assert capsys.readouterr() == ("", "")
    minimize(rosen, budget=30, progress=True)
    assert "30/30" in capsys.readouterr().err


def test_the_target_stops_the_run_at_once():
    values = []
    result = minimize(lambda x: values.append(rosen(x)) or values[-1], method="hsiga", target=50)
    assert min(values[:-1]) > 50 >= values[-1] == result.fun


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.campaign_for(batched=[True])
def test_named_variables_of_every_kind(batched):
    def worth(p):
        loss = (p["length"] - 1) ** 2 + np.log10(p["rate"] / 1e-3) ** 2 + abs(p["ribs"] - 7)
        return 5 - loss - (p["metal"] != "alu")

    bounds = {
        "length": (0.1, 2),
        "rate": Real(1e-5, 1, log=True),
        "ribs": Integer(2, 12),
        "metal": Choice(["steel", "alu", "brass"]),
    }
    result = minimize(worth, bounds=bounds, maximize=True, budget=120, batched=batched)
    assert result.fun == pytest.approx(5)
    assert result.params == pytest.approx({"length": 1, "rate": 1e-3, "ribs": 7, "metal": "alu"})
    assert [type(value) for value in result.params.values()] == [float, float, int, str]


@pytest.mark.campaign
def test_the_order_of_a_choice_does_not_matter():
    runs = []
    for order in itertools.permutations(["a", "b", "c"]):
        runs.append([])
        bounds = {"x": (0, 1), "kind": Choice(order)}
        minimize(lambda p: runs[-1].append(p) or p["x"] + ord(p["kind"]), bounds=bounds, budget=60)
    assert all(run == runs[0] for run in runs)


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([[1, 1, 1]], 3, np.inf),
        NonlinearConstraint(lambda x: -x.sum(), -np.inf, -3),
        {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (3,)},
        [{"type": "eq", "fun": lambda x: x.sum() - 3}, LinearConstraint(np.eye(3), 0, 2)],
    ],
)
def test_scipys_forms_of_constraint(constraints):
    result = minimize(lambda x: x @ x, constraints=constraints, budget=60)
    assert (result.success, result.maxcv) == (True, 0)
    assert result.x == pytest.approx([1, 1, 1], abs=1e-5)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.campaign_for(batched=[True])
def test_the_objectives_own_constraints_join_scipys_and_each_is_called_once(batched):
    calls = []
    second = NonlinearConstraint(lambda x: calls.append(1) or x[1], 0.5, 2)
    result = minimize(
        lambda x: ((x * x).sum(axis=-1), 1 - x[..., :1]),
        constraints=second,
        batched=batched,
        budget=60,
    )
    assert result.x == pytest.approx([1, 0.5, 0], abs=1e-5)
    assert len(calls) == result.nfev


def test_several_objectives_are_refused():
    with pytest.raises(ValueError, match="Several objectives need the argument objectives="):
        minimize(lambda x: (x[0], x[1]))


@pytest.mark.parametrize("method", ["hsiga", "ga", "sga"])
def test_polish_finishes_the_job_inside_the_budget(method):
    rough, polished = (minimize(rosen, method=method, budget=1200, polish=p) for p in (False, True))
    assert polished.nfev == 1200
    assert polished.fun < 1e-10 < rough.fun


@pytest.mark.parametrize("function", range(1, 25))
@pytest.mark.campaign
def test_hsiga_on_bbob_agrees_with_its_counter(function):
    problem = ioh.get_problem(function, instance=1, dimension=5)
    result = minimize(problem, bounds=[(-5, 5)] * 5, method="hsiga", budget=500)
    assert result.nfev == problem.state.evaluations == 500
    assert result.fun == pytest.approx(problem.state.current_best.y)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_a_callback_may_be_annotated_with_a_name_that_only_type_checkers_import():
    scope = {"seen": []}
    exec("def callback(intermediate_result: Unknown): seen.append(intermediate_result.nfev)", scope)
    minimize(sum, bounds=[(0, 1)] * 2, method="hsiga", budget=200, callback=scope["callback"])
    assert scope["seen"]
