"""The test problems of each paper, under its labels and with its domains and dimensions."""

from collections.abc import Callable

import attrs
from numpy import pi

from asktell.checks import whole_number
from asktell.errors import unknown
from asktell.problems.functions import classic, engineering, scalable
from asktell.problems.functions.minima import on_box
from asktell.problems.functions.problem import Problem


def _hsiga(n: int = 30) -> dict[str, Problem]:
    return {
        "f1": on_box(scalable.schwefel_2_26, n, -500, 500),
        "f2": on_box(scalable.rastrigin, n, -5.12, 5.12),
        "f3": on_box(scalable.ackley, n, -32, 32),
        "f4": on_box(scalable.griewank, n, -600, 600),
        "f5": on_box(scalable.penalised_1, n, -50, 50),
        "f6": on_box(scalable.penalised_2, n, -50, 50),
        "f7": on_box(scalable.sphere, n, -100, 100),
        "f8": on_box(scalable.schwefel_2_22, n, -10, 10),
        "f9": on_box(scalable.schwefel_1_2, n, -100, 100),
        "f10": on_box(scalable.schwefel_2_21, n, -100, 100),
    }


def _scga() -> dict[str, Problem]:
    return {
        "RC": on_box(classic.branin, 2, (-5, 0), (10, 15)),
        "ES": on_box(classic.easom, 2, -10, 10),
        "GP": on_box(classic.goldstein_price, 2, -2, 2),
        "HM": on_box(classic.hump, 2, -5, 5),
        "SH": on_box(scalable.shubert, 2, -10, 10),
        "MZ": on_box(scalable.michalewicz, 2, 0, pi),
        "B1": on_box(scalable.bohachevsky_1, 2, -10, 10),
        "B2": on_box(classic.bohachevsky_2, 2, -10, 10),
        "B3": on_box(classic.bohachevsky_3, 2, -10, 10),
        "R2": on_box(scalable.rosenbrock, 2, -5, 10),
        "Z2": on_box(scalable.zakharov, 2, -5, 10),
        "DJ": on_box(scalable.sphere, 3, -5, 5),
        "H3,4": on_box(classic.hartmann_3, 3, 0, 1),
        "S4,5": on_box(classic.shekel_5, 4, 0, 10),
        "S4,7": on_box(classic.shekel_7, 4, 0, 10),
        "S4,10": on_box(classic.shekel_10, 4, 0, 10),
        "R5": on_box(scalable.rosenbrock, 5, -5, 10),
        "Z5": on_box(scalable.zakharov, 5, -5, 10),
        "H6,4": on_box(classic.hartmann_6, 6, 0, 1),
        "GR": on_box(scalable.griewank, 6, -1, 1),
        "R10": on_box(scalable.rosenbrock, 10, -5, 10),
        "Z10": on_box(scalable.zakharov, 10, -5, 10),
        "R20": on_box(scalable.rosenbrock, 20, -5, 10),
        "Z20": on_box(scalable.zakharov, 20, -5, 10),
        "F1": on_box(scalable.rastrigin_18, 2, -1, 1),
        "F2": on_box(scalable.three_notches, 10, 0, 1),
        "F5": on_box(classic.foxholes, 2, -65.536, 65.536),
    }


def _rcgaqs(n: int = 10) -> dict[str, Problem]:
    """The paper defines f1 to f4 with 30 variables, but its results have 10."""
    return {
        "f1": on_box(scalable.sphere, n, -100, 100),
        "f2": on_box(scalable.schwefel_2_22, n, -100, 100),
        "f3": on_box(scalable.ackley, n, -32, 32),
        "f4": on_box(scalable.griewank, n, -600, 600),
        "f5": on_box(classic.shekel_5, 4, 0, 10),
        "f6": on_box(classic.shekel_10, 4, 0, 10),
    }


