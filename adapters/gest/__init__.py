"""asktell's methods as a generator of the gest-api standard, for libEnsemble, Xopt and optimas."""

from typing import NoReturn

from asktell.errors import missing_extra

__all__ = ["Generator"]

try:
    from asktell.adapters.gest.generator import Generator
except ModuleNotFoundError as error:
    if str(error.name).partition(".")[0] != "gest_api":
        raise

    def __getattr__(name: str) -> NoReturn:
        if name in __all__:
            raise missing_extra("gest-api", "gest")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
