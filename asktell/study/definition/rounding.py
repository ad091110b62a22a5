"""Variables that reach the simulator with fewer digits, through a field such as {{a:8.3f}}."""

import math
from collections.abc import Mapping
from typing import Any

import attrs

from asktell.problems.space.variables import Real, Variable
from asktell.study.simulator.launching import Simulator
from asktell.study.simulator.templates import Field


@attrs.frozen
class Rounding:
    fields: Mapping[str, Field] = attrs.Factory(dict)
    """For each variable that the simulator only ever gets rounded, its finest field."""

    @classmethod
    def of(cls, variables: Mapping[str, Variable], simulator: Simulator | None) -> "Rounding":
        if simulator is None:
            return cls()
        uses = [field for _, template in simulator.texts() for field in template.fields]
        whole = simulator.formulas.sources(field.name for field in uses if not field.rounding)
        whole |= simulator.formulas.sources(simulator.names - variables.keys())
        fields = {}
        for name, variable in variables.items():
            own = [field for field in uses if field.name == name]
            if isinstance(variable, Real) and own and name not in whole:
                fields[name] = min(own, key=lambda field: resolution(field, _size(variable)))
        return cls({} if fields and simulator.mentions_params_file() else fields)

    def applied(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The values as the simulator gets them."""
        fields = self.fields.items()
        return {**params, **{name: field.rounded(params[name]) for name, field in fields}}


def resolution(field: Field, size: float) -> float:
    """The distance between the values near `size` that a field which rounds can hold."""
    assert field.rounding is not None
    kind, count = field.rounding
    magnitude = math.floor(math.log10(size)) + 1 if kind == "digits" and size else 0
    return float(f"1e{magnitude - count}")


def _size(variable: Real) -> float:
    """Just under that of the largest value: 1.000 has one digit more than all below it."""
    return max(abs(variable.low), abs(variable.high)) * (1 - 1e-12)
