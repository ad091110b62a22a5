"""The 24 BBOB functions, plain and as a simulator might give them."""

import math
import zlib
from typing import Any

import attrs
import numpy as np

from benchmarks.measure import Noise, Task, Vector

FUNCTIONS = tuple(str(number) for number in range(1, 25))


def problem_of(n: int, function: str, instance: int) -> Any:
    import ioh

    return ioh.get_problem(int(function), instance, n)


def plain(n: int, budget: int, function: str, instance: int) -> Task:
    problem = problem_of(n, function, instance)
    return Task(
        function=problem,
        lower=np.full(n, -5.0),
        upper=np.full(n, 5.0),
        budget=budget,
        optimum=problem.optimum.y,
    )


def rounded(function: str, instance: int) -> Task:
    """BBOB as a simulator would print it: the error, to six significant digits."""
    exact = plain(10, 10_000, function, instance)
    return attrs.evolve(
        exact, function=lambda x: float(f"{exact.function(x) - exact.optimum:.6g}"), optimum=0.0
    )


def mixed(n: int, budget: int, function: str, instance: int) -> Task:
    """BBOB with half the variables on -5 ... 5, each shifted so that a whole value is optimal."""
    real = plain(n, budget, function, instance)
    whole = np.arange(n) < n // 2
    best = np.asarray(problem_of(n, function, instance).optimum.x)
    shift = np.where(whole, best - np.round(best), 0.0)
    return attrs.evolve(real, function=lambda x: real.function(x + shift), integrality=whole)


def failing(n: int, budget: int, function: str, instance: int) -> Task:
    """NaN beyond a random plane 0.05 from the optimum, and at one point in ten elsewhere."""
    sound = plain(n, budget, function, instance)
    best = np.asarray(problem_of(n, function, instance).optimum.x)
    normal = np.random.default_rng([int(function), instance]).standard_normal(n)
    normal /= math.copysign(np.linalg.norm(normal), normal @ best)  # away from the centre

    def simulate(x: Vector) -> float:
        fails = normal @ (x - best) > 0.05 or zlib.crc32(x.tobytes()) % 10 == 0
        return math.nan if fails else sound.function(x)

    return attrs.evolve(sound, function=simulate)


def added_noise(n: int, budget: int, function: str, instance: int) -> Task:
    """The error plus a standard normal."""
    draw = np.random.default_rng([int(function), instance]).standard_normal
    noise = Noise(sample=lambda error: error + draw(), mean=lambda error: error)
    return attrs.evolve(plain(n, budget, function, instance), noise=noise)


def relative_noise(n: int, budget: int, function: str, instance: int) -> Task:
    """The error times exp(0.1 z), where z is a standard normal."""
    draw = np.random.default_rng([int(function), instance]).standard_normal
    noise = Noise(
        sample=lambda error: error * math.exp(0.1 * draw()),
        mean=lambda error: error * math.exp(0.1**2 / 2),
    )
    return attrs.evolve(plain(n, budget, function, instance), noise=noise)
