import numpy as np
import pytest

import asktell
from asktell import Choice, Integer, Ordinal, Real
from asktell.core.reading.arguments import read_space
from asktell.strategies.surrogate.branch import Branch
from asktell.strategies.surrogate.unit_cube import from_cube, snap, to_cube

TREE = {"kind": Choice([0, 1, 2])} | {
    f"x{kind}{i}": Real(0, 1, when={"kind": kind}) for kind in range(3) for i in range(3)
}


def tree(seed):
    """The best branch is the steepest, so that its first results look worst."""
    rng = np.random.default_rng(seed)
    centres, minima = rng.uniform(0.1, 0.9, (3, 3)), rng.permutation([0, 0.5, 1])

    def objective(p):
        kind = p["kind"]
        offsets = [p[f"x{kind}{i}"] for i in range(3)] - centres[kind]
        return minima[kind] + (2 if minima[kind] else 20) * offsets @ offsets

    return objective


@pytest.mark.campaign_except(workers=[1])
@pytest.mark.campaign_except(seed=[0])
@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("seed", range(5))
def test_the_best_branch_is_found_from_a_start_in_any(seed, workers):
    objective, x0 = tree(seed), {"kind": 1, "x10": 0.5, "x11": 0.5, "x12": 0.5}
    optimizer = asktell.Optimizer(TREE, x0=x0, budget=120, seed=seed, target=1e-3, workers=workers)
    while not optimizer.done:
        batch = optimizer.ask_batch(workers)
        optimizer.tell(batch, [objective(each.params) for each in batch])
    assert optimizer.best.value <= 1e-3


@pytest.mark.parametrize("log", [False, True])
def test_a_branch_moves_only_what_keeps_the_same_variables_active(log):
    bounds = {
        "layers": Integer(1, 9, log=log),
        "size": Ordinal([1, 2, 5, 20], when={"layers": range(3, 7)}),
        "gap": Real(0, 1, when={"size": [1, 2, 5]}),
        "other": Real(0, 1, when={"layers": 9}),
        "metal": Choice(["tin", "zinc"]),
    }
    space, rng = read_space(bounds, None, None), np.random.default_rng(0)
    box, x = space.box, np.array([[4, 2, 0.3, np.nan, 1]])
    branch = Branch(box, to_cube(box, space.encode(x))[0])
    own = snap(branch.box, np.vstack([rng.random((200, 3)), np.zeros(3), np.ones(3)]))
    lifted = branch.lift(own)
    layers, sizes, gaps, others, metals = space.decode(from_cube(box, lifted)).T
    assert (set(layers), set(sizes), set(metals)) == ({3, 4, 5, 6}, {1, 2, 5}, {1})
    assert (gaps.min(), gaps.max(), np.isnan(others).all()) == (0, 1, True)
    assert branch.contains(lifted).all()
    assert branch.restrict(lifted) == pytest.approx(own, abs=1e-8)
    elsewhere = np.array([[7, 2, 0.3, np.nan, 1], [4, 20, 0, 0, 1], [4, 2, 0.3, np.nan, 0]])
    assert not branch.contains(to_cube(box, space.encode(elsewhere))).any()
