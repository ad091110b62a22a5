"""Results whose numbers come with names."""

import numpy as np
import pandas as pd
import pytest

import asktell
from asktell import Optimizer

BOUNDS = {"width": (1, 4), "height": (1, 4)}
NAMED = {"objectives": "mass", "limits": {"stress": (None, 3)}, "method": "de", "seed": 0}


def beam(p):
    mass = p["width"] * p["height"]
    return {"stress": 24 / (mass * p["height"]), "mass": mass, "cost": 2 * mass}


def test_names_give_the_run_that_positions_give():
    def positional(p):
        return beam(p)["mass"], [beam(p)["stress"] - 3]

    named = asktell.minimize(beam, bounds=BOUNDS, budget=80, **NAMED)
    plain = asktell.minimize(positional, bounds=BOUNDS, budget=80, method="de", seed=0)
    assert np.array_equal(named.history.x, plain.history.x)
    assert named.outputs == beam(named.params)
    assert np.array_equal(named.history.outputs["cost"], 2 * plain.history.values)
    assert "outputs" not in plain


@pytest.mark.parametrize(
    "form",
    [
        {"batched": True},
        {"workers": map},
        pytest.param({"workers": 2}, marks=pytest.mark.campaign),
        {"fun": lambda p: pd.Series(beam(p))},
        {"fun": lambda p: pd.DataFrame(beam(p)), "batched": True},
        {"fun": lambda p: (beam(p), [-1.0])},
    ],
)
def test_every_form_of_call_gives_the_same_outputs(form):
    keywords = {"fun": beam, "bounds": BOUNDS, "budget": 24, **NAMED}
    tables = [asktell.minimize(**each).history.to_pandas() for each in (keywords, keywords | form)]
    columns = ["width", "height", "mass", "stress", "cost"]
    pd.testing.assert_frame_equal(*(table.sort_index()[columns] for table in tables))


def test_tell_takes_dicts_tables_and_plain_values():
    optimizer = Optimizer(BOUNDS, **NAMED)
    batch = optimizer.ask_batch(8)
    rows = [beam(each.params) for each in batch]
    optimizer.tell(batch[:2], rows[:2])
    optimizer.tell(batch[2:4], pd.DataFrame(rows[2:4], batch.ids[2:4]).iloc[::-1])
    optimizer.tell(batch[4:6], pd.DataFrame(rows[4:6]).to_dict("list"))
    optimizer.tell(batch[6], rows[6]["mass"], outputs={"stress": rows[6]["stress"]})
    optimizer.tell(batch[7], None)
    history = optimizer.history
    for name in ("mass", "stress"):
        assert history.outputs[name][:7].tolist() == [row[name] for row in rows[:7]]
    assert history.constraints[:7, 0].tolist() == [row["stress"] - 3 for row in rows[:7]]
    assert history.failed.tolist() == [False] * 7 + [True]


@pytest.mark.parametrize(
    ("value", "error", "message"),
    [
        ({"mas": 1, "stress": 2}, ValueError, "no 'mass', which is needed for an objective.*'mas'"),
        ({"mass": 1}, ValueError, "no 'stress', which is needed for a limit"),
        (1.0, ValueError, "no 'stress'"),
        ([1.0, 2.0], ValueError, "a dict that has 'mass'"),
        ({"mass": "1", "stress": 2}, TypeError, "output 'mass' must be a real number"),
        ({"mass": 1, "stress": [1, 2]}, ValueError, "output 'stress' must be a single number"),
    ],
)
def test_a_bad_result_is_refused_and_can_be_told_again(value, error, message):
    optimizer = Optimizer(BOUNDS, **NAMED)
    candidate = optimizer.ask()
    with pytest.raises(error, match=message):
        optimizer.tell(candidate, value)
    optimizer.tell(candidate, {"mass": 1, "stress": 2})
    assert optimizer.best.value == 1


