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

# A format of n significant digits is finer near 0. Its coarsest step is used for the whole range
# only if that leaves at least this many steps.
_MIN_STEPS = 100
_MAX_STEPS = 1e9  # a finer grid is treated as continuous


@attrs.frozen
class Rounding:
    """The rounding that a simulator's input formats apply to the variables."""

    # the finest field of each variable that only ever reaches the simulator rounded
    fields: Mapping[str, Field] = attrs.Factory(dict)

    @classmethod
    def of(cls, variables: Mapping[str, Variable], simulator: Simulator | None) -> "Rounding":
        if simulator is None:
            return cls()
        uses = [field for _, template in simulator.texts() for field in template.fields]
        unrounded = simulator.formulas.inputs_of(field.name for field in uses if not field.rounding)
        unrounded |= simulator.formulas.inputs_of(simulator.names - variables.keys())
        by_name = collections.defaultdict(list)
        for field in uses:
            by_name[field.name].append(field)
        fields = {}
        for name, variable in variables.items():
            if isinstance(variable, Real) and name in by_name and name not in unrounded:
                largest = max(_magnitudes(variable))
                fields[name] = min(by_name[name], key=lambda field: _step(field, largest))
        return cls({} if fields and simulator.mentions_params_file() else fields)

    def stepped(self, variables: Mapping[str, Variable]) -> dict[str, Real]:
        """Return the variables whose format amounts to one step, each with that step."""
        found = {name: _stepped(variables[name], field) for name, field in self.fields.items()}
        return {name: variable for name, variable in found.items() if variable is not None}

    def applied(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Return `params` as the simulator gets them."""
        return {
            name: self.fields[name].rounded(value) if name in self.fields else value
            for name, value in params.items()
        }


def _stepped(variable: Variable, field: Field) -> Real | None:
    """Return `variable` on the grid of values that `field` can hold, or None if no grid fits."""
    if not isinstance(variable, Real) or variable.step is not None or any(open_sides(variable)):
        return None
    least, greatest = _magnitudes(variable)
    step = _step(field, greatest)
    first = math.ceil(Decimal(repr(variable.low)) / step)
    last = math.floor(Decimal(repr(variable.high)) / step)
    low, high = float(first * step), float(last * step)
    if not 0 < last - first <= _MAX_STEPS:
        return None
    is_uniform = _step(field, least or math.ulp(0)) == step
    loses_little = last - first >= _MIN_STEPS and (low, high) == (variable.low, variable.high)
    if is_uniform or (loses_little and not variable.log):
        return attrs.evolve(variable, low=low, high=high, step=float(step))
    return None


def _step(field: Field, size: float) -> Decimal:
    """Return the spacing of the values that a rounding field can hold near the magnitude `size`."""
    assert field.rounding is not None
    kind, count = field.rounding
    digits_before = Decimal(repr(size)).adjusted() + 1 if kind == "digits" else 0
    return Decimal(10) ** (digits_before - count)


def _magnitudes(variable: Real) -> tuple[float, float]:
    """Return the least magnitude in the range, and one just under the greatest.

    Just under, so that a bound of 1 has the spacing of 0.999 and not that of 1.00.
    """
    sizes = [abs(end) if math.isfinite(end) else 1.0 for end in (variable.low, variable.high)]
    return 0.0 if variable.low <= 0 <= variable.high else min(sizes), max(sizes) * (1 - 1e-12)
