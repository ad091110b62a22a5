"""The measured data that a least-squares fit is compared with."""

from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

from asktell.arrays import Array


@attrs.frozen(eq=False)
class Measurements:
    """One measured curve of k points. A residual is (simulated - value) / uncertainty."""

    name: str  # the heading of the column of `values`
    values: Array  # (k,)
    uncertainties: Array  # (k,)
    position: str | None = None  # the heading of the column of `positions`
    positions: Array | None = None  # (k,): the abscissae, such as times
    gaps: int = 0  # the number of rows that were left out because they have no value

    def as_json(self) -> dict[str, Any]:
        fields = attrs.asdict(self, filter=lambda field, _: field.name != "gaps")
        return {
            key: each.tolist() if isinstance(each, np.ndarray) else each
            for key, each in fields.items()
        }

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
        arrays = {key: np.array(each) for key, each in fields.items() if isinstance(each, list)}
        return cls(**{**fields, **arrays})
