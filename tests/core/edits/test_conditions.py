import pytest

from asktell import Choice, Integer, Optimizer, Ordinal, Real

KIND = Choice(["plain", "ribbed"])
RIBBED = {"kind": KIND, "height": Real(1, 5, when={"kind": "ribbed"})}
POINTS = [{"kind": "plain"}, {"kind": "ribbed", "height": 2.0}, {"kind": "ribbed", "height": 3.0}]


@pytest.fixture(params=[False, True], ids=["in memory", "stored"])
def begin(request, tmp_path):
    """Makes a run with these points, and a function that gives its points as they now stand."""

    def make(bounds, points):
        path = tmp_path / "run" if request.param else None
        optimizer = Optimizer(bounds, "de", store=path, seed=0)
        optimizer.add(points, range(len(points)))
        return optimizer, lambda: [
            each.params for each in (Optimizer.open(path) if path else optimizer).history
        ]

    return make


def test_a_mistaken_condition_loses_no_value(begin):
    everywhere = {"kind": KIND, "height": Real(1, 5)}
    first = [{"kind": "plain", "height": 4.0}, *POINTS[1:]]
    optimizer, points = begin(everywhere, first)
    optimizer.revise(RIBBED)
    assert points() == POINTS
    optimizer.revise(everywhere)
    assert points() == first


def test_a_variable_that_becomes_active_needs_its_earlier_value(begin):
    optimizer, points = begin(RIBBED, POINTS)
    everywhere = {"kind": KIND, "height": Real(1, 5)}
    with pytest.raises(ValueError, match=r"'height' is now active .* earlier=\{'height'"):
        optimizer.revise(everywhere)
    assert points() == POINTS
    optimizer.revise(everywhere, earlier={"height": 1})
    assert points() == [{"kind": "plain", "height": 1}, *POINTS[1:]]


def test_a_new_choice_brings_its_own_variables_without_earlier_values(begin):
    optimizer, points = begin(RIBBED, POINTS)
    core = Ordinal(["thin", "thick"], when={"kind": "sandwich"})
    optimizer.revise(RIBBED | {"kind": Choice([*KIND.values, "sandwich"]), "core": core})
    assert points() == POINTS
    assert not optimizer.history.excluded.any()
    assert any("core" in each.params for each in optimizer.ask_batch(12))


@pytest.mark.filterwarnings("ignore:Every variable is fixed")
def test_a_choice_is_dropped_with_its_variables_and_can_come_back(begin):
    optimizer, points = begin(RIBBED, POINTS)
    with pytest.raises(ValueError, match="'height' cannot be dropped"):
        optimizer.revise({"kind": KIND})
    optimizer.revise({"kind": Choice(["plain"])})
    assert optimizer.history.excluded.tolist() == [False, True, True]
    optimizer.revise(RIBBED)
    assert points() == POINTS
    assert not optimizer.history.excluded.any()


def test_a_point_that_is_out_can_be_told_after_a_new_condition(begin):
    optimizer, points = begin({"kind": KIND, "height": Real(1, 5)}, POINTS[1:])
    optimizer.enqueue({"kind": "plain", "height": 4})
    candidate = optimizer.ask()
    optimizer.revise(RIBBED)
    optimizer.tell(candidate, -1.0, x=candidate.params)
    optimizer.tell(candidate, -1.0, x={"kind": "plain"})
    assert points()[-1] == optimizer.best.params == {"kind": "plain"}


def test_a_correction_can_move_a_result_to_another_branch(begin):
    optimizer, points = begin(RIBBED, POINTS)
    optimizer.correct(optimizer.history[0], 7.0, x={"kind": "ribbed", "height": 5})
    assert points()[0] == {"kind": "ribbed", "height": 5}


@pytest.mark.parametrize(
    ("old", "new", "values", "excluded"),
    [
        (Choice([22, 10, 47]), Ordinal([10, 22, 33]), [22, 10, 47], [False, False, True]),
        (Integer(10, 50), Ordinal([10, 22, 47]), [22, 11, 47], [False, True, False]),
        (Ordinal(["s", "m", "l"]), Ordinal(["xs", "s", "l"]), ["s", "m"], [False, True]),
        (Ordinal([10, 22]), Real(0, 20), [10, 22], [False, True]),
    ],
)
def test_an_ordinal_can_replace_another_kind_and_change_its_values(
    begin, old, new, values, excluded
):
    optimizer, points = begin({"size": old}, [{"size": each} for each in values])
    optimizer.revise({"size": new}, method="auto")
    assert [each["size"] for each in points()] == values
    assert optimizer.history.excluded.tolist() == excluded
    assert optimizer.ask().params["size"] not in values


@pytest.mark.parametrize("way", ["enqueued", "retried", "moved"])
def test_a_value_is_not_put_back_into_a_point_that_was_run_without_it(begin, way):
    everywhere = {"kind": Choice(["plain", "ribbed", "flat"]), "height": Real(1, 5)}
    optimizer, points = begin(everywhere, POINTS[1:])
    optimizer.enqueue({"kind": "plain", "height": 4})
    if way != "enqueued":
        optimizer.tell(optimizer.ask(), None if way == "retried" else 1.0)
    optimizer.revise(everywhere | {"height": RIBBED["height"]})
    optimizer.retry()
    if way == "moved":
        optimizer.correct(0, 1.0, x={"kind": "flat"})
    else:
        optimizer.tell(optimizer.ask(), 1.0)
    optimizer.revise(everywhere, earlier={"height": 1})
    assert points()[-1]["height"] == 1
