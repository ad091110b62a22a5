import numpy as np
import pytest

import asktell
from asktell import Optimizer, Ordinal
from asktell.core.reading.arguments import read_space
from asktell.strategies.surrogate.unit_cube import from_cube, integer_steps, to_cube

WIRE = {"ohms": Ordinal([47, 10, 22.5, 33]), "grade": Ordinal(["low", "mid", "high"])}


def test_an_array_has_the_number_itself_and_the_index_of_a_text():
    batch = Optimizer(WIRE, "de", seed=0).ask_batch(20)
    assert sorted(batch.x.tolist()) == [[o, g] for o in (10, 22.5, 33, 47) for g in range(3)]
    for each in batch:
        assert each.params == {"ohms": each.x[0], "grade": WIRE["grade"].values[int(each.x[1])]}
        assert type(each.params["ohms"]) is (float if each.x[0] == 22.5 else int)


def test_a_size_is_taken_despite_rounding_and_another_is_refused():
    optimizer = Optimizer({"gap": Ordinal([0.1, 0.3, 0.7])}, "de")
    optimizer.add({"gap": 0.1 + 0.2}, 1.0)
    assert optimizer.best.params == {"gap": 0.3}
    with pytest.raises(ValueError, match=r"one of \[0.1, 0.3, 0.7\], got 0.5"):
        optimizer.add({"gap": 0.5}, 0.0)
    optimizer.add({"gap": 0.5}, 0.0, strict=False)
    assert optimizer.history.excluded.tolist() == [False, True]


@pytest.mark.parametrize(
    ("sizes", "places"),
    [
        ([1, 2, 3, 11], [0, 0.1, 0.2, 1]),
        ([0.01, 0.1, 1, 1000], [0, 0.2, 0.4, 1]),
        ([1, 400, 700, 1001], [0, 0.399, 0.699, 1]),
    ],
)
def test_models_see_the_sizes_or_their_logarithms(sizes, places):
    space = read_space([Ordinal(sizes)], None, None)
    unit = to_cube(space.box, space.encode(np.array(sizes, float)[:, None]))
    assert (unit[:, 0] - unit.min()) / np.ptp(unit) == pytest.approx(places)
    assert space.decode(from_cube(space.box, unit))[:, 0].tolist() == sizes
    assert unit[:-1] + integer_steps(space.box, unit[:-1], np.ones((3, 1))) == pytest.approx(
        unit[1:]
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([], "is empty"),
        ([10, 22, 10.0], "lists 10 more than once"),
        (["a", "b", "a"], "lists 'a' more than once"),
        ([0.3, 0.1 + 0.2], "differ only by rounding"),
        ([1, "b"], "all finite numbers or all texts"),
        ([1, np.nan], "all finite numbers or all texts"),
        ([False, True], "use a Choice"),
    ],
)
def test_a_bad_ordinal_is_refused_with_its_name(values, message):
    with pytest.raises(ValueError, match=f"Ordinal of variable 'size'.*{message}"):
        Optimizer({"size": Ordinal(values)})


def test_a_stored_run_keeps_the_values_and_their_types(tmp_path):
    result = asktell.minimize(lambda p: p["ohms"], bounds=WIRE, method="de", store=tmp_path / "run")
    history = Optimizer.open(tmp_path / "run").history
    assert repr([each.params for each in history]) == repr([each.params for each in result.history])


@pytest.mark.filterwarnings("error")
def test_gaps_of_any_size_give_no_warning():
    result = asktell.minimize(sum, bounds=[Ordinal([0, 1e-300, 1e300])], method="de", seed=0)
    assert (result.nfev, result.fun) == (3, 0)
