"""A study's schema: how its numbers become a result for the optimizer, and how it is stored."""

import functools
import json
import math
import zlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from asktell.errors import expected
from asktell.problems.results.limits import Limit
from asktell.problems.results.measurements import Measurements
from asktell.problems.results.schema import OBJECTIVE, ResultSchema
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Variable
from asktell.study.formulas.graph import Formulas

# The keys of the notes in a stored run. They are part of the file format.
_LIMITS, _OBJECTIVES = "the list of constraints", "the list of objectives"
TOLERANCE, _CONSTANT = "the tolerance of ", "the constant "
_EXPRESSION, _OUTPUT = "the expression of ", "the output "
_KNOWN = "the list of constraints with keep_feasible"
_CHECKSUM, _MEASURED = "the checksum of the measurements", "the measurements"
ORIGINAL_BOUNDS = "the bounds of the rounded variables"
_INACTIVE = "the inactive values of the conditional variables"
_STDERRS = "the outputs that are standard errors"
SOURCES, REVISIONS = "where the numbers are read", "the number of revisions"


@attrs.frozen
class PointResult:
    """The numbers of one point by name, and the residuals of a fit. A failure may have some too."""

    numbers: Mapping[str, float] = attrs.field(factory=dict, hash=False)
    residuals: tuple[float, ...] = ()
    note: str | None = None
    failed: bool = False
    # The standard errors of the objectives by their names. NaN says that one is not known.
    stderrs: Mapping[str, float] = attrs.field(factory=dict, hash=False)

    @classmethod
    def failure(cls, note: str | None = None, numbers: Mapping[str, float] | None = None) -> Self:
        return cls(numbers or {}, note=note, failed=True)


