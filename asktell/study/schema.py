"""A study's schema: how its numbers become a result for the optimizer, and how it is stored."""

import json
import math
import zlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from asktell.errors import expected
from asktell.problems.results.limits import Limit, constraint_values
from asktell.problems.results.measurements import Measurements
from asktell.problems.results.schema import OBJECTIVE, ResultSchema
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Variable
from asktell.study.formulas.graph import Formulas

# The keys of the notes in a stored run, which refuses to resume if a note has changed. They are
# part of the file format, and appear in its messages.
_LIMITS, _OBJECTIVES = "the list of constraints", "the list of objectives"
_TOLERANCE, _CONSTANT = "the tolerance of ", "the constant "
_EXPRESSION, _OUTPUT = "the expression of ", "the output "
_KNOWN = "the list of constraints with keep_feasible"
_CHECKSUM, _MEASURED = "the checksum of the measurements", "the measurements"
ORIGINAL_BOUNDS = "the bounds of the rounded variables"


@attrs.frozen
class PointResult:
    """The arguments of `tell` or `add` for one point. A failure has the value None."""

    value: float | tuple[float, ...] | None
    constraints: tuple[float, ...] = ()
    outputs: Mapping[str, float] = attrs.field(factory=dict, hash=False)
    note: str | None = None

    @property
    def failed(self) -> bool:
        return self.value is None

    @property
    def keywords(self) -> dict[str, Any]:
        """The keyword arguments of `tell`."""
        constraints = None if self.failed else self.constraints
        return {"constraints": constraints, "outputs": self.outputs, "note": self.note}


@attrs.frozen(kw_only=True)
class StudySchema(ResultSchema):
    """A schema with a study's formulas, which compute some of the numbers from the others."""

    formulas: Formulas = attrs.Factory(Formulas)
    # [low, high] as written in the study, for each variable whose step comes from a field's format.
    original_bounds: Mapping[str, Sequence[float]] = attrs.Factory(dict)

    def missing_names(self, given: Collection[str]) -> list[str]:
        """Return the names that a result still needs, beyond the variables and numbers `given`."""
        expressions, given = self.formulas.expressions, set(given)
        computed = {name: each for name, each in expressions.items() if name not in given}
        missing = Formulas(self.formulas.constants, computed).inputs_of(self.required) - given
        return [name for name in [*self.required, *self.outputs] if name in missing]

    def derived_values(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Return the constants, and the derived values that are defined at `params`."""
        results = {*self.required, *self.outputs}
        names = [*self.formulas.constants, *self.formulas.expressions]
        values = self.formulas.values(params, skip_errors=True)
        return {name: values[name] for name in names if name in values and name not in results}

    def snap_to_format(
        self, params: Mapping[str, Any], variables: Mapping[str, Variable]
    ) -> dict[str, Any]:
        """Round each value that is within its `original_bounds` to its variable's grid."""
        moved = dict(params)
        for name, (low, high) in self.original_bounds.items():
            if isinstance(value := params[name], int | float) and low <= value <= high:
                moved[name] = Space([variables[name]]).nearest(np.array([[value]], float)).item()
        return moved

    def result(
        self,
        params: Mapping[str, Any],
        numbers: Mapping[str, float],
        residuals: Sequence[float] | None = None,
        note: str | None = None,
    ) -> PointResult:
        """Compute the objectives, constraint values and outputs from the `numbers` at `params`.

        `missing_names` must be empty. A required number that is undefined makes it a failure.
        """
        try:
            values = self.formulas.subgraph(self.required).values({**numbers, **params})
            values.update(numbers)  # "objective" may also be the name of a variable
            for name in self.required:
                if isinstance(values[name], str):
                    raise ValueError(expected(name, "a number", values[name]))
        except ValueError as error:
            return PointResult(None, note=note or str(error))
        value = [float(values[name]) for name in self.objectives] or list(residuals or ())
        measured = [float(values[limit.name]) for limit in self.limits]
        required = set(self.required)
        outputs = {name: each for name, each in numbers.items() if name not in required}
        values = self.formulas.subgraph(self.outputs).values(values, skip_errors=True)
        for name in self.outputs:
            if isinstance(found := values.get(name), int | float):
                outputs[name] = float(found)
        if not all(map(math.isfinite, value)) or any(map(math.isnan, measured)):
            return PointResult(None, (), outputs, note)
        constraints = tuple(constraint_values(self.limits, measured))
        is_single = len(self.objectives) == 1
        return PointResult(value[0] if is_single else tuple(value), constraints, outputs, note)

    def notes(self) -> dict[str, Any]:
        """Return the schema as JSON values, so that a stored run can be read without the study."""
        limits, formulas = self.limits, self.formulas
        measured = [each.as_json() for each in self.measurements]
        return {
            _LIMITS: [{"name": each.name, "min": each.low, "max": each.high} for each in limits],
            _KNOWN: [attrs.asdict(limit) for limit in self.known_limits],
            # The checksum is compared first, so that a refusal does not print all the data.
            _CHECKSUM: zlib.crc32(json.dumps(measured).encode()),
            _MEASURED: measured,
            ORIGINAL_BOUNDS: {name: list(ends) for name, ends in self.original_bounds.items()},
            _OBJECTIVES: list(self.objectives),
            **{_TOLERANCE + limit.name: limit.tolerance for limit in limits},
            **{_CONSTANT + name: value for name, value in formulas.constants.items()},
            **{
                _EXPRESSION + name: " ".join(each.text.split())
                for name, each in formulas.expressions.items()
            },
            **{_OUTPUT + name: True for name in self.outputs},
        }

    @classmethod
    def from_notes(cls, notes: Mapping[str, Any], variables: Collection[str]) -> Self | None:
        """Invert `notes`. Return None for a run that was not begun from a study."""
        if _LIMITS not in notes:
            return None

        def under(prefix: str) -> dict[str, Any]:
            own = (key for key in notes if key.startswith(prefix))
            return {key.removeprefix(prefix): notes[key] for key in own}

        tolerances = under(_TOLERANCE)
        limits = tuple(
            Limit(each["name"], each["min"], each["max"], tolerances.get(each["name"], 0.0))
            for each in notes[_LIMITS]
        )
        schema = cls(
            objectives=tuple(notes.get(_OBJECTIVES, [OBJECTIVE])),
            limits=limits,
            outputs=tuple(under(_OUTPUT)),
            known_limits=tuple(Limit(**each) for each in notes.get(_KNOWN, ())),
            measurements=tuple(map(Measurements.from_json, notes.get(_MEASURED, ()))),
            original_bounds=notes.get(ORIGINAL_BOUNDS, {}),
        )
        given = [*variables, *schema.required, *schema.outputs]
        formulas = Formulas.read(under(_CONSTANT), under(_EXPRESSION), given)
        return attrs.evolve(schema, formulas=formulas)
