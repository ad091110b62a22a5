import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import asktell
from asktell import Choice, Integer, Optimizer, Ordinal, Real
from asktell.core.reading.arguments import read_space

PLATE = {
    "height": Real(1, 5, when={"ribs": [1, 2, 3]}),
    "ribs": Integer(0, 3, when={"kind": "ribbed"}),
    "kind": Choice(["ribbed", "plain", "sandwich"]),
    "core": Choice(["foam", "balsa"], when={"kind": ["sandwich"]}),
    "skin": Real(1, 3),
}
FINITE = {
    "kind": Choice(["c", "a", "b"]),
    "count": Integer(0, 3, when={"kind": ["a", "b"]}),
    "size": Ordinal([10, 22, 47], when={"count": [2, 3], "kind": "a"}),
}


def plate(p):
    if p["kind"] == "sandwich":
        return {"foam": 0.5, "balsa": 0.7}[p["core"]] + (p["skin"] - 2) ** 2
    if p.get("ribs"):
        return 0.1 * abs(p["ribs"] - 2) + (p["height"] - 4) ** 2 + (p["skin"] - 1.5) ** 2
    return 1 + (p["skin"] - 2.5) ** 2


def expected_names(p):
    names = {"kind", "skin", *{"ribbed": ["ribs"], "sandwich": ["core"]}.get(p["kind"], [])}
    return names | ({"height"} if p.get("ribs") else set())


@st.composite
def finite_spaces(draw):
    """Up to five discrete variables, their values, and conditions on the earlier ones."""
    kinds = [
        (lambda **k: Choice(["z", "x", "y"], **k), ["z", "x", "y"]),
        (lambda **k: Integer(2, 8, step=3, **k), [2, 5, 8]),
        (lambda **k: Integer(1, 4, log=True, **k), [1, 2, 3, 4]),
        (lambda **k: Integer(7, 7, **k), [7]),
        (lambda **k: Ordinal([0.5, 1, 40], **k), [0.5, 1, 40]),
        (lambda **k: Ordinal(["low", "high"], **k), ["low", "high"]),
    ]
    bounds, values = {}, {}
    for name in "abcde"[: draw(st.integers(2, 5))]:
        parents = draw(st.sets(st.sampled_from(sorted(values)), max_size=2)) if values else ()
        when = {key: draw(st.sets(st.sampled_from(values[key]), min_size=1)) for key in parents}
        make, values[name] = draw(st.sampled_from(kinds))
        bounds[name] = make(when=when)
    points = set()
    for combination in itertools.product(*values.values()):
        point = {}
        for (name, variable), value in zip(bounds.items(), combination, strict=True):
            if all(point.get(key) in allowed for key, allowed in variable.when.items()):
                point[name] = value
        points.add(frozenset(point.items()))
    return dict(draw(st.permutations(list(bounds.items())))), points


@pytest.mark.filterwarnings("ignore:Every variable is fixed")
@given(finite_spaces())
def test_a_finite_space_hands_out_each_of_its_points_once(drawn):
    bounds, points = drawn
    if {name for point in points for name, _ in point} != set(bounds):
        with pytest.raises(ValueError, match="can never be active"):
            Optimizer(bounds)
        return
    optimizer, seen = Optimizer(bounds, "de", seed=0), []
    while not optimizer.done:
        seen.append(frozenset((candidate := optimizer.ask()).params.items()))
        optimizer.tell(candidate, float(np.nansum(candidate.x)))
    assert len(seen) == len(points)
    assert set(seen) == points
    # The box knows of the same activity as the x to which its points decode.
    space = read_space(bounds, None, None)
    drawn_points = space.box.uniform(np.random.default_rng(0), 30)
    is_active = ~np.isnan(space.decode(drawn_points)[:, space.numbers])
    assert (space.box.active(drawn_points)[:, : len(space.numbers)] == is_active).all()


