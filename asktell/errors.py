"""The exceptions of asktell, and the wording that its error messages share."""

import difflib
import reprlib
from collections.abc import Callable, Iterable
from typing import NoReturn

_short = reprlib.Repr()
_short.maxstring = _short.maxother = 80


class Finished(Exception):
    """`ask` has nothing left to hand out.

    Examples:
        >>> import asktell
        >>> optimizer = asktell.Optimizer([(0, 1)], budget=1)
        >>> candidate = optimizer.ask()
        >>> try:
        ...     optimizer.ask()
        ... except asktell.Finished:
        ...     print("the budget is handed out")
        the budget is handed out
    """


class NoFeasiblePoint(ValueError):
    """No point can be found that meets the known constraints."""


def expected(name: str, what: str, came: object) -> str:
    """Say which argument is wrong, what it should be, and what came."""
    return f"{name} must be {what}, got {_short.repr(came)}"


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that a name is unknown, with the nearest known one and the whole list."""
    spellings = {each.lower(): each for each in known}
    nearest = difflib.get_close_matches(str(name).lower(), spellings, n=1, cutoff=0.5)
    hint = f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}.{hint} Known: {', '.join(spellings.values()) or 'none'}"


def missing_extra(package: str, extra: str) -> ImportError:
    """The error for an optional dependency that is not installed."""
    return ImportError(
        f"{package} is not installed. In a clone of asktell, run: pip install '.[{extra}]'"
    )


def needing_extra(
    error: ModuleNotFoundError, package: str, extra: str, names: list[str]
) -> Callable[[str], NoReturn]:
    """The `__getattr__` of a module whose `names` could not be imported for want of `package`."""
    if str(error.name).partition(".")[0] != package.replace("-", "_"):
        raise error

    def refuse(name: str) -> NoReturn:
        if name in names:
            raise missing_extra(package, extra)
        raise AttributeError(f"the {extra} adapter has no attribute {name!r}")

    return refuse
