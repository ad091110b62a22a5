"""The methods that have names."""

from collections.abc import Mapping, Set
from typing import Any, ClassVar, TypeAlias

import attrs
from typing_extensions import override

from asktell.errors import expected, unknown
from asktell.state import state
from asktell.strategies.auto.options import Auto
from asktell.strategies.cmaes.search import CMAES
from asktell.strategies.evolution.de import DE
from asktell.strategies.method import Method
from asktell.strategies.nelder_mead.search import NelderMead
from asktell.strategies.papers.hsiga.search import HSIGA, IGA
from asktell.strategies.papers.hsiga.sga import SGA
from asktell.strategies.papers.oega import OEGA
from asktell.strategies.papers.rcgaqs.search import CGA, RCGAQS
from asktell.strategies.papers.rf.ga import GA, GANM
from asktell.strategies.papers.rf.hybrids import RFGA, RFGANM, RFNM
from asktell.strategies.papers.rf.representation import RF
from asktell.strategies.papers.scga import SCGA
from asktell.strategies.pareto.population import ParetoDE
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.quasi_newton.search import QuasiNewton
from asktell.strategies.surrogate.search import Surrogate

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        Auto,
        Surrogate,
        CMAES,
        DE,
        ParetoDE,
        QuasiNewton,
        HSIGA,
        IGA,
        SGA,
        RCGAQS,
        CGA,
        OEGA,
        NelderMead,
        GA,
        GANM,
        RF,
        RFGA,
        RFGANM,
        RFNM,
        SCGA,
    )
}

MethodLike: TypeAlias = str | Method | type[Method] | type[Strategy]


@state("custom")
@attrs.frozen(kw_only=True)
class Custom(Method):
    """A user's own strategy class, and the keywords to make it with."""

    name: ClassVar[str] = "custom"
    repeats_points: ClassVar[bool] = True  # it may mean to, against noise
    reads_vectors: ClassVar[bool] = True

    strategy: type[Strategy]
    keywords: dict[str, Any]

    @property
    def abilities(self) -> Set[str]:  # type: ignore[override]
        return self.strategy.abilities

    @override
    def search(self, setup: Setup) -> Strategy:
        return self.strategy(setup, **self.keywords)


def methods() -> list[str]:
    """The names that `method=` accepts.

    Examples:
        >>> import asktell
        >>> {"auto", "cmaes", "hsiga"} <= set(asktell.methods())
        True
    """
    return sorted(METHODS)


def require(method: Method, ability: str) -> None:
    """Refuse a method that cannot serve the argument `ability`, and name those that can."""
    if ability not in method.abilities:
        able = ", ".join(repr(name) for name in methods() if ability in METHODS[name].abilities)
        if isinstance(method, Custom):
            able += f", and a strategy of your own whose class has abilities = {{{ability!r}}}"
        raise ValueError(f"method {method.name!r} cannot serve {ability}=. These can: {able}")


def resolve(method: MethodLike, options: Mapping[str, Any] | None = None) -> Method:
    """The options object that a user's `method` and `options` describe."""
    if options is not None and not isinstance(options, Mapping):
        raise TypeError(expected("options", "a dict", options))
    keywords = dict(options or {})
    if isinstance(method, str):
        name = method.lower().replace("_", "-")
        if name not in METHODS:
            raise ValueError(unknown("method", method, methods()))
        method = METHODS[name]
    if isinstance(method, type) and issubclass(method, Strategy):
        return Custom(strategy=method, restart=keywords.pop("restart", True), keywords=keywords)
    kind = method if isinstance(method, type) else type(method)
    if not issubclass(kind, Method):
        what = "a name from asktell.methods(), an options object or a subclass of asktell.Strategy"
        raise TypeError(expected("method", what, method))
    known = attrs.fields_dict(kind)
    for key in keywords:
        if key not in known:
            raise ValueError(unknown(f"{kind.name} option", key, known))
    return method(**keywords) if isinstance(method, type) else attrs.evolve(method, **keywords)
