"""The search of a feasible region that consists of separate pieces."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import asktell
from asktell import Choice, Optimizer, Real

CENTRE = np.array([0.05, 0.15, 0.6, 0.12])
MINIMUM = 0.05**2 + 0.05**2 + 0.08**2  # at (0, 0.2, 0.6, 0.2)
NONE_SMALL = NonlinearConstraint(lambda x: ((x > 0) & (x < 0.2)).sum(), 0, 0, keep_feasible=True)
PROBLEM = {"bounds": [(0, 1)] * 4, "constraints": NONE_SMALL, "target": MINIMUM + 1e-4}


def distance(x):
    return ((x - CENTRE) ** 2).sum()


@pytest.mark.campaign_except(seed=[0])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("method", "workers"), [("auto", 1), ("surrogate", 4)])
def test_the_best_semi_continuous_point_is_found(method, workers, seed):
    optimizer = Optimizer(method=method, budget=80, workers=workers, seed=seed, **PROBLEM)
    while not optimizer.done:
        batch = optimizer.ask_batch(workers)
        optimizer.tell(batch, [distance(x) for x in batch.x])
    assert optimizer.best.value == pytest.approx(MINIMUM, abs=1e-4)


def test_a_simulator_may_fail_and_have_constraints_of_its_own():
    target = MINIMUM + 0.1**2 + 1e-4
    optimizer = Optimizer(**PROBLEM | {"target": target}, budget=80, seed=0)
    while not optimizer.done:
        x = (candidate := optimizer.ask()).x
        if x[0] > 0.7 or not candidate.id:
            optimizer.tell(candidate, np.nan)
        else:
            optimizer.tell(candidate, distance(x), constraints=[x[2] - 0.5])
    assert optimizer.best.x == pytest.approx([0, 0.2, 0.5, 0.2], abs=0.01)


@pytest.mark.campaign_except(seed=[0])
@pytest.mark.parametrize("seed", range(3))
def test_a_search_leaves_the_piece_of_its_start(seed):
    result = asktell.minimize(
        lambda x: ((x - [5, 30, -9]) ** 2).sum(),
        [1, 0, 0],
        constraints=NonlinearConstraint(np.count_nonzero, 0, 1, keep_feasible=True),
        budget=80,
        target=106.01,
        seed=seed,
    )
    assert result.x == pytest.approx([0, 30, 0], abs=0.1)


def test_pieces_may_lie_in_branches():
    bounds = [Choice([0, 1]), Real(-1, 2), Real(-1, 2), Real(0.1, 10, log=True, when={0: [1]})]
    result = asktell.minimize(
        lambda x: (x[1] - 0.3) ** 2 + (x[2] - 1) ** 2 + (np.log(x[3]) ** 2 if x[0] else 0.5),
        bounds=bounds,
        constraints=NonlinearConstraint(lambda x: np.count_nonzero(x[1:3]), 0, 1),
        keep_feasible=True,
        budget=80,
        target=0.091,
        seed=0,
    )
    assert result.fun < 0.091


def test_a_resumed_run_takes_the_same_points(tmp_path):
    def advanced(optimizer, count):
        for _ in range(count):
            optimizer.tell(candidate := optimizer.ask(), distance(candidate.x))
        return optimizer.history.x

    arguments = PROBLEM | {"budget": 40, "seed": 0, "target": None}
    whole = advanced(Optimizer(**arguments), 16)
    for _ in range(2):
        resumed = advanced(Optimizer(store=tmp_path / "run.db", **arguments), 8)
    assert resumed.tolist() == whole.tolist()
