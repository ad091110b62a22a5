"""A study's `keep_feasible` limits, as the `constraints` argument of an `Optimizer`."""

import functools
import math
import re
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from asktell.problems.space.variables import Variable, is_indexed
from asktell.study.formulas.graph import Formulas
from asktell.study.schema import StudySchema


def known_constraints(
    schema: StudySchema, variables: Mapping[str, Variable]
) -> list[SimpleNamespace]:
    """Return objects like SciPy's linear and nonlinear constraints, which are slow to import."""
    constraints = []
    linear_forms = schema.formulas.linear_forms(limit.name for limit in schema.known_limits)
    # In a matrix a choice would count by its position, and an inactive variable has no number.
    numbers = {name for name, each in variables.items() if not (is_indexed(each) or each.when)}
    for limit in schema.known_limits:
        low = -math.inf if limit.low is None else limit.low - limit.tolerance
        high = math.inf if limit.high is None else limit.high + limit.tolerance
        weights = linear_forms[limit.name]
        if weights is None or not numbers.issuperset(filter(None, weights)):
            function = functools.partial(_value, schema.formulas.subgraph([limit.name]), limit.name)
            form = {"fun": function, "lb": low, "ub": high}
        else:
            row, offset = [weights.get(name, 0.0) for name in variables], weights.get("", 0.0)
            form = {"A": [row], "lb": low - offset, "ub": high - offset}
        constraints.append(SimpleNamespace(**form, keep_feasible=True))
    return constraints


def name_constraints(message: str, schema: StudySchema) -> str:
    """Replace "constraints[0]" and the like in the optimizer's message with the study's names."""
    names = {f"constraints[{place}]": limit.name for place, limit in enumerate(schema.known_limits)}
    return re.sub(r"constraints\[\d+\]", lambda place: names.get(place[0], place[0]), message)


def _value(formulas: Formulas, name: str, params: Mapping[str, Any]) -> float:
    """Return the expression `name` at `params`. Where it is undefined, NaN makes it infeasible."""
    try:
        return float(formulas.values(params)[name])
    except ValueError:
        return math.nan