def _oega(n: int = 30) -> dict[str, Problem]:
    whole_number("dimension", n, 2)  # f2, f18 and f19 sum over pairs of variables
    return {
        "f1": on_box(scalable.sphere, n, -5.12, 5.12),
        "f2": on_box(scalable.star_rosenbrock, n, -2.048, 2.048),
        "f3": on_box(scalable.schwefel_2_22, n, -10, 10),
        "f4": on_box(scalable.schwefel_2_21, n, -100, 100),
        "f5": on_box(scalable.ackley, n, -30, 30),
        "f6": on_box(scalable.griewank, n, -600, 600),
        "f7": on_box(scalable.rastrigin, n, -5.12, 5.12),
        "f8": on_box(scalable.penalised_1, n, -10, 10),
        "f9": on_box(scalable.penalised_2, n, -5, 5),
        "f10": on_box(scalable.ellipsoid, n, -5.12, 5.12),
        "f11": on_box(scalable.k_tablet, n, -5.12, 5.12, inferred=True),
        "f12": on_box(scalable.weighted_sphere, n, -5.12, 5.12),
        "f13": on_box(scalable.zakharov, n, -5.12, 5.12),
        "f14": on_box(scalable.exponential, n, -1, 1),
        "f15": on_box(scalable.displaced_sphere, n, -n, n),
        "f16": on_box(scalable.cosine_mixture, n, -1, 1),
        "f17": on_box(scalable.levy_montalvo_1, n, -10, 10),
        "f18": on_box(scalable.bohachevsky_1, n, -5.12, 5.12),
        "f19": on_box(scalable.schaffer, n, -100, 100),
    }


def _rf() -> dict[str, Problem]:
    """The paper only names its functions, so every definition and domain is inferred.

    GR's divisor and BO2's box are those that fit its Table 1.
    """
    problems = {
        "BO1": on_box(scalable.bohachevsky_1, 2, -100, 100),
        "BO2": on_box(classic.bohachevsky_2, 2, -10, 10),
        "BR": on_box(classic.branin, 2, (-5, 0), (10, 15)),
        "CA": on_box(classic.camel, 2, -5, 5),
        "CO": on_box(scalable.cosine_mixture, 4, -1, 1),
        "DE": on_box(scalable.sphere, 3, -5.12, 5.12),
        "GO": on_box(classic.goldstein_price, 2, -2, 2),
        "GR": on_box(scalable.griewank_200, 5, -600, 600),
        "HN": on_box(classic.hansen, 2, -10, 10),
        "HR3": on_box(classic.hartmann_3, 3, 0, 1),
        "HR6": on_box(classic.hartmann_6, 6, 0, 1),
        "RA": on_box(scalable.rastrigin, 2, -5.12, 5.12),
        "RO": on_box(scalable.rosenbrock, 10, -5, 10),
        "SK5": on_box(classic.shekel_5, 4, 0, 10),
        "SK7": on_box(classic.shekel_7, 4, 0, 10),
        "SK10": on_box(classic.shekel_10, 4, 0, 10),
        **{f"SH{n}": on_box(scalable.shubert, n, -10, 10) for n in (1, 2, 3, 4)},
        "WO": on_box(classic.wolfe, 2, -10, 10),
    }
    return {label: attrs.evolve(problem, inferred=True) for label, problem in problems.items()}


_SUITES: dict[str, Callable[..., dict[str, Problem]]] = {
    "hsiga": _hsiga,
    "scga": _scga,
    "rcgaqs": _rcgaqs,
    "oega": _oega,
    "rf": _rf,
    "engineering": engineering.PROBLEMS.copy,
}
_SCALABLE = ("hsiga", "rcgaqs", "oega")


def suites() -> list[str]:
    """The names that `suite` takes.

    Examples:
        >>> from asktell.problems import suites
        >>> "hsiga" in suites()
        True
    """
    return list(_SUITES)


def suite(name: str, dimension: int | None = None) -> dict[str, Problem]:
    """The problems of a suite, by the labels of its paper.

    `dimension` replaces the paper's in the suites "hsiga", "oega" and "rcgaqs" (whose two Shekel
    functions keep their four variables). The other suites have fixed dimensions and refuse it.

    Examples:
        >>> from asktell.problems import suite
        >>> {problem.dimension for problem in suite("hsiga", dimension=5).values()}
        {5}
    """
    key = name.lower() if isinstance(name, str) else None
    if key is None or key not in _SUITES:
        raise ValueError(unknown("suite", name, _SUITES))
    if dimension is None:
        return _SUITES[key]()
    if key not in _SCALABLE:
        raise ValueError(
            f"dimension cannot be set for the suite {key!r}, whose problems each have their own, "
            f"got {dimension!r}. It can for: {', '.join(_SCALABLE)}"
        )
    return _SUITES[key](whole_number("dimension", dimension, 1))
