"""Smooth problems with equalities, from CEC 2006 and from Hock and Schittkowski (1981).

An equality is met within 1e-4, as in CEC 2006. The optima are those at which the equalities hold
exactly. CEC 2006's own lie a little lower, at the edge of the tolerance, where a solver that is
given true equalities would never reach the last targets. Its g17 and g21 are left out: the first
has a jump at its optimum, and the second an infinite slope.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measure import Task, Vector

TOLERANCE = 1e-4
OPTIMA = {
    "g3": -1.0,
    "g5": 5126.4981095953,
    "g11": 0.75,
    "g13": 0.0539498478,
    "g14": -47.7610908594,
    "g15": 961.7151721301,
    "g23": -400.0,
    "hs41": 52 / 27,
    "hs53": 176 / 43,
    "hs60": 0.0325682003,
    "hs62": -26272.5144873183,
    "hs71": 17.0140172892,
}

Outcome = tuple[float, Sequence[float], Sequence[float]]  # the value, inequalities and equalities


class _Problem(NamedTuple):
    evaluate: Callable[[Vector], Outcome]
    lower: Sequence[float]
    upper: Sequence[float]
    equalities: int


def smooth(per_variable: int, function: str, instance: int) -> Task:
    problem = _WRITTEN_OUT.get(function) or _from_pymoo(function)

    def simulate(x: Vector) -> tuple[float, Vector]:
        value, g, h = problem.evaluate(x)
        return float(value), np.concatenate([g, np.array(h) - TOLERANCE, -np.array(h) - TOLERANCE])

    return Task(
        function=simulate,
        lower=np.array(problem.lower, dtype=float),
        upper=np.array(problem.upper, dtype=float),
        budget=per_variable * len(problem.lower),
        optimum=OPTIMA[function],
        scale=max(1.0, abs(OPTIMA[function])),
        constrained=True,
        equalities=problem.equalities,
    )


def _from_pymoo(name: str) -> _Problem:
    from pymoo.problems import get_problem

    problem = get_problem(name)

    def evaluate(x: Vector) -> Outcome:
        out: dict[str, Any] = {}
        problem._evaluate(x[None], out)
        return out["F"].item(), np.ravel(out.get("G", ())), np.ravel(out["H"])

    return _Problem(evaluate, problem.xl, problem.xu, problem.n_eq_constr)


def _g11(x: Vector) -> Outcome:
    """pymoo turns this problem's equality into an inequality."""
    return x[0] ** 2 + (x[1] - 1) ** 2, [], [x[1] - x[0] ** 2]


def _hs41(x: Vector) -> Outcome:
    return 2 - x[:3].prod(), [], [x @ [1, 2, 2, -1]]


def _hs53(x: Vector) -> Outcome:
    a, b, c, d, e = x
    value = (a - b) ** 2 + (b + c - 2) ** 2 + (d - 1) ** 2 + (e - 1) ** 2
    return value, [], [a + 3 * b, c + d - 2 * e, b - e]


def _hs60(x: Vector) -> Outcome:
    a, b, c = x
    value = (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 4
    return value, [], [a * (1 + b**2) + c**4 - 4 - 3 * np.sqrt(2)]


def _hs62(x: Vector) -> Outcome:
    a, b, c = x
    above = np.array([a + b + c, b + c, c]) + 0.03
    below = np.array([0.09 * a + b + c, 0.07 * b + c, 0.13 * c]) + 0.03
    return -32.174 * np.log(above / below) @ [255, 280, 290], [], [x.sum() - 1]


def _hs71(x: Vector) -> Outcome:
    return x[0] * x[3] * x[:3].sum() + x[2], [25 - x.prod()], [x @ x - 40]


_WRITTEN_OUT = {
    "g11": _Problem(_g11, [-1, -1], [1, 1], 1),
    "hs41": _Problem(_hs41, [0] * 4, [1, 1, 1, 2], 1),
    "hs53": _Problem(_hs53, [-10] * 5, [10] * 5, 3),
    "hs60": _Problem(_hs60, [-10] * 3, [10] * 3, 1),
    "hs62": _Problem(_hs62, [0] * 3, [1] * 3, 1),
    "hs71": _Problem(_hs71, [1] * 4, [5] * 4, 1),
}
