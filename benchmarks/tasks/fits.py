"""Moré and Wild's 53 least-squares problems, from optimagic.

The targets run from the start's error down to 1e-10 of it. Budgets are in gradients: units of
n + 1 evaluations.
"""

import zlib
from typing import Any

import attrs
import numpy as np

from benchmarks.measure import TARGETS, Task, Vector

# Named here, since importing optimagic takes seconds and every setting would wait for it.
_TWO_STARTS = """linear_full_rank linear_rank_one linear_rank_one_zero_columns_rows rosenbrock
    helical_valley powell_singular freudenstein_roth bard watson_6 watson_9 watson_12 brown_dennis
    osborne_two mancino_5 mancino_12 heart_eight"""
_ONE_START = """kowalik_osborne meyer box_3d jennrich_sampson chebyquad_6 chebyquad_7 chebyquad_8
    chebyquad_9 chebyquad_10 chebyquad_11 brown_almost_linear osborne_one bdqrtic_8 bdqrtic_10
    bdqrtic_11 bdqrtic_12 cube_5 cube_6 cube_8 mancino_8 mancino_10"""
FUNCTIONS = (
    *(f"{name}_{start}_start" for name in _TWO_STARTS.split() for start in ("good", "bad")),
    *_ONE_START.split(),
)
# These fit measured data. The first three are MGH09, MGH10 and MGH17 of NIST's reference sets.
DATA = ("kowalik_osborne", "meyer", "osborne_one", "osborne_two_good_start", "bard_good_start")


def residuals(gradients: int, function: str, instance: int) -> Task:
    """In the box from x0 - 1.3 r to x0 + r, where r = 2 max(1, |x0|, |x*|)."""
    problem = _problem(function)
    x0 = np.array(problem["start_x"], dtype=float)
    best = x0 if problem["solution_x"] is None else problem["solution_x"]  # None: not unique
    reach = 2 * np.maximum(1, np.maximum(np.abs(x0), np.abs(best)))
    return _fit(problem, x0, x0 - 1.3 * reach, x0 + reach, gradients)


def scalar(gradients: int, bound: float | None, function: str, instance: int) -> Task:
    """The sum of squares alone, in that box or else within -bound ... bound."""
    fit = residuals(gradients, function, instance)

    def sum_of_squares(x: Vector) -> float:
        values = fit.function(x)
        return float(values @ values)

    task = attrs.evolve(fit, function=sum_of_squares, residuals=False)
    if bound is None:
        return task
    upper = np.full(len(fit.x0), bound)
    return attrs.evolve(task, lower=-upper, upper=upper)


def poor_start(gradients: int, function: str, instance: int) -> Task:
    """No bounds, and each parameter starts wrong by a random factor of up to three."""
    problem = _problem(function)
    best = np.array(problem["solution_x"], dtype=float)
    rng = np.random.default_rng([zlib.crc32(function.encode()), instance])
    upper = np.full(len(best), np.inf)
    task = _fit(problem, best * 3 ** rng.uniform(-1, 1, len(best)), -upper, upper, gradients)
    # Such a start can be wrong by 1e20, so the error is relative to the least misfit.
    return attrs.evolve(task, scale=task.optimum)


def _fit(problem: dict[str, Any], x0: Vector, lower: Vector, upper: Vector, gradients: int) -> Task:
    def simulate(x: Vector) -> Vector:
        with np.errstate(all="ignore"):
            values = problem["fun"](x)
            # A sum of squares that overflows is a failure like any other.
            return values if np.isfinite(values @ values) else np.full(len(values), np.nan)

    start, optimum = simulate(x0), problem["solution_criterion"]
    return Task(
        function=simulate,
        lower=lower,
        upper=upper,
        budget=gradients * (len(x0) + 1),
        optimum=optimum,
        # The margin keeps rounding from putting the start itself above the first target.
        scale=(start @ start - optimum) / TARGETS[0] * (1 + 1e-12),
        x0=x0,
        residuals=True,
    )


def _problem(function: str) -> dict[str, Any]:
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    return MORE_WILD_PROBLEMS[function]
