import itertools

import numpy as np
import pytest
from scipy import optimize

from asktell.problems import suite, suites

BOXED = {
    f"{name}-{label}": problem
    for name, dimension in [("hsiga", 5), ("scga", None), ("rcgaqs", 3), ("oega", 8), ("rf", None)]
    for label, problem in suite(name, dimension).items()
}
every_problem = pytest.mark.parametrize("problem", BOXED.values(), ids=BOXED)
every_design = pytest.mark.parametrize("problem", suite("engineering").values(), ids=repr)


def test_each_suite_has_its_papers_count():
    counts = {name: len(suite(name)) for name in suites()}
    assert counts == {"hsiga": 10, "scga": 27, "rcgaqs": 6, "oega": 19, "rf": 21, "engineering": 3}


@pytest.mark.parametrize(
    ("name", "dimension"),
    [*((name, None) for name in suites()), ("hsiga", 1), ("oega", 2), ("oega", 100)],
)
def test_the_minimiser_has_the_optimum(name, dimension):
    for problem in suite(name, dimension).values():
        slack = 1e-9 if problem.constraints else 1e-14
        assert problem(problem.minimiser) == pytest.approx(problem.optimum, rel=slack, abs=1e-15)


@every_problem
@pytest.mark.campaign
def test_refinement_finds_nothing_lower(problem):
    points = np.random.default_rng(0).uniform(*problem.bounds.T, (2000, problem.dimension))
    floor = problem.optimum - 1e-13 * max(1, abs(problem.optimum))
    for start in problem.minimiser + 1e-4, points[problem(points).argmin()]:
        found = optimize.minimize(problem, start, bounds=problem.bounds, options={"maxfun": 150})
        assert found.fun >= floor


@every_problem
def test_a_point_has_one_value_alone_or_in_a_batch(problem):
    low, high = problem.bounds.T
    points = np.vstack([low, high, np.random.default_rng(1).uniform(low, high, (9, len(low)))])
    for form in problem, problem.rotated(0):
        assert form(np.asfortranarray(points)).tolist() == [form(point) for point in points]


@pytest.mark.parametrize(
    ("name", "label", "x", "value"),
    [
        ("hsiga", "f1", [-4, 9], 4 * np.sin(2) - 9 * np.sin(3)),
        ("hsiga", "f2", [0.5, 1], 21.25),
        ("hsiga", "f3", [1, -1], 20 - 20 * np.exp(-0.2)),
        ("hsiga", "f4", [0, np.pi * 2**0.5], 2 + np.pi**2 / 2000),
        ("hsiga", "f5", [-13, -1], 9 * np.pi / 2 + 8100),
        ("hsiga", "f6", [0.5, 7], 0.1 * (1 + 0.25 + 36) + 1600),
        ("hsiga", "f8", [1, -2, 4], 15),
        ("hsiga", "f9", [1, -2, 4], 11),
        ("hsiga", "f10", [1, -5, 4], 5),
        ("oega", "f2", [2, 1, 0], 501),
        ("oega", "f10", [1, 1, 1], 1_001_001),
        ("oega", "f11", [2, 1, 1, 1], 30_004),
        ("oega", "f12", [1, 1, 2], 15),
        ("oega", "f13", [2, 1], 25),
        ("oega", "f14", [1, 1], -1 / np.e),
        ("oega", "f16", [0.2, 0.4], 0.2),
        ("oega", "f18", [1, 1, 0], 3.6 + 1.6),
        ("oega", "f19", [0.6, 0.8], 1 + np.sin(50) ** 2),
        ("scga", "GP", [1.8, 0.2], 84),
        ("scga", "GP", [1.2, 0.8], 840),
        ("scga", "RC", [-np.pi, 12.275], 0.3978873577),
        ("scga", "R5", [0, 1, 2, 3, 4], optimize.rosen(np.arange(5.0))),
        ("scga", "B2", [1, 0.25], 1.125),
        ("scga", "B3", [0.5, 0.125], 0.28125),
        ("scga", "F2", [0.2, 0.7, 0.5, *[0.4] * 7], 0.2),
        ("rf", "GR", [np.pi, 0, 0, 2 * np.pi, 0], 5 * np.pi**2 / 200),
        ("rf", "WO", [4, -3], 60 * 2**0.5),
        ("rf", "WO", [1, -2], 41),
    ],
)
def test_values_worked_out_from_the_definitions(name, label, x, value):
    dimension = len(x) if name in ("hsiga", "oega") else None
    assert suite(name, dimension)[label](x) == pytest.approx(value)


def test_optima_round_to_the_published_ones():
    published = {"RC": 0.397887, "SH": -186.7309, "MZ": -1.8013, "H3,4": -3.86278}
    published |= {"H6,4": -3.32237, "S4,5": -10.1532, "S4,7": -10.4029, "F5": 0.998004}
    optima = {label: suite("scga")[label].optimum for label in published}
    assert optima == pytest.approx(published, rel=5e-6)


def test_a_product_of_many_variables_overflows_quietly():
    problem = suite("hsiga", 1000)["f8"]
    assert problem([10] * 1000) == np.inf
    assert problem([10] * 999 + [0]) == 9990


@every_design
def test_the_best_design_is_feasible_and_cannot_be_refined(problem):
    best = problem.minimiser
    assert problem.constraints(best).max() <= 0
    choices = [()] if problem.integrality is None else itertools.product((12, 13, 14), (6, 7, 8))
    found = []
    for whole in choices:

        def design(factors, whole=whole):
            return np.r_[whole, factors * best[len(whole) :]]

        refined = optimize.minimize(
            lambda factors: problem(design(factors)) / problem.optimum,
            np.full(len(best) - len(whole), 0.95),
            method="SLSQP",
            bounds=(problem.bounds / best[:, None])[len(whole) :],
            constraints={"type": "ineq", "fun": lambda f: -problem.constraints(design(f))},
            tol=1e-12,
        )
        if problem.constraints(design(refined.x)).max() < 1e-7:
            found.append(refined.fun)
    assert min(found) == pytest.approx(1, abs=1e-6)


@every_design
def test_constraints_take_batches_and_are_finite(problem):
    low, high = problem.bounds.T
    points = np.array([low, high, np.clip(0.5, low, high)])  # the last is the spring's pole
    limits = problem.constraints(points)
    assert np.isfinite(limits).all()
    np.testing.assert_allclose(limits, [problem.constraints(point) for point in points])


def test_inferred_definitions_are_marked():
    assert [label for label, problem in suite("oega").items() if problem.inferred] == ["f11"]
    assert all(problem.inferred for problem in suite("rf").values())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("hsgia",), "Did you mean 'hsiga'"),
        (("scga", 5), "dimension cannot be set"),
        (("hsiga", 0), "dimension must be"),
        (("oega", 1), "at least 2"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        suite(*arguments)
