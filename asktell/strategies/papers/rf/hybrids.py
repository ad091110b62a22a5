"""Searches that start from the representation formula's estimates (Zidani et al. 2019)."""

from typing import ClassVar

import attrs
from typing_extensions import override

from asktell import checks
from asktell.state import state
from asktell.strategies.combinators import Stages
from asktell.strategies.nelder_mead.search import NelderMead
from asktell.strategies.papers.rf.ga import GA, GANM, GANMSearch, GASearch, LocalSearches
from asktell.strategies.papers.rf.representation import RF, Estimates
from asktell.strategies.papers.starts import require_simplex_dimension, searches_from
from asktell.strategies.protocol import Setup, Strategy


@state("rfga")
@attrs.frozen(kw_only=True, slots=False, getstate_setstate=True)
class RFGA(GA, RF):
    """Genetic algorithm that starts from the representation formula (Zidani et al. 2019).

    It has the options of `GA` and of `RF`. Each first member is an estimate of its own.

    Examples:
        >>> import asktell
        >>> method = asktell.RFGA(population=10)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 0.05
        True
    """

    name: ClassVar[str] = "rfga"

    @override
    def search(self, setup: Setup) -> Strategy:
        return RFGASearch(setup, self, GASearch(setup, self))


@state("rfganm")
@attrs.frozen(kw_only=True, slots=False, getstate_setstate=True)
class RFGANM(GANM, RFGA):
    """GANM that starts from the representation formula (Zidani et al. 2019).

    It has the options of `GANM` and of `RF`. Each first member is an estimate of its own.

    Examples:
        >>> import asktell
        >>> method = asktell.RFGANM(population=10)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 0.05
        True
    """

    name: ClassVar[str] = "rfganm"

    @override
    def search(self, setup: Setup) -> Strategy:
        return RFGASearch(setup, self, GANMSearch(setup, self))


@state("rfnm")
@attrs.frozen(kw_only=True, slots=False, getstate_setstate=True)
class RFNM(LocalSearches, RF):
    """Nelder-Mead from the representation formula's estimate (Zidani et al. 2019).

    It has the options of `RF`, and `step`, `adaptive`, `xtol` and `max_iterations` as in `GANM`.

    Attributes:
        starts: The estimates made side by side, each with a search of its own.

    Examples:
        >>> import asktell
        >>> method = asktell.RFNM(starts=2)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 0.05
        True
    """

    name: ClassVar[str] = "rfnm"

    starts: int = checks.count(1)

    @override
    def search(self, setup: Setup) -> Strategy:
        return RFNMSearch(setup, self)


@state("founded")
class RFGASearch(Stages):
    """Estimates each initial member by the representation formula, then runs the genetic search."""

    evolution: GASearch

    def __init__(self, setup: Setup, options: RF, evolution: GASearch) -> None:
        super().__init__(setup, Estimates(setup, options, evolution.size))
        self.evolution = evolution

    @override
    def following(self) -> Strategy | None:
        if not isinstance(self.current, Estimates):
            return None
        self.evolution.tell(self.current.pooled)  # in the place of its own first points
        return self.evolution


@state("rfnm search")
class RFNMSearch(Stages):
    """Makes the estimates in parallel, then runs a Nelder-Mead search from each in parallel."""

    local: NelderMead

    def __init__(self, setup: Setup, options: RFNM) -> None:
        super().__init__(setup, Estimates(setup, options, options.starts))
        require_simplex_dimension(setup, options.name)
        self.local = options.nelder_mead()

    @override
    def following(self) -> Strategy | None:
        if not isinstance(self.current, Estimates):
            return None
        found = self.current.pooled
        return searches_from(self.setup, self.local, found.x, found.scores)
