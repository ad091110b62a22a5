"""asktell's methods with the interface of nevergrad's optimizers.

`import asktell.adapters.nevergrad as ng` stands in for `import nevergrad as ng`. The methods are
`ng.optimizers.HSIGA` and so on, and need no nevergrad. Other names, such as `ng.p`, are its own.
"""

import importlib
import importlib.util
from types import ModuleType
from typing import TYPE_CHECKING, Any

from asktell.adapters.nevergrad.optimizer import Optimizer
from asktell.errors import missing_extra, unknown
from asktell.strategies.registry import METHODS

if TYPE_CHECKING:  # for editors: `__getattr__` finds them
    from nevergrad import callbacks as callbacks
    from nevergrad import p as p

__all__ = ["optimizers", "register"]

_NEVERGRAD_MODULES = ("callbacks", "errors", "families", "ops", "p", "typing")


def register() -> dict[str, type]:
    """Enter every method in nevergrad's own registry, as a subclass of its `Optimizer`.

    Each gets a name such as "AsktellHSIGA", and also "HSIGA" if nevergrad does not use that.
    Returns the classes by their plain names. Calling it again is harmless.

    Examples:
        >>> import nevergrad
        >>> from asktell.adapters.nevergrad import register
        >>> plugins = register()
        >>> nevergrad.optimizers.registry["AsktellAuto"] is plugins["Auto"]
        True
    """
    registry = _nevergrad().optimizers.registry
    from asktell.adapters.nevergrad.plugin import PLUGINS

    for name, plugin in PLUGINS.items():
        registry.setdefault(plugin.__name__, plugin)
        registry.setdefault(name, plugin)
    return dict(PLUGINS)


def _nevergrad() -> ModuleType:
    try:
        return importlib.import_module("nevergrad")
    except ModuleNotFoundError as error:
        if error.name != "nevergrad":
            raise
        raise missing_extra("nevergrad", "nevergrad") from None


class _Registry(dict[str, Any]):
    """asktell's optimizers by class name, which also finds method names and nevergrad's own."""

    def __missing__(self, name: str) -> Any:
        method = METHODS.get(str(name).replace("_", "-"))
        if method is not None:
            return self[method.__name__]
        message = unknown("optimizer", name, self)
        try:
            return _nevergrad().optimizers.registry[name]
        except KeyError:
            raise KeyError(f"{message}, and nevergrad's own") from None
        except ImportError as error:
            raise KeyError(f"{message}. For nevergrad's own: {error}") from None


class _Optimizers:
    """Stands in for the module `nevergrad.optimizers`."""

    if TYPE_CHECKING:  # type checkers and editors see only names that are written out
        Auto = CGA = CMAES = DE = GA = GANM = HSIGA = Optimizer
        IGA = NelderMead = OEGA = ParetoDE = QuasiNewton = RCGAQS = RF = Optimizer
        RFGA = RFGANM = RFNM = SCGA = SGA = Surrogate = Optimizer

    def __init__(self) -> None:
        self.registry = _Registry()
        for name, method in METHODS.items():
            members = {"_method": name, "__doc__": method.__doc__, "__module__": __name__}
            members["__qualname__"] = f"optimizers.{method.__name__}"  # so that pickle finds it
            self.registry[method.__name__] = type(method.__name__, (Optimizer,), members)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self.registry[name]
        except KeyError as error:
            # nevergrad's families, such as ParametrizedCMA, are not in its registry.
            if importlib.util.find_spec("nevergrad") and hasattr(_nevergrad().optimizers, name):
                return getattr(_nevergrad().optimizers, name)
            raise AttributeError(error.args[0]) from None

    def __dir__(self) -> list[str]:
        return ["registry", *self.registry]


optimizers = _Optimizers()


def __getattr__(name: str) -> Any:
    if name in _NEVERGRAD_MODULES:
        return getattr(_nevergrad(), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
