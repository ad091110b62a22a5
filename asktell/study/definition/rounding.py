"""Variables that reach the simulator with fewer digits, through a field such as {{a:8.3f}}.

Such a variable is given the format's step, so that the run records what was simulated and repeats
nothing. Where no one step fits, as with three digits on a log scale, each point is rounded instead.
"""

import collections
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import attrs

from asktell.problems.space.variables import Real, Variable, open_sides
from asktell.study.simulator.launching import Simulator
from asktell.study.simulator.templates import Field

# A format of so many digits holds finer values near 0. A step may give those up if it leaves these.
_FEWEST_STEPS = 100
_MOST_STEPS = 1e9


@attrs.frozen
class Rounding:
    fields: Mapping[str, Field] = attrs.Factory(dict)
    """For each variable that the simulator only ever gets rounded, its finest field."""

    @classmethod
    def of(cls, variables: Mapping[str, Variable], simulator: Simulator | None) -> "Rounding":
        if simulator is None:
            return cls()
        uses = [field for _, template in simulator.texts() for field in template.fields]
        whole = simulator.formulas.inputs_of(field.name for field in uses if not field.rounding)
        whole |= simulator.formulas.inputs_of(simulator.names - variables.keys())
        by_name = collections.defaultdict(list)
        for field in uses:
            by_name[field.name].append(field)
        fields = {}
        for name, variable in variables.items():
            if isinstance(variable, Real) and name in by_name and name not in whole:
                largest = max(_sizes(variable))
                fields[name] = min(by_name[name], key=lambda field: _step(field, largest))
        return cls({} if fields and simulator.mentions_params_file() else fields)

    def stepped(self, variables: Mapping[str, Variable]) -> dict[str, Real]:
        """Those of `variables` for which one step stands for the format, with that step."""
        found = {name: _stepped(variables[name], field) for name, field in self.fields.items()}
        return {name: variable for name, variable in found.items() if variable is not None}

    def applied(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The values as the simulator gets them."""
        fields = self.fields.items()
        return {**params, **{name: field.rounded(params[name]) for name, field in fields}}


def _stepped(variable: Variable, field: Field) -> Real | None:
    if not isinstance(variable, Real) or variable.step is not None or any(open_sides(variable)):
        return None
    least, greatest = _sizes(variable)
    step = _step(field, greatest)
    first = math.ceil(Decimal(repr(variable.low)) / step)
    last = math.floor(Decimal(repr(variable.high)) / step)
    low, high = float(first * step), float(last * step)
    if not 0 < last - first <= _MOST_STEPS:
        return None
    is_even = _step(field, least or math.ulp(0)) == step
    loses_little = last - first >= _FEWEST_STEPS and (low, high) == (variable.low, variable.high)
    if is_even or (loses_little and not variable.log):
        return attrs.evolve(variable, low=low, high=high, step=float(step))
    return None


def _step(field: Field, size: float) -> Decimal:
    """The distance between the values near `size` that a field which rounds can hold."""
    assert field.rounding is not None
    kind, count = field.rounding
    digits_before = Decimal(repr(size)).adjusted() + 1 if kind == "digits" else 0
    return Decimal(10) ** (digits_before - count)


def _sizes(variable: Real) -> tuple[float, float]:
    """That of the smallest value, and just under that of the largest: 1.00 has a digit to spare."""
    sizes = [abs(end) if math.isfinite(end) else 1.0 for end in (variable.low, variable.high)]
    return 0.0 if variable.low <= 0 <= variable.high else min(sizes), max(sizes) * (1 - 1e-12)
