"""Searches that start from the representation formula's estimates (Zidani et al. 2019)."""

from typing import ClassVar

import attrs
from typing_extensions import override

from asktell import checks
from asktell.strategies.base import Setup, Strategy
from asktell.strategies.combinators import Lockstep, Stages
from asktell.strategies.ga import GA, GANM, LocalSearches
from asktell.strategies.representation import RF, Estimates
from asktell.strategies.starts import search_from


@attrs.frozen(kw_only=True, slots=False)
class RFGA(GA, RF):
    """Genetic algorithm founded on the representation formula (Zidani et al. 2019).

    It has the options of `GA` and of `RF`. Each first member is an estimate of its own.
    """

    name: ClassVar[str] = "rfga"

    @override
    def founders(self, setup: Setup) -> Estimates:
        return Estimates(setup, self, self.population)


@attrs.frozen(kw_only=True, slots=False)
class RFGANM(GANM, RFGA):
    """GANM founded on the representation formula (Zidani et al. 2019).

    It has the options of `GANM` and of `RF`. Each first member is an estimate of its own.
    """

    name: ClassVar[str] = "rfganm"


@attrs.frozen(kw_only=True, slots=False)
class RFNM(LocalSearches, RF):
    """Nelder-Mead from the representation formula's estimate (Zidani et al. 2019).

    It has the options of `RF`, and `step`, `adaptive`, `xtol` and `max_iterations` as in `GANM`.

    Attributes:
        starts: The estimates made side by side, each with a search of its own.
    """

    name: ClassVar[str] = "rfnm"

    starts: int = checks.count(1)

    @override
    def search(self, setup: Setup) -> Strategy:
        return RFNMSearch(setup, self)


class RFNMSearch(Stages):
    """The estimates in lockstep, then a simplex from each in lockstep."""

    def __init__(self, setup: Setup, options: RFNM) -> None:
        super().__init__(setup, Estimates(setup, options, options.starts))
        self.local = options.nelder_mead()

    @override
    def following(self) -> Strategy | None:
        if not isinstance(self.current, Estimates):
            return None
        found = self.current.pooled
        starts = zip(found.x, found.scores, strict=True)
        return Lockstep(self.setup, [search_from(self.setup, self.local, *at) for at in starts])
