"""Selection and variation that more than one algorithm uses."""

import numpy as np

from asktell.arrays import Array, Indices


def geometric_ranking(size: int, best: float) -> Array:
    """Selection weights by rank, best first, each `1 - best` times the one before."""
    return np.asarray((1 - best) ** np.arange(size, dtype=float))


def linear_ranking(size: int, pressure: float) -> Array:
    """Baker's selection weights by rank: `pressure` for the best, `2 - pressure` for the worst."""
    return np.linspace(pressure, 2 - pressure, size)


def roulette(rng: np.random.Generator, weights: Array, count: int) -> Indices:
    """Roulette-wheel selection: `count` indices, with probabilities proportional to `weights`."""
    wheel = weights.cumsum()
    spins: Array = rng.random(count) * wheel[-1]
    return wheel[:-1].searchsorted(spins, side="right")


def roulette_pairs(rng: np.random.Generator, weights: Array, count: int) -> Indices:
    """`(2, count)` indices drawn by roulette, with no index paired with itself."""
    wheel = weights.cumsum()
    spins = rng.random((2, count))
    pairs = np.empty((2, count), np.intp)
    pairs[0] = first = wheel[:-1].searchsorted(spins[0] * wheel[-1], side="right")
    # The second spin is on the wheel with the first one's slot cut out.
    slot = weights[first]
    spin = spins[1] * (wheel[-1] - slot)
    spin += slot * (spin >= wheel[first] - slot)
    pairs[1] = wheel[:-1].searchsorted(spin, side="right")
    return pairs


def reflect(points: Array, centre: Array, factor: Array | float) -> Array:
    """`centre + factor * (centre - points)`, grouped to round as SciPy's Nelder-Mead does."""
    return (1 + factor) * centre - factor * points


def sample_near(rng: np.random.Generator, ranked: Array, count: int) -> Array:
    """`count` Gaussian points about the best quarter of `(k, n)` points, which are best first."""
    size = len(ranked)
    bases = ranked[rng.integers(max(1, size // 4), size=count)]
    mixes = rng.standard_normal((count, size)) / np.sqrt(size)
    spread: Array = mixes @ (ranked - ranked.mean(axis=0))
    # The deviation is half that of the points, so that a sample improves on them often.
    return bases + 0.5 * spread
