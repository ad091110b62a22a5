"""Open sides and huge boxes."""

import numpy as np
import pytest
from scipy.optimize import rosen

import asktell
from asktell import Choice, Integer, Optimizer, Real

pytestmark = pytest.mark.filterwarnings("error:The snapshot")


@pytest.mark.parametrize("bound", [np.inf, 1e9, 1e12])
def test_a_good_start_is_used_at_its_own_scale(bound):
    keywords = {"bounds": [(-bound, bound)] * 2, "budget": 400, "seed": 0, "target": 1e-8}
    assert asktell.minimize(rosen, [-1.2, 1], **keywords).fun < 1e-8


@pytest.mark.parametrize("method", asktell.methods())
def test_every_method_finds_a_minimum_a_thousand_scales_away(method):
    def bowl(x):
        return ((x - [1000, -300]) ** 2).sum(axis=1)

    keywords = {"method": method, "budget": 6000, "seed": 0, "batched": True, "target": 100}
    assert asktell.minimize(bowl, [1, 1], **keywords).fun <= 100


def test_every_kind_of_variable_may_be_open_and_a_stored_run_goes_on_exactly(tmp_path):
    bounds = {
        "size": (0, None),
        "rate": Real(0, None, log=True),
        "count": Integer(None, 5),
        "gap": Real(None, None, step=0.1),
        "metal": Choice(["tin", "zinc"]),
    }
    x0 = {"size": 1, "rate": 1, "count": 0, "gap": 0, "metal": "tin"}

    def cost(x):
        return (
            (x[0] + 1) ** 2 + np.log(x[1] / 1e-5) ** 2 + (x[2] + 40) ** 2 + (x[3] - 9.3) ** 2 - x[4]
        )

    def finish(optimizer, batches):
        for _ in range(batches):
            batch = optimizer.ask_batch()
            optimizer.tell(batch, cost(batch.x.T))
        return optimizer

    path, keywords = tmp_path / "run.db", {"x0": x0, "seed": 0, "method": "de", "budget": 9000}
    finish(Optimizer(bounds, store=path, **keywords), 8)
    resumed, unbroken = finish(Optimizer.open(path), 8), finish(Optimizer(bounds, **keywords), 16)
    assert resumed.history.x.tolist() == unbroken.history.x.tolist()
    size, rate, *discrete = finish(unbroken, 200).best.params.values()
    assert discrete == [-40, 9.3, "zinc"]
    assert (size < 1e-3, rate) == (True, pytest.approx(1e-5, rel=0.02))


def test_scale_says_how_far_first_moves_go():
    x = Optimizer([Real(0, 100, scale=0.01), Real(scale=1e4)], "de", x0=[50, 0]).ask_batch().x
    assert np.ptp(x[:, 0]) <= 0.1
    assert np.ptp(x[:, 1]) > 1e4


def test_open_integers_are_never_used_up():
    optimizer = Optimizer([Integer(0, None)], "nelder-mead", budget=300, seed=0)
    optimizer.tell(batch := optimizer.ask_batch(100), batch.x[:, 0])
    while not optimizer.done:
        optimizer.tell(candidate := optimizer.ask(), candidate.x[0])
    assert len(np.unique(optimizer.history.x)) == 300


def test_a_far_basin_in_a_huge_box_is_not_lost():
    def basins(x):
        return np.minimum(x[:, 0] ** 2, (x[:, 0] - 5000) ** 2 / 100 - 1e4)

    keywords = {"bounds": [(-1e4, 1e4)], "method": "de", "budget": 3000, "batched": True}
    assert asktell.minimize(basins, [0], seed=0, **keywords).fun < -9999


def test_added_points_may_lie_anywhere():
    optimizer = Optimizer([(None, None)], "nelder-mead", seed=0)
    optimizer.add([[-1e9], [500]], [9, 1])
    assert 0 < optimizer.ask().x[0] < 2000


def test_a_function_with_no_minimum_is_named():
    result = asktell.minimize(lambda p: p["a"], {"a": 0}, method="nelder-mead", budget=1500, seed=0)
    assert "no optimum: variable 'a' ran off to -1e+100" in result.message


def test_neither_bounds_nor_a_start():
    with pytest.raises(ValueError, match=r"pass bounds.*or pass x0"):
        asktell.minimize(rosen)


@pytest.mark.parametrize(
    ("bounds", "start", "expected"),
    [
        ((0, None), 1e-8, (0, 6e-8)),
        ((100, None), 101, (100, 106)),
        ((100, None), 100, (100, 600)),
        ((None, None), -2e-20, (-12e-20, 8e-20)),
        ((None, None), 0, (-5, 5)),
        ((0, 1), 1e-12, (0, 6e-12)),
        ((0, 1), 0.001, (0, 1)),
        ((-5e-9, 5e-9), 0, (-5e-9, 5e-9)),
        ((-1, 1), np.cos(np.pi / 2), (-1, 1)),
        ((-1e9, 1e9), 0, (-5, 5)),
        ((-1e9, None), 1, (-4, 6)),
    ],
)
def test_the_first_box_of_a_variable_does_not_depend_on_the_others(bounds, start, expected):
    box = Optimizer([bounds, (0, None)], x0=[start, 1e15])._engine.run.setup.box
    assert (box.lower[0], box.upper[0]) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("x0", [[1e-5, 0.5], [1e-8, 1e-8], [1e-12, 0.5], [1 - 1e-6, 0.5]])
def test_a_start_very_near_a_bound_does_not_confine_a_fit(x0):
    times = np.linspace(0, 5, 20)
    result = asktell.least_squares(
        lambda x: x[0] * np.exp(-x[1] * times) - 0.5 * np.exp(-0.3 * times),
        x0,
        bounds=[(0, 1)] * 2,
        budget=60,
        seed=0,
    )
    assert result.x == pytest.approx([0.5, 0.3], abs=1e-3)
