"""Results of SciPy's own class, since a program that switches may depend on that."""

from collections.abc import Mapping
from typing import Any

from scipy.optimize import OptimizeResult


def as_scipys(result: Mapping[str, Any]) -> "OptimizeResult[Any]":
    plain: OptimizeResult[Any] = OptimizeResult()
    plain.update(result)
    return plain
