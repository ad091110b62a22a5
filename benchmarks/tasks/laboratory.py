"""Made-up experiments: a yield with one peak, some settings, a choice, and added normal noise.

The yield is maximised, so a task's function is its negative. The error is the share of the
greatest yield that a point falls short by. An instance changes only the noise.
"""

import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from asktell import Choice, Real
from benchmarks.measure import Replications, Task, Vector

NEAR_THE_BEST = 0.15


class Experiment(NamedTuple):
    settings: Mapping[str, Real]
    factors: Sequence[float]  # each option of the choice multiplies the yield by one of these
    distance: Callable[..., float]  # from the settings and the option; it is 0 at the peak
    peak: float
    noise: float  # the standard deviation
    best: Sequence[float]  # the settings and the option at the peak

    def true_yield(self, x: Vector) -> float:
        *settings, option = x
        height = self.peak * self.factors[int(option)]
        return height * math.exp(-self.distance(*settings, int(option)))


def _squares(*terms: float) -> float:
    return sum(term**2 for term in terms)


def _reaction(temperature: float, ph: float, concentration: float, option: int) -> float:
    return _squares(
        (temperature - 105) / 35, (ph - 7.4) / 2.5, math.log10(concentration / 0.8) / 1.2
    )


def _coupling(temperature: float, hours: float, loading: float, option: int) -> float:
    """Heat can make up for time, so the peak lies on a ridge."""
    heat, time = (temperature - 80) / 40, math.log10(hours / 6)
    return _squares((heat + time) / 0.9, (heat - time) / 2.2, math.log10(loading / 2) / 1.1)


def _enzyme(ph: float, temperature: float, salt: float, option: int) -> float:
    """Activity falls sharply above the best temperature, and each buffer has its own best pH."""
    width = 9 if temperature > 44 else 24
    best_ph = (6.0, 6.8, 7.6)[option]
    return _squares((ph - best_ph) / 1.8, (temperature - 44) / width, math.log10(salt / 60) / 1.5)


def _culture(sugar: float, nitrogen: float, temperature: float, speed: float, option: int) -> float:
    """The ratio of the nutrients matters more than their amounts, and stirring matters little."""
    ratio, amount = math.log10(sugar / nitrogen / 8), math.log10(sugar / 24)
    return _squares(ratio / 1.1, amount / 1.3, (temperature - 31) / 9, (speed - 250) / 500)


def _coating(speed: float, concentration: float, annealing: float, option: int) -> float:
    """Each solvent has its own best temperature."""
    best_annealing = (100, 120, 160, 140)[option]
    return _squares(
        (speed - 2000) / 2200,
        math.log10(concentration / 15) / 0.8,
        (annealing - best_annealing) / 70,
    )


def _extraction(share: float, minutes: float, ratio: float, option: int) -> float:
    """The longest time is the best, so the peak lies on a bound."""
    return _squares((share - 70) / 40, math.log10(minutes / 120) / 1.6, (ratio - 25) / 25)


def _plating(current: float, ph: float, additive: float, bath: float, option: int) -> float:
    """The temperature of the bath has no effect."""
    return _squares(math.log10(current / 3) / 0.9, (ph - 3.5) / 2, math.log10(additive / 0.05) / 2)


def _crystals(cooling: float, seeds: float, antisolvent: float, option: int) -> float:
    """The peak is narrow, and has long tails."""
    terms = math.log10(cooling / 0.2) / 0.7, math.log10(seeds / 1.5), (antisolvent - 30) / 25
    return math.log1p(_squares(*terms))


EXPERIMENTS = {
    "reaction": Experiment(
        {
            "temperature": Real(30, 130, step=5),
            "ph": Real(4, 10),
            "concentration": Real(0.05, 5, log=True),
        },
        factors=(0.7, 1, 0.85),
        distance=_reaction,
        peak=90,
        noise=2,
        best=(105, 7.4, 0.8, 1),
    ),
    "coupling": Experiment(
        {
            "temperature": Real(20, 120, step=10),
            "hours": Real(0.5, 48, log=True),
            "loading": Real(0.1, 10, log=True),
        },
        factors=(0.55, 0.8, 0.4, 1),
        distance=_coupling,
        peak=85,
        noise=3,
        best=(80, 6, 2, 3),
    ),
    "enzyme": Experiment(
        {
            "ph": Real(4, 9, step=0.2),
            "temperature": Real(20, 60, step=2),
            "salt": Real(1, 1000, log=True),
        },
        factors=(0.75, 0.9, 1),
        distance=_enzyme,
        peak=240,
        noise=10,
        best=(7.6, 44, 60, 2),
    ),
    "culture": Experiment(
        {
            "sugar": Real(2, 80, log=True),
            "nitrogen": Real(0.2, 20, log=True),
            "temperature": Real(22, 40, step=1),
            "speed": Real(100, 400, step=50),
        },
        factors=(1, 0.65, 0.8),
        distance=_culture,
        peak=12,
        noise=0.6,
        best=(24, 3, 31, 250, 0),
    ),
    "coating": Experiment(
        {
            "speed": Real(500, 6000, step=250),
            "concentration": Real(2, 60, log=True),
            "annealing": Real(60, 200, step=10),
        },
        factors=(0.8, 0.6, 1, 0.9),
        distance=_coating,
        peak=18,
        noise=0.5,
        best=(2000, 15, 160, 2),
    ),
    "extraction": Experiment(
        {
            "share": Real(0, 100, step=10),
            "minutes": Real(2, 120, log=True),
            "ratio": Real(5, 50, step=5),
        },
        factors=(1, 0.8, 0.7),
        distance=_extraction,
        peak=40,
        noise=2,
        best=(70, 120, 25, 0),
    ),
    "plating": Experiment(
        {
            "current": Real(0.2, 20, log=True),
            "ph": Real(2, 7, step=0.5),
            "additive": Real(0.001, 10, log=True),
            "bath": Real(20, 70, step=5),
        },
        factors=(0.75, 1, 0.5, 0.8),
        distance=_plating,
        peak=95,
        noise=3,
        best=(3, 3.5, 0.05, 45, 1),
    ),
    "crystals": Experiment(
        {
            "cooling": Real(0.05, 5, log=True),
            "seeds": Real(0.1, 10, log=True),
            "antisolvent": Real(0, 80, step=5),
        },
        factors=(0.8, 0.7, 1),
        distance=_crystals,
        peak=75,
        noise=1.5,
        best=(0.2, 1.5, 30, 2),
    ),
}


def task(budget: int, function: str, instance: int) -> Task:
    experiment = EXPERIMENTS[function]
    options, settings = range(len(experiment.factors)), experiment.settings.values()
    draw = np.random.default_rng([instance, zlib.crc32(function.encode()), 1]).standard_normal
    return Task(
        function=lambda x: -experiment.true_yield(x),
        lower=np.array([*(setting.low for setting in settings), options[0]], float),
        upper=np.array([*(setting.high for setting in settings), options[-1]], float),
        variables={**experiment.settings, "option": Choice(options)},
        budget=budget,
        optimum=-experiment.peak,
        scale=experiment.peak,
        noise=Replications(lambda x, seed: experiment.noise * draw() - experiment.true_yield(x)),
    )
