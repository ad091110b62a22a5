"""A run does not depend on the units or the offset of a variable."""

import attrs
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import asktell

# The repair of a kept constraint overflows on huge moves, in a term for discrete variables.
METHODS = ["auto", "surrogate", "cmaes", "de", "quasi-newton", "nelder-mead"]
INF = np.inf
# The bounds of each kind of variable, in the units in which its start is between 0.5 and 2.
BOUNDS = {
    "closed": (-1.0, 3.0),
    "above": (0.0, INF),
    "below": (-INF, 2.5),
    "loose above": (0.0, 1e9),
    "loose": (-1e9, 1e9),
    "open": (-INF, INF),
    "log": (0.01, 50.0),
    "open log": (0.0, INF),
}
# The others have no bound near their start, so only the start's own size can give their scale.
SHIFTABLE = ["closed", "above", "below", "loose above"]
TIMES = np.linspace(0, 2, 9)


def misfits(u):
    model = u[0] * np.exp(-0.3 * np.abs(u[1]) * TIMES) + u[2] * TIMES
    return model - 1.3 * np.exp(-0.2 * TIMES) - 0.9 * TIMES - 0.05 * np.sin(9 * TIMES)


@attrs.frozen
class Case:
    kinds: list[str]
    start: list[float]
    residuals: bool
    constraint: tuple[float, float, bool] | None  # the limits of a sum, and whether it is kept
    seed: int

    def run(self, method, budget, factors=(1, 1, 1), offsets=(0, 0, 0)):
        """The first box's corners and the points, and the errors, of a run in other units.

        The run is in `x = (u + offsets) * factors`, and what is returned is in `u`.
        """
        factors, offsets = np.array(factors, float), np.array(offsets) * factors
        bounds = [
            asktell.Real(*(np.array(BOUNDS[kind]) * factor + offset), log="log" in kind)
            for kind, factor, offset in zip(self.kinds, factors, offsets, strict=True)
        ]
        constraints = None
        if self.constraint is not None:
            *limits, kept = self.constraint
            limits = np.array(limits) + (offsets / factors).sum()
            constraints = LinearConstraint(1 / factors, *limits, keep_feasible=kept)
        optimizer = asktell.Optimizer(
            bounds,
            method,
            x0=self.start * factors + offsets,
            residuals=self.residuals,
            constraints=constraints,
            budget=budget,
            seed=self.seed,
        )
        run = optimizer._engine.run
        corners = run.space.corners(run.setup.box)
        while not optimizer.done:
            candidate = optimizer.ask()
            values = misfits((candidate.x - offsets) / factors)
            optimizer.tell(candidate, values if self.residuals else values @ values)
        errors = optimizer.result().x_stderr / factors if self.residuals else np.empty(0)
        return (np.vstack([*corners, optimizer.history.x]) - offsets) / factors, errors


def three(elements):
    return st.lists(elements, min_size=3, max_size=3)


def cases(kinds):
    constraints = [None, (-INF, 2.71, False), (-INF, 2.71, True), (2.71, 2.71, True)]
    return st.builds(
        Case,
        three(st.sampled_from(kinds)),
        st.permutations([0.613, 1.171, 1.837]),
        st.booleans(),
        st.sampled_from(constraints),
        st.integers(0, 9),
    )


POWERS_OF_TWO = three(st.integers(-60, 60).map(lambda power: 2.0**power))
FACTORS = three(st.floats(-15, 15).map(lambda power: 10**power))
quickly = settings(max_examples=8, deadline=None, derandomize=True, phases=[Phase.generate])


@pytest.mark.parametrize("method", METHODS)
@quickly
@given(cases([kind for kind in BOUNDS if "log" not in kind]), POWERS_OF_TWO)
@pytest.mark.campaign_except(method=["cmaes"])
def test_powers_of_two_change_no_bit(method, case, factors):
    budget = 25 if method == "surrogate" or (method == "auto" and not case.residuals) else 90
    np.testing.assert_equal(case.run(method, budget, factors), case.run(method, budget))


def assert_alike(method, case, *transform):
    """Compare nine points, or only the box and start of a search that may break a tie by rounding.

    The searches that are left out here are held to the bit by the test of powers of two.
    """
    has_gaussian_process = method == "surrogate" or (method == "auto" and not case.residuals)
    has_ties = has_gaussian_process or (case.constraint and method not in ("cmaes", "de"))
    count = 1 if has_ties else 9
    points, expected = case.run(method, count, *transform)[0], case.run(method, count)[0]
    assert points == pytest.approx(expected, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
@quickly
@given(cases(list(BOUNDS)), FACTORS)
@pytest.mark.campaign_for(method=["surrogate"])
def test_any_units_change_only_the_rounding(method, case, factors):
    assert_alike(method, case, factors)


@pytest.mark.parametrize("method", METHODS)
@quickly
@given(cases(SHIFTABLE), FACTORS, three(st.floats(-100, 100)))
@pytest.mark.campaign_for(method=["auto", "surrogate"])
def test_offsets_change_only_the_rounding(method, case, factors, offsets):
    assert_alike(method, case, factors, offsets)


@quickly
@given(three(st.sampled_from(SHIFTABLE)), FACTORS, three(st.floats(-1e4, 1e4)))
@pytest.mark.campaign
def test_standard_errors_follow_the_units(kinds, factors, offsets):
    case = Case(kinds, [0.613, 1.171, 1.837], True, None, 0)
    _, errors = case.run("auto", 60, factors, offsets)
    assert errors == pytest.approx(case.run("auto", 60)[1], rel=0.01)
