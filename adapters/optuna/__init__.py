"""asktell's methods as a sampler for Optuna: `optuna.create_study(sampler=AsktellSampler())`."""

from typing import TYPE_CHECKING

from asktell.errors import needing_extra

__all__ = ["AsktellSampler"]

try:
    from asktell.adapters.optuna.sampler import AsktellSampler
except ModuleNotFoundError as error:
    if not TYPE_CHECKING:
        __getattr__ = needing_extra(error, "optuna", "optuna", __all__)
