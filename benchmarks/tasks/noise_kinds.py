"""Smooth functions on the unit cube, each under several kinds of noise.

A name is `kind/shape`. A shape's height is 0 at its minimum, and 1 at the median of random points.
An instance moves the minimum and turns the axes, in the same way for every kind. The error is the
true mean less the least one, as a share of the way to the true mean at a height of 1.
"""

import math
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.measure import Replications, Task, Vector

SPREAD = 0.2  # the standard deviation of the noise, unless its kind sets another


class Shape(NamedTuple):
    variables: int
    budget: int
    height: Callable[[Vector], Vector]  # from offsets to the minimum, along the last axis


class Kind(NamedTuple):
    sample: Callable[[float, Vector, Generator], float]  # from the true mean and the point
    mean: Callable[[float], float] = float  # from the height


SHAPES = {
    "bowl": Shape(2, 100, lambda z: z**2 @ [1, 2]),
    "valley": Shape(3, 150, lambda z: z**2 @ [1, 5, 25]),
    "well": Shape(4, 150, lambda z: -np.expm1(-(z**2) @ [2, 3, 4, 5])),
    "lopsided": Shape(6, 200, lambda z: (np.expm1(3 * z) - 3 * z).sum(axis=-1)),
}


def _log_normal(rng: Generator) -> float:
    """It has a mean of 0, a variance of 1 and a skewness of 6.2."""
    return (rng.lognormal() - math.sqrt(math.e)) / math.sqrt(math.e * (math.e - 1))


KINDS = {
    "normal": Kind(lambda mean, x, rng: rng.normal(mean, SPREAD)),
    "growing": Kind(lambda mean, x, rng: rng.normal(mean, SPREAD * (0.2 + 2 * mean))),
    # From one face of the cube to the other, this noise grows 25-fold.
    "varying": Kind(lambda mean, x, rng: rng.normal(mean, SPREAD * 25 ** (x[0] - 0.5))),
    "student": Kind(lambda mean, x, rng: mean + SPREAD * rng.standard_t(3) / math.sqrt(3)),
    "skewed": Kind(lambda mean, x, rng: mean + SPREAD * _log_normal(rng)),
    "binary": Kind(
        lambda mean, x, rng: rng.random() < mean, mean=lambda h: 0.1 + 0.85 * math.tanh(h)
    ),
    "counts": Kind(lambda mean, x, rng: rng.poisson(mean), mean=lambda h: 2 + 10 * h),
}


def _slope(x: Vector, common: Generator, own: Generator) -> float:
    """A random plane through the centre of the cube."""
    return common.standard_normal(len(x)) @ (x - 0.5) * math.sqrt(12 / len(x))


# Noise with a variance of 1 over the cube, from a generator that all points with one seed have
# in common, and one that is the point's own on that seed.
SEEDED_KINDS: dict[str, Callable[[Vector, Generator, Generator], float]] = {
    "offset": lambda x, common, own: common.normal(),
    "slope": _slope,
    "half": lambda x, common, own: (common.normal() + own.normal()) / math.sqrt(2),
}
IGNORED = "ignored"  # this kind is `normal`, so that a point differs from itself on one seed

FUNCTIONS = tuple(f"{kind}/{shape}" for kind in KINDS for shape in SHAPES)
SEEDED_FUNCTIONS = tuple(f"{kind}/{shape}" for kind in (*SEEDED_KINDS, IGNORED) for shape in SHAPES)


def task(function: str, instance: int) -> Task:
    name, shape = function.split("/")
    kind, height = KINDS.get(name, KINDS["normal"]), height_of(shape, instance)
    key = [instance, zlib.crc32(function.encode())]
    rng = np.random.default_rng([*key, 1])

    def mean(x: Vector) -> float:
        return kind.mean(height(x))

    def sample(x: Vector, seed: int) -> float:
        if name not in SEEDED_KINDS:
            return float(kind.sample(mean(x), x, rng))
        common = np.random.default_rng([*key, 2, seed])
        own = np.random.default_rng([*key, 3, seed, zlib.crc32(x.tobytes())])
        return float(mean(x) + SPREAD * SEEDED_KINDS[name](x, common, own))

    n = SHAPES[shape].variables
    return Task(
        function=mean,
        lower=np.zeros(n),
        upper=np.ones(n),
        budget=SHAPES[shape].budget,
        optimum=kind.mean(0.0),
        scale=kind.mean(1.0) - kind.mean(0.0),
        noise=Replications(sample, seeded=name in (*SEEDED_KINDS, IGNORED)),
    )


def height_of(shape: str, instance: int) -> Callable[[Vector], float]:
    n, _, height = SHAPES[shape]
    rng = np.random.default_rng([instance, zlib.crc32(shape.encode())])
    # The minimum keeps clear of the centre, which many solvers try first.
    best = 0.5 + rng.choice([-1, 1], n) * rng.uniform(0.1, 0.35, n)
    axes = np.linalg.qr(rng.standard_normal((n, n))).Q
    typical = np.median(height((rng.random((2000, n)) - best) @ axes))
    return lambda x: float(height((x - best) @ axes) / typical)
