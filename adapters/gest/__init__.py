"""asktell's methods as a generator of the gest-api standard, for libEnsemble, Xopt and optimas."""

from typing import TYPE_CHECKING

from asktell.errors import needing_extra

__all__ = ["Generator"]

try:
    from asktell.adapters.gest.generator import Generator
except ModuleNotFoundError as error:
    if not TYPE_CHECKING:
        __getattr__ = needing_extra(error, "gest-api", "gest", __all__)
