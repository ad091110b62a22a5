"""Linear constraints on integers and ordinals, and on huge or tiny numbers."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import asktell
from asktell import Choice, Integer, Optimizer, Ordinal, Real

pytestmark = pytest.mark.filterwarnings("error")

OHMS = [10, 22, 33, 47]
SIZES = [1, 1.5, 2.2, 10, 47, 100, 680]


def handed_out(bounds, constraints, budget, method="de"):
    optimizer = Optimizer(
        bounds, method, constraints=constraints, keep_feasible=True, budget=budget, seed=0
    )
    while not optimizer.done:
        optimizer.tell(candidate := optimizer.ask(), -candidate.x.max())
    return optimizer.history.x


@pytest.mark.parametrize("keep", [False, True])
def test_a_matrix_sees_the_numbers_of_an_ordinal(keep):
    keywords = {"constraints": LinearConstraint([1, 1], -np.inf, 50), "keep_feasible": keep}
    result = asktell.minimize(
        np.prod, bounds=[Ordinal(OHMS)] * 2, maximize=True, method="de", seed=0, **keywords
    )
    assert result.x.tolist() == [22, 22]


def test_a_matrix_on_a_choice_warns_unless_its_values_are_its_indices():
    given = LinearConstraint([1, 0], -np.inf, 50)
    with pytest.warns(UserWarning, match="variable 0, which is a Choice.*use Ordinal") as caught:
        Optimizer([Choice(OHMS)] * 2, constraints=given)
    assert [each.filename for each in caught] == [__file__]
    Optimizer([Choice([0, 1, 2]), Choice(OHMS)], constraints=given)


@pytest.mark.parametrize("ends", [(58, 58), (100, 111), (0, 6)])
@pytest.mark.parametrize("is_linear", [True, False])
@pytest.mark.campaign_except(ends=[(58, 58)])
def test_each_feasible_combination_of_ordinals_comes_once(ends, is_linear):
    given = LinearConstraint([1] * 3, *ends) if is_linear else NonlinearConstraint(sum, *ends)
    feasible = [x for x in itertools.product(SIZES, repeat=3) if ends[0] <= sum(x) <= ends[1]]
    assert sorted(map(tuple, handed_out([Ordinal(SIZES)] * 3, given, 400))) == feasible


def test_an_equality_of_integers_is_used_up_in_silence(capfd):
    x = handed_out([Integer(0, 20)] * 4, LinearConstraint([64.1, 27.7, 5.1, 2.6], 778.9, 778.9), 99)
    grid = np.indices([21] * 4).reshape(4, -1).T
    assert sorted(x.tolist()) == grid[grid @ [641, 277, 51, 26] == 7789].tolist()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("count", "rows"), [(10, 1), (30, 1), (30, 2)])
@pytest.mark.campaign_except(count=[10])
def test_equalities_of_many_integers(count, rows, capfd):
    rng = np.random.default_rng(0)
    tenths = rng.integers(10, 700, (rows, count))
    totals = tenths @ rng.integers(0, 21, count)
    given = LinearConstraint(tenths / 10, totals / 10, totals / 10)
    x = handed_out([Integer(0, 20)] * count, given, 8)
    assert len(np.unique(x, axis=0)) == 8
    assert (x @ tenths.T == totals).all()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("bounds", "given"),
    [
        ([Ordinal(OHMS)] * 2, LinearConstraint([1, 1], 45, 54)),
        ([Ordinal(OHMS), Real(0, 1)], LinearConstraint([1, 1], 30, 30)),
        ([Ordinal(OHMS)] * 20, LinearConstraint([1] * 20, 201, 211)),
        ([Integer(0, 20)] * 30, LinearConstraint([0.2, 0.4, 0.6] * 10, 30.1, 30.1)),
    ],
)
def test_it_is_proven_that_no_point_exists(bounds, given):
    with pytest.raises(ValueError, match="no feasible point exists"):
        Optimizer(bounds, constraints=given)


@pytest.mark.campaign
def test_a_search_that_gives_up_is_no_proof():
    rng = np.random.default_rng(0)
    matrix = rng.integers(10, 700, (5, 12))
    totals = matrix @ rng.integers(0, 21, 12)
    keywords = {"constraints": LinearConstraint(matrix, totals, totals)}
    assert Optimizer([Integer(0, 20)] * 12, "de", **keywords).ask() is not None


@pytest.mark.parametrize(
    ("high", "weight"), [(1e9, 1), (1e300, 1), (1e-300, 1), (1e9, 1e200), (1e9, 1e-200)]
)
@pytest.mark.parametrize("low", [-np.inf, -1.7e308, None])
def test_huge_and_tiny_numbers_cause_no_warning(high, weight, low):
    limit = weight * high / 2
    given = LinearConstraint([weight] * 2, limit if low is None else low, limit)
    totals = handed_out([(0, high)] * 2, given, 12, "cmaes").sum(axis=1) / high
    assert totals.max() == pytest.approx(0.5)
