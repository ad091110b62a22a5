"""A whole study: its settings, and its parts put together."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from asktell.checks import boolean
from asktell.optimizer import Optimizer, engine_of
from asktell.problems.space.variables import Variable, read_bounds
from asktell.study.definition import simulator as simulator_table
from asktell.study.definition.quantities import Quantities
from asktell.study.definition.rounding import Rounding
from asktell.study.definition.sections import SETTINGS, Section, parse_toml, unquoted, words
from asktell.study.definition.simulator import Policy, read_policy, read_readout, read_simulator
from asktell.study.definition.variables import (
    middle,
    read_constants,
    read_derived,
    read_start,
    read_variables,
    samples,
)
from asktell.study.files.text import located, read_text
from asktell.study.formulas.named import Formulas
from asktell.study.simulator.launching import Simulator
from asktell.study.simulator.readout import Readout
from asktell.study.terms import OBJECTIVE, Terms

STUDY_MEGABYTES = 1

_TABLES = (
    *("variables", "start", "constants", "derived", "options", "simulator"),
    *("objective", "constraints", "outputs"),
)
_NUMBERS = ("seed", "target", "workers")


@attrs.frozen(kw_only=True)
class Study:
    path: Path
    store: Path
    arguments: Mapping[str, Any]
    """Those of its `Optimizer`."""
    asynchronous: bool
    terms: Terms
    readout: Readout
    simulator: Simulator | None
    """None in a study that is driven by `ask` and `tell`."""
    policy: Policy
    rounding: Rounding
    samples: Mapping[str, list[Any]]
    """For each variable, constant and derived value, some that show its types, signs and sizes."""


def load_study(path: Path) -> Study:
    with located(path):
        top = Section("", parse_toml(read_text(path, STUDY_MEGABYTES)), SETTINGS + _TABLES)
        variables = _checked(read_variables(top.section("variables")))
        quantities = Quantities.of(top)
        formulas = _formulas(top, variables, quantities)
        terms = Terms(
            objectives=tuple(quantities.objectives),
            limits=quantities.limits(),
            outputs=tuple(quantities.outputs),
            formulas=formulas,
        )
        section = top.section("simulator", simulator_table.KEYS)
        names = [*variables, *formulas.constants, *formulas.expressions, *quantities.sections]
        readout = read_readout(section, quantities.places(), [], formulas, terms.needed, names)
        values = _samples(variables, formulas)
        simulator = None
        if "simulator" in top:
            simulator = read_simulator(section, path.parent.absolute(), values, readout)
        rounding = Rounding.of(variables, simulator)
        store = top.get("store", words)
        return Study(
            path=path,
            store=path.parent / Path(store).expanduser() if store else path.with_suffix(".db"),
            arguments=_arguments(top, variables),
            asynchronous=top.get("asynchronous", boolean) or False,
            terms=terms,
            readout=readout,
            simulator=simulator,
            policy=read_policy(section),
            rounding=rounding,
            samples=values,
        )


def _checked(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    return dict(zip(variables, read_bounds(variables)[0], strict=True))


def _arguments(top: Section, variables: Mapping[str, Variable]) -> dict[str, Any]:
    options = top.section("options")
    arguments: dict[str, Any] = {key: unquoted(top[key]) for key in _NUMBERS if key in top}
    arguments |= {key: top[key] for key in ("method", "maximize") if key in top}
    arguments |= {
        "bounds": variables,
        "budget": unquoted(top["budget"]),
        "options": {key: options[key] for key in options},
    }
    # To have the optimizer's complaints now, and in the study's terms.
    space = engine_of(Optimizer(**arguments)).run.space
    if start := read_start(top.section("start"), variables):
        start = {
            name: start[name] if name in start else middle(variables[name]) for name in variables
        }
        space.read("[start]", start)
    return arguments | {"x0": start or None}


def _formulas(top: Section, variables: Mapping[str, Variable], quantities: Quantities) -> Formulas:
    constants = read_constants(top.section("constants"))
    derived, expressions = read_derived(top.section("derived")), quantities.expressions()
    kinds = {
        "variable": variables,
        "constant": constants,
        "derived value": derived,
        "objective": quantities.objectives,
        "constraint": quantities.constraints,
        "output": quantities.outputs,
    }
    owners: dict[str, str] = {}
    for kind, names in kinds.items():
        for name in names:
            # A variable may be called so, since no field can mean the objective.
            is_free = (name, kind) == (OBJECTIVE, "objective") and name not in expressions
            if name in owners and not (is_free and name in variables):
                raise ValueError(f"the {kind} {name!r} needs a name of its own: {owners[name]}")
            owners[name] = f"there is a {kind} of that name".replace("a o", "an o")
    formulas = Formulas.read(constants, derived | expressions, [*variables, *quantities.sections])
    for name in derived:
        for source in formulas.sources([name]) - variables.keys():
            raise ValueError(
                f"derived.{name} needs {source}, which is a result. Put it under [outputs]"
            )
    return formulas


def _samples(variables: Mapping[str, Variable], formulas: Formulas) -> dict[str, list[Any]]:
    found = {name: samples(variable) for name, variable in variables.items()}
    points = [
        {name: values[index % len(values)] for name, values in found.items()}
        for index in range(max(map(len, found.values())))
    ]
    found |= {name: [value] for name, value in formulas.constants.items()}
    for name in formulas.expressions:
        if formulas.sources([name]) <= variables.keys():
            found[name], own = [], formulas.only([name])
            for point in points:
                with contextlib.suppress(ValueError):  # that point would fail, and say why
                    found[name].append(own.completed(point)[name])
    return found