@pytest.mark.parametrize("value", [{"mass": None}, {"mass": 1, "stress": np.nan}])
def test_a_needed_output_without_a_number_is_a_failure(value):
    optimizer = Optimizer(BOUNDS, **NAMED)
    optimizer.tell(optimizer.ask(), value | {"seconds": 9})
    assert (optimizer.history[0].failed, optimizer.history[0].outputs["seconds"]) == (True, 9)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"objectives": ["a", "a"]}, "names that differ"),
        ({"objectives": []}, "a count, a name or a list of names"),
        ({"objectives": {"a", "b"}}, "a list of names"),
        ({"objectives": ["mass", "b"], "maximize": ["mas"]}, "Did you mean 'mass'"),
        ({"limits": {"stress": 250}}, r"limits of 'stress' must be a \(low, high\) pair"),
        ({"limits": {"stress": (3, 1)}}, "above its upper limit"),
        ({"limits": {"stress": (None, np.inf)}}, "both open"),
        ({"limits": {"stress": (np.nan, 1)}}, "finite number"),
        ({"limits": [(0, 1)]}, "a dict of name"),
        ({"objectives": "mass", "residuals": True}, "cannot be combined"),
    ],
)
def test_bad_settings_name_their_cause(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Optimizer(BOUNDS, **keywords)


def test_a_dict_without_named_objectives_says_what_to_do():
    with pytest.raises(TypeError, match="objectives='stress'"):
        asktell.minimize(beam, bounds=BOUNDS)


def test_some_of_several_objectives_are_maximised():
    optimizer = Optimizer([(0, 1)], objectives=["mass", "frequency"], maximize=["frequency"])
    for mass, frequency in [(1, 5), (2, 9), (3, 8)]:
        optimizer.tell(optimizer.ask(), {"frequency": frequency, "mass": mass})
    assert optimizer.front.to_pandas()[["mass", "frequency"]].values.tolist() == [[1, 5], [2, 9]]


def test_equal_limits_are_an_equality():
    result = asktell.minimize(
        lambda x: {"loss": x @ x, "flow": x.sum()},
        bounds=[(0, 4)] * 2,
        objectives="loss",
        limits={"flow": (3, 3)},
        method="quasi-newton",
        budget=60,
        seed=0,
    )
    assert result.success
    assert result.outputs == pytest.approx({"loss": 4.5, "flow": 3}, rel=1e-5)


def test_the_message_names_the_limit_that_is_broken():
    keywords = NAMED | {"limits": {"stress": (None, 0.1)}}
    result = asktell.minimize(beam, bounds=BOUNDS, budget=5, **keywords)
    assert f"stress is {result.outputs['stress']:.6g} and must be at most 0.1" in result.message


def test_a_fit_may_have_limits():
    result = asktell.least_squares(
        lambda x: {"residuals": x - 2, "total": x.sum()},
        bounds=[(0, 4)] * 2,
        limits={"total": (None, 3)},
        budget=60,
        seed=0,
    )
    assert (result.x, result.outputs["total"]) == (pytest.approx(1.5, 1e-3), pytest.approx(3, 1e-3))


def test_under_noise_the_outputs_are_means():
    optimizer = Optimizer([(0, 1)], objectives="wait", noisy=True)
    optimizer.add([[0.5]] * 2, [{"wait": 1, "staff": 4}, {"wait": 3, "staff": 6}])
    result = optimizer.result()
    assert result.outputs == {"wait": result.fun, "staff": 5}


class TestLabelsWithoutNamedObjectives:
    def test_objectives_and_constraints_follow_their_first_labels(self, tmp_path):
        optimizer = Optimizer([(0, 1)], objectives=2, store=tmp_path / "run.db")
        first, second = pd.Series({"mass": 1, "cost": 100}), pd.Series({"cost": 200, "mass": 2})
        optimizer.tell(optimizer.ask(), first, constraints={"a": -1, "b": -2})
        optimizer = Optimizer.open(tmp_path / "run.db")
        optimizer.tell(optimizer.ask(), second, constraints={"b": -4, "a": -3})
        table = pd.DataFrame({"cost": [300, 400], "mass": [3, 4]})
        limits = pd.DataFrame({"b": [-6, -8], "a": [-5, -7]})
        optimizer.tell(optimizer.ask_batch(2), table, constraints=limits)
        assert optimizer.history.values.tolist() == [[k, 100 * k] for k in (1, 2, 3, 4)]
        assert optimizer.history.constraints.ravel().tolist() == list(range(-1, -9, -1))

    def test_minimize_keeps_the_labels(self):
        def shuffled(x):
            step = 1 if x[0] < 0.5 else -1
            return pd.Series({"a": 1, "b": 2})[::step], pd.Series({"g": -3, "h": -4})[::step]

        known = {"type": "ineq", "fun": lambda x: 5}
        history = asktell.minimize(
            shuffled,
            [0.1],
            method="pareto-de",
            bounds=[(0, 1)],
            objectives=2,
            budget=12,
            constraints=known,
        ).history
        assert (np.hstack([history.values, history.constraints]) == [1, 2, -3, -4, -5]).all()

    def test_labels_that_only_partly_agree_are_refused(self):
        optimizer = Optimizer([(0, 1)], objectives=2)
        optimizer.tell(optimizer.ask(), {"mass": 1, "cost": 2})
        with pytest.raises(ValueError, match=r"must be \['mass', 'cost'\], as before"):
            optimizer.tell(optimizer.ask(), {"mass": 1, "price": 2})