def test_many_parents_are_counted_quickly():
    flags = {f"p{i}": Integer(0, 1) for i in range(40)}
    links = {f"c{i}": Integer(0, 1, when={f"p{i}": 1, f"p{i + 1}": 1}) for i in range(39)}
    ending_in = [1, 1]
    for _ in range(39):
        ending_in = [sum(ending_in), ending_in[0] + 2 * ending_in[1]]
    assert read_space(flags | links, None, None).size == sum(ending_in)


@pytest.mark.campaign_except(method=["de", "nelder-mead", "hsiga"])
@pytest.mark.parametrize("method", [each for each in asktell.methods() if each != "pareto-de"])
def test_every_method_takes_conditions_and_pays_for_no_point_twice(method):
    seen = []

    def objective(p):
        assert set(p) == expected_names(p)
        seen.append(frozenset(p.items()))
        return plate(p)

    result = asktell.minimize(objective, bounds=PLATE, method=method, budget=150, seed=0)
    assert len(set(seen)) == len(seen) == 150
    assert [name in result.params for name in PLATE] == (~np.isnan(result.x)).tolist()
    exhausted = asktell.minimize(len, bounds=FINITE, method=method, seed=0)
    assert (exhausted.nfev, exhausted.reason) == (13, asktell.Reason.EXHAUSTED)


@pytest.mark.campaign
def test_a_variable_that_is_seldom_active_is_found_before_any_point_is_repeated():
    bounds = {f"p{i}": Integer(0, 1, when={f"p{i - 1}": 1} if i else None) for i in range(14)}
    bounds["x"] = Real(0, 1, when={"p13": 1})
    result = asktell.minimize(len, bounds=bounds, method="de", budget=25, seed=0)
    assert len({row.tobytes() for row in result.history.x}) == 25


def test_variables_without_names_refer_to_their_parents_by_index():
    bounds = [Choice(["off", "on"]), Real(0, 1, when={0: "on"})]
    history = asktell.minimize(np.nansum, bounds=bounds, method="de", budget=9, seed=0).history
    assert np.isnan(history.x[:, 1]).tolist() == (history.x[:, 0] == 0).tolist()


@pytest.mark.parametrize(
    "form",
    [
        lambda rows: rows,
        pd.DataFrame,
        lambda rows: pd.DataFrame(rows).convert_dtypes(),
        lambda rows: pd.DataFrame(rows).astype(object).fillna(""),
        lambda rows: {name: [row.get(name) for row in rows] for name in PLATE},
        lambda rows: [{"height": 0, "ribs": -1, "core": "foam"} | row for row in rows],
        lambda _: [[None, None, 1, None, 2], [3, 2, 0, math.nan, 1], [None, None, 2, 1, 3]],
    ],
)
def test_inactive_variables_may_be_absent_empty_or_arbitrary(form):
    rows = [
        {"kind": "plain", "skin": 2.0},
        {"height": 3.0, "ribs": 2, "kind": "ribbed", "skin": 1.0},
        {"kind": "sandwich", "core": "balsa", "skin": 3.0},
    ]
    optimizer = Optimizer(PLATE, "de")
    optimizer.add(form(rows), [1, 2, 3])
    assert [each.params for each in optimizer.history] == rows
    again, table = Optimizer(PLATE, "de"), optimizer.history.to_pandas()
    again.add(table[list(PLATE)], table["value"])
    assert again.history.x.tobytes() == optimizer.history.x.tobytes()


@pytest.mark.parametrize("strict", [True, False])
def test_an_active_variable_needs_a_value(strict):
    with pytest.raises(ValueError, match="no value for variable 'height', which is active"):
        Optimizer(PLATE, "de").add({"kind": "ribbed", "ribs": 1, "skin": 2}, 1.0, strict=strict)


def test_a_result_outside_a_parents_range_keeps_the_values_of_its_children():
    optimizer, point = Optimizer(PLATE), {"height": 2.0, "ribs": 5, "kind": "ribbed", "skin": 2.0}
    optimizer.add(point, 1.0, strict=False)
    assert (optimizer.history[0].params, optimizer.history[0].excluded) == (point, True)


