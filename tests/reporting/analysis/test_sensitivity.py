import numpy as np
import pytest

from asktell import Choice, Integer, Optimizer, Real
from asktell.reporting.analysis.sensitivity import NoSensitivity, sensitivity_of
from asktell.write_report import run_data_of


def sensitivity(optimizer):
    run_data = run_data_of(optimizer)
    return sensitivity_of(run_data, run_data.objectives[0])


def effects(found):
    return [each.effect for each in sorted(found.slices, key=lambda each: each.variable)]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_effects_in_a_bowl(run, sign):
    weights = np.array([1, 10, 0, 4])
    found = sensitivity(
        run(lambda x: sign * (7 + x**2 @ weights), [(-1, 1)] * 4, budget=500, maximize=sign < 0)
    )
    assert [each.variable for each in found.slices] == [1, 3, 0, 2]
    largest = (2 * found.radius) ** 2
    assert effects(found) == pytest.approx(weights * largest, abs=0.5 * largest)
    assert found.slices[0].values[0] == pytest.approx(sign * (7 + 10 * largest), rel=0.01)


def test_log_scales_integers_and_choices(run):
    def fun(p):
        return np.log10(p["rate"]) ** 2 + 0.2 * (p["n"] - 3) ** 2 + {"a": 0.5, "b": 0}[p["kind"]]

    bounds = {"rate": Real(1e-5, 1e5, log=True), "n": Integer(0, 6), "kind": Choice(["a", "b"])}
    found = sensitivity(run(fun, bounds, "de", budget=400))
    assert effects(found) == pytest.approx([1, 0.2, 0.5], rel=0.1)


def test_a_slice_shows_where_a_constraint_breaks(run):
    def fun(x):
        return (x[0] - 1) ** 2 + x[1] ** 2, {"constraints": [x[0] - 0.5]}

    found = sensitivity(run(fun, [(-1, 1)] * 2, "de", budget=400))
    across, along = found.slices
    assert across.feasible[across.x <= 0.5].all()
    assert not across.feasible[across.x > 0.53].any()
    assert along.feasible.all()


def test_equal_effects_share_the_lead(run):
    assert sensitivity(
        run(lambda x: x**2 @ [3, 1, 3], [(-1, 1)] * 3, budget=300)
    ).most_influential == [0, 2]


def test_a_poor_model_is_left_out(run):
    rng = np.random.default_rng(0)
    found = sensitivity(run(lambda x: rng.random(), [(0, 1)] * 3, "de", budget=150))
    assert isinstance(found, NoSensitivity)
    assert "80% is needed" in found.why


def test_variables_that_moved_together_cannot_be_told_apart():
    optimizer, t = Optimizer([(0, 1)] * 2), np.linspace(0, 1, 200)
    optimizer.add(np.column_stack([t, t]), (t - 0.5) ** 2)
    assert isinstance(sensitivity(optimizer), NoSensitivity)
