"""Conversion to SciPy's exact result class, on which a program that switches may depend."""

from collections.abc import Mapping
from typing import Any

from scipy.optimize import OptimizeResult


def as_scipys(result: Mapping[str, Any]) -> "OptimizeResult[Any]":
    plain: OptimizeResult[Any] = OptimizeResult()
    plain.update(result)
    return plain