def test_a_point_that_differs_only_in_an_inactive_variable_is_known():
    optimizer = Optimizer(FINITE, "de", seed=0)
    optimizer.add([[0, 3, 47], [2, 1, -np.nan]], [1.0, 2.0])
    assert len(optimizer.ask_batch(20)) == 11


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"kind": Choice([1]), "x": Real(when={"kinf": 1})}, "unknown variable 'kinf'.*'kind'"),
        ({"a": Real(0, 1), "x": Real(when={"a": 1})}, "'a', which is continuous"),
        ({"a": Choice(["u"]), "x": Real(when={"a": "v"})}, "'a' is 'v', which it cannot be"),
        ({"a": Choice([0, 1]), "x": Real(when={"a": True})}, "True, which it cannot be"),
        ({"a": Integer(0, 8, step=2), "x": Real(when={"a": [2, 3]})}, "is 3, which it cannot"),
        ({"a": Integer(0, 8), "x": Real(when={"a": []})}, "the number of values in when of"),
        ({"a": Integer(0, 8), "x": Real(when="a")}, "when of variable 'x' must be a dict"),
        ([Integer(0, 1), Real(when={"a": 1})], "an index below 2"),
        ({"a": Integer(0, 1, when={"a": 1})}, "circle: variable 'a' depends on variable 'a'"),
        (
            {key: Integer(0, 1, when={parent: 1}) for key, parent in ["ab", "bc", "ca"]},
            "circle: .*'a',? (which )?depends on variable 'b'",
        ),
    ],
)
def test_a_bad_condition_is_refused_with_its_cause(bounds, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Optimizer(bounds)


def test_a_linear_constraint_may_not_depend_on_a_conditional_variable():
    with pytest.raises(ValueError, match="linear in variable 'height', which may be inactive"):
        Optimizer(PLATE, constraints=LinearConstraint([1, 0, 0, 0, 1], ub=5))


@pytest.mark.parametrize("keep_feasible", [False, True])
def test_known_constraints_hold_whatever_is_active(keep_feasible):
    def depth(p):
        return p["skin"] + p.get("height", 0)

    constraints = [NonlinearConstraint(depth, -np.inf, 4), LinearConstraint([0, 0, 0, 0, 1], 1.2)]
    result = asktell.minimize(
        plate,
        bounds=PLATE,
        method="de",
        budget=120,
        seed=0,
        constraints=constraints,
        keep_feasible=keep_feasible,
    )
    assert not result.nfail
    for each in result.history if keep_feasible else [result]:
        assert depth(each.params) <= 4
        assert each.params["skin"] >= 1.2


@pytest.mark.campaign
def test_a_stored_run_goes_on_as_an_unbroken_one(tmp_path):
    def run(**more):
        x0 = {"kind": "plain", "skin": 2}
        return asktell.minimize(plate, x0, (), "surrogate", bounds=PLATE, budget=40, seed=0, **more)

    run(store=tmp_path / "run", callback=lambda intermediate_result: intermediate_result.nfev > 28)
    resumed = run(store=tmp_path / "run")
    assert resumed.history.x.tobytes() == run().history.x.tobytes()
    assert Optimizer.open(tmp_path / "run").best.params == resumed.params
    other = PLATE | {"height": Real(1, 5, when={"ribs": [2, 3]})}
    with pytest.raises(ValueError, match="'height' is from 1 to 5 when 'ribs' is 1 or 2 or 3 in"):
        Optimizer(other, "surrogate", store=tmp_path / "run")


def test_a_fit_has_the_errors_of_its_best_branch():
    t = np.linspace(0, 2, 20)
    data = 1 + 2 * t**2 + np.random.default_rng(0).normal(0, 0.05, 20)
    bounds = {
        "law": Choice(["linear", "square"]),
        "offset": Real(-5, 5),
        "slope": Real(-5, 5, when={"law": "linear"}),
        "curvature": Real(-5, 5, when={"law": "square"}),
    }

    def residuals(p):
        return p["offset"] + p.get("slope", 0) * t + p.get("curvature", 0) * t**2 - data

    x0 = {"law": "linear", "offset": 0, "slope": 1}
    result = asktell.least_squares(residuals, x0, bounds=bounds, budget=90, seed=0)
    (curvature, offset), covariance = np.polyfit(t**2, data, 1, cov=True)
    assert result.x == pytest.approx([1, offset, np.nan, curvature], nan_ok=True)
    errors = np.sqrt(covariance.diagonal())
    expected = [np.nan, errors[1], np.nan, errors[0]]
    assert result.x_stderr == pytest.approx(expected, rel=1e-3, nan_ok=True)


def test_samples_of_one_point_are_pooled_under_noise():
    optimizer = Optimizer(PLATE, noisy=True)
    optimizer.add([{"kind": "plain", "skin": 2}] * 4, [1.0, 2.0, 3.0, 4.0], outputs={"t": [2] * 4})
    assert (optimizer.best.value, optimizer.best.outputs) == (2.5, {"t": 2})


def test_a_window_takes_results_in_which_its_variable_is_inactive():
    bounds = {"on": Choice([False, True]), "x": Real(when={"on": True}), "y": Real(0, 1)}
    x0 = {"on": True, "x": 1e6, "y": 0.5}
    optimizer = Optimizer(bounds, "nelder-mead", x0=x0, seed=0, budget=30)
    optimizer.add({"on": False, "y": 0.25}, -1.0)
    while not optimizer.done:
        optimizer.tell(optimizer.ask(), 0.0)
    assert not optimizer.history[-1].params["on"]


def decay_fit(**options):
    t = np.linspace(0, 4000, 20)
    bounds = {
        "law": Choice(["line", "decay"]),
        "height": Real(),
        "slope": Real(when={"law": "line"}),
        "rate": Real(0, None, log=True, when={"law": "decay"}),
    }

    def residuals(p):
        model = p["height"] * np.exp(-p.get("rate", 0) * t) + p.get("slope", 0) * t
        return model - 2 * np.exp(-7e-4 * t)

    x0 = {"law": "line", "height": 1, "slope": -1e-4, "rate": 1e-3}
    return asktell.least_squares(residuals, x0, bounds=bounds, seed=0, **options)


def test_the_start_of_an_inactive_variable_sets_its_scale(tmp_path):
    first = decay_fit(budget=3, store=tmp_path / "run")
    assert first.history[0].params == {"law": "line", "height": 1, "slope": -1e-4}
    Optimizer.open(tmp_path / "run").revise(options={"restart": True})
    result = decay_fit(budget=120, store=tmp_path / "run")
    assert result.params == pytest.approx({"law": "decay", "height": 2, "rate": 7e-4})


@pytest.mark.campaign
def test_a_space_that_is_too_tangled_to_count_is_searched():
    flags = {f"p{i}": Integer(0, 1) for i in range(20)}
    pairs = {a + b: Integer(0, 2, when={a: 1, b: 1}) for a, b in itertools.combinations(flags, 2)}
    assert len(Optimizer(flags | pairs, "de", seed=0).ask_batch(5)) == 5


def test_a_table_may_have_none_as_a_value_and_anything_for_an_inactive_choice():
    bounds = {"kind": Choice(["a", "b"]), "mode": Choice([None, 1, 2], when={"kind": "a"})}
    rows = [{"kind": "a", "mode": None}, {"kind": "a", "mode": 2}, {"kind": "b", "mode": 9}]
    optimizer = Optimizer(bounds, "de")
    optimizer.add(pd.DataFrame(rows), [1, 2, 3])
    assert [each.params for each in optimizer.history] == [*rows[:2], {"kind": "b"}]
    with pytest.raises(
        ValueError, match=r"'mode', which is active there. It must be one of \[None"
    ):
        optimizer.add({"kind": "a", "mode": 9}, 4)