@attrs.frozen(kw_only=True)
class StudySchema(ResultSchema):
    """A schema with a study's formulas, which compute some of the numbers from the others."""

    formulas: Formulas = attrs.Factory(Formulas)
    # [low, high] as written in the study, for each variable whose step comes from a field's format.
    original_bounds: Mapping[str, Sequence[float]] = attrs.Factory(dict)
    # Where each quantity is in the simulator's files, as a text. It lacks those that are only told.
    sources: Mapping[str, str] = attrs.Factory(dict)
    # The name of the output that is an objective's standard error, by the objective's name.
    stderrs: Mapping[str, str] = attrs.Factory(dict)

    @property
    def quantities(self) -> list[str]:
        """The names of the objectives, the constraints and the outputs."""
        return [*self.required, *self.outputs]

    @property
    def arguments(self) -> dict[str, Any]:
        """The `objectives` and `limits` of the study's `Optimizer`."""
        limits = {limit.name: limit for limit in self.limits}
        return {"objectives": list(self.objectives) or 1, "limits": limits}

    def missing_names(self, given: Collection[str]) -> list[str]:
        """Return the names that a result still needs, beyond the variables and numbers `given`."""
        expressions, given = self.formulas.expressions, set(given)
        computed = {name: each for name, each in expressions.items() if name not in given}
        missing = Formulas(self.formulas.constants, computed).inputs_of(self.required) - given
        return [name for name in self.quantities if name in missing]

    def derived_values(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Return the `inactive` values, constants and derived values that hold at `params`."""
        results = set(self.quantities)
        inactive = [name for name in self.formulas.inactive if name not in params]
        names = [*inactive, *self.formulas.constants, *self.formulas.expressions]
        values = self.formulas.values(params, skip_errors=True)
        return {name: values[name] for name in names if name in values and name not in results}

    def snap_to_format(
        self, params: Mapping[str, Any], variables: Mapping[str, Variable]
    ) -> dict[str, Any]:
        """Round each value that is within its `original_bounds` to its variable's grid."""
        moved = dict(params)
        for name, (low, high) in self.original_bounds.items():
            if isinstance(value := params.get(name), int | float) and low <= value <= high:
                space = Space([attrs.evolve(variables[name], when=None)])
                moved[name] = space.nearest(np.array([[value]], float)).item()
        return moved

    def computed(
        self, params: Mapping[str, Any], numbers: Mapping[str, float], *, skip_errors: bool = False
    ) -> dict[str, float]:
        """Return `numbers` with the quantities that expressions compute from them at `params`.

        One that is undefined is left out. If it is required, that raises ValueError instead, unless
        `skip_errors` is set.
        """
        required, outputs = self._result_formulas
        values = required.values({**numbers, **params}, skip_errors=skip_errors)
        values.update(numbers)  # "objective" may also be the name of a variable
        for name in () if skip_errors else self.required:
            if isinstance(values[name], str):
                raise ValueError(expected(name, "a number", values[name]))
        inactive = self.formulas.inactive.keys() - params.keys()
        given = {name: each for name, each in values.items() if name not in inactive}
        values = outputs.values(given, skip_errors=True)
        return dict(numbers) | {
            name: float(values[name])
            for name in self.quantities
            if name in self.formulas.expressions and isinstance(values.get(name), int | float)
        }

    @functools.cached_property
    def _result_formulas(self) -> tuple[Formulas, Formulas]:
        return self.formulas.subgraph(self.required), self.formulas.subgraph(self.outputs)

    def result(
        self,
        params: Mapping[str, Any],
        numbers: Mapping[str, float],
        residuals: Sequence[float] = (),
        note: str | None = None,
        stderrs: Mapping[str, float] | None = None,
    ) -> PointResult:
        """Return the result that has these `numbers` at `params`, and those computed from them.

        `missing_names` must be empty. A required number that is undefined makes it a failure.
        `stderrs` are told by the objectives' names, and also stand for the outputs that hold them.

        Raises:
            ValueError: If a standard error is negative or infinite, or is told in two ways.
        """
        numbers = self._with_stderr_outputs(numbers, stderrs or {})
        try:
            found = self.computed(params, numbers)
        except ValueError as error:
            return PointResult.failure(note or str(error))
        values = [*(found[name] for name in self.objectives), *residuals]
        measured = [found[limit.name] for limit in self.limits]
        if not all(map(math.isfinite, values)) or any(map(math.isnan, measured)):
            required = set(self.required)
            outputs = {name: each for name, each in found.items() if name not in required}
            return PointResult.failure(note, outputs)
        errors = dict(stderrs or {})
        errors |= {name: found.get(output, math.nan) for name, output in self.stderrs.items()}
        for name, number in errors.items():
            if number < 0 or number == math.inf:
                what = f"the standard error {self.stderrs.get(name, f'of {name}')}"
                raise ValueError(expected(what, "a finite number of at least 0", number))
        return PointResult(found, tuple(residuals), note, stderrs=errors)

    def _with_stderr_outputs(
        self, numbers: Mapping[str, float], stderrs: Mapping[str, float]
    ) -> Mapping[str, float]:
        for name, output in self.stderrs.items():
            if math.isnan(told := stderrs.get(name, math.nan)):
                continue
            if numbers.get(output, told) != told:
                raise ValueError(
                    f"the standard error is given as {told:g}, but {output} as {numbers[output]:g}"
                )
            numbers = {**numbers, output: told}
        return numbers

    def notes(self) -> dict[str, Any]:
        """Return the schema as JSON values, so that a stored run can be read without the study."""
        limits, formulas = self.limits, self.formulas
        measured = [each.as_json() for each in self.measurements]
        return {
            _LIMITS: [{"name": each.name, "min": each.low, "max": each.high} for each in limits],
            _KNOWN: [attrs.asdict(limit) for limit in self.known_limits],
            _CHECKSUM: zlib.crc32(json.dumps(measured).encode()),
            _MEASURED: measured,
            ORIGINAL_BOUNDS: {name: list(ends) for name, ends in self.original_bounds.items()},
            SOURCES: dict(self.sources),
            _OBJECTIVES: list(self.objectives),
            **{TOLERANCE + limit.name: limit.tolerance for limit in limits},
            **{_CONSTANT + name: value for name, value in formulas.constants.items()},
            **{
                _EXPRESSION + name: " ".join(each.text.split())
                for name, each in formulas.expressions.items()
            },
            **{_OUTPUT + name: True for name in self.outputs},
            **({_INACTIVE: dict(formulas.inactive)} if formulas.inactive else {}),
            **({_STDERRS: dict(self.stderrs)} if self.stderrs else {}),
        }

    def added_notes(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        """Return what a run's `stored` notes lack of the edits that need no revision."""
        kinds = (_CONSTANT, _EXPRESSION, _OUTPUT)
        notes = self.notes().items()
        added = {key: each for key, each in notes if key.startswith(kinds) and key not in stored}
        sources = stored.get(SOURCES, {})
        is_current = self.sources.items() <= sources.items()
        return added if is_current else added | {SOURCES: {**sources, **self.sources}}

    @classmethod
    def from_notes(cls, notes: Mapping[str, Any], variables: Collection[str]) -> Self | None:
        """Invert `notes`. Return None for a run that was not begun from a study."""
        if _LIMITS not in notes:
            return None

        def under(prefix: str) -> dict[str, Any]:
            own = (key for key in notes if key.startswith(prefix))
            return {key.removeprefix(prefix): notes[key] for key in own}

        tolerances = under(TOLERANCE)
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
            sources=notes.get(SOURCES, {}),
            stderrs=notes.get(_STDERRS, {}),
        )
        given = [*variables, *schema.quantities]
        formulas = Formulas.read(under(_CONSTANT), under(_EXPRESSION), given, notes.get(_INACTIVE))
        return attrs.evolve(schema, formulas=formulas)
