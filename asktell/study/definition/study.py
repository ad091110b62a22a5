"""Loading a whole study from its TOML file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from asktell.checks import boolean
from asktell.core.noise.seeds import MODULUS
from asktell.problems.results.schema import OBJECTIVE
from asktell.problems.space.bounds import read_bounds
from asktell.problems.space.variables import Real, Variable
from asktell.storage.access import stored_problem
from asktell.storage.problem import arguments, is_of_study
from asktell.study.definition import simulator as simulator_table
from asktell.study.definition.arguments import read_arguments
from asktell.study.definition.branches import Branch, branches_of, is_active, without_inactive
from asktell.study.definition.quantities import QuantityTables
from asktell.study.definition.residuals import read_curves
from asktell.study.definition.rounding import Rounding
from asktell.study.definition.sections import SETTINGS, Section, nonempty_text, parse_toml
from asktell.study.definition.simulator import (
    RunPolicy,
    read_folder_reader,
    read_policy,
    read_simulator,
)
from asktell.study.definition.variables import (
    read_constants,
    read_derived,
    read_inactive,
    read_variables,
    samples,
)
from asktell.study.files.text import error_context, quoted, read_text
from asktell.study.formulas.graph import Formulas
from asktell.study.formulas.reachability import Reachability
from asktell.study.schema import ORIGINAL_BOUNDS, StudySchema
from asktell.study.simulator.folder_reader import FolderReader
from asktell.study.simulator.launching import SEED, Simulator
from asktell.study.simulator.outputs import Output

STUDY_MEGABYTES = 1  # the largest study that is read

_TABLES = (
    *("variables", "start", "constants", "derived", "options", "simulator"),
    *("objective", "constraints", "outputs"),
)


@attrs.frozen(kw_only=True)
class Study:
    """Everything that a study file says, checked."""

    path: Path
    store: Path
    arguments: Mapping[str, Any]  # the keyword arguments of its `Optimizer`
    asynchronous: bool
    schema: StudySchema
    reader: FolderReader
    simulator: Simulator | None  # None in a study that is driven by `ask` and `tell`
    policy: RunPolicy
    rounding: Rounding
    samples: Mapping[str, list[Any]]  # examples of each variable, constant, derived value and seed
    branches: Sequence[Branch]  # none unless it has conditional variables


def load_study(path: Path) -> Study:
    with error_context(path):
        top = Section("", parse_toml(read_text(path, STUDY_MEGABYTES)), SETTINGS + _TABLES)
        home, stated = path.parent, top.get("store", nonempty_text)
        store = home / Path(stated).expanduser() if stated else path.with_suffix(".db")
        variables = _checked(read_variables(top.section("variables")))
        curves = read_curves(top, home)
        quantities = QuantityTables.of(top, bool(curves))
        formulas = _formulas(top, variables, quantities)
        branches = branches_of(variables)
        values = _samples(variables, formulas, branches)
        limits, known = quantities.limits(values, bool(top.get("keep_feasible", boolean)))
        measured = [curve.measured for curve in curves if curve.measured is not None]
        schema = StudySchema(
            objectives=tuple(quantities.objectives),
            limits=limits,
            outputs=(*(limit.name for limit in known), *quantities.outputs),
            known_limits=known,
            formulas=formulas,
            stderrs=quantities.stderrs(),
            measurements=measured if len(measured) == len(curves) else (),
        )
        section = top.section("simulator", simulator_table.KEYS)
        names = dict.fromkeys([*values, *quantities.sections])
        reader = read_folder_reader(
            section, quantities.sources(), curves, formulas, schema.required, names
        )
        _check_formulas(schema, reader, branches)
        simulator = None
        if is_seeded := bool(top.get("seeded", boolean)):
            values = _with_seed(values)
        if "simulator" in top:
            simulator = read_simulator(section, home.absolute(), values, reader)
            if is_seeded and SEED not in simulator.names:
                raise ValueError(
                    "seeded = true, but no command, template or env has {{seed}}, so the seed "
                    "would not reach the simulator. Put it there, or if the simulator takes no "
                    "seed, write noisy = true instead"
                )
        rounding = Rounding.of(variables, simulator)
        stepped = _steps_in_force(store, variables, rounding.stepped(variables))
        schema = attrs.evolve(
            schema,
            original_bounds={name: _bounds(variables[name]) for name in stepped},
            sources={
                name: output.place
                for name, output in reader.outputs.items()
                if simulator is not None or output != Output()
            },
        )
        return Study(
            path=path,
            store=store,
            arguments=read_arguments(top, variables | stepped, schema, quantities.maximize(top)),
            asynchronous=top.get("asynchronous", boolean) or False,
            schema=schema,
            reader=reader,
            simulator=simulator,
            policy=read_policy(section),
            rounding=rounding,
            samples=values,
            branches=branches,
        )


def _with_seed(values: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
    """Return the example `values` of a seeded study, with its least and its largest seed."""
    if SEED in values:
        raise ValueError(
            "with seeded = true, {{seed}} is the seed that the run chooses for each evaluation. "
            "Remove or rename the study's own variable, constant or expression of that name"
        )
    return {**values, SEED: [1, MODULUS - 1]}


def _checked(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    return dict(zip(variables, read_bounds(variables)[0], strict=True))


def _bounds(variable: Variable) -> list[float]:
    return [variable.low, variable.high] if isinstance(variable, Real) else []


def _steps_in_force(
    store: Path, variables: Mapping[str, Variable], stepped: Mapping[str, Real]
) -> dict[str, Variable]:
    """Return `stepped` for a new run. A stored run keeps its steps, even if the formats changed.

    A variable with new bounds gets a step only if all its earlier values lie on the new grid.
    """
    try:
        problem = stored_problem(store)
    except (OSError, ValueError):  # there is none, or opening it will say what is wrong
        return dict(stepped)
    if not is_of_study(problem):
        return {}
    stored = arguments(problem)["bounds"]
    kept: dict[str, Variable] = {name: each for name, each in stepped.items() if name not in stored}
    for name, ends in problem["notes"].get(ORIGINAL_BOUNDS, {}).items():
        if not isinstance(own := variables.get(name), Real) or own.step is not None:
            continue
        old = stored[name]
        if _bounds(own) == ends:
            kept[name] = attrs.evolve(own, low=old.low, high=old.high, step=old.step)
        elif name in stepped and stepped[name].step <= old.step:  # both are powers of ten
            kept[name] = stepped[name]
    return kept


def _formulas(
    top: Section, variables: Mapping[str, Variable], quantities: QuantityTables
) -> Formulas:
    """Read all constants and expressions, and check that no name is used twice."""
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
            # A variable may be called "objective", since no field can refer to the objective.
            is_free = (name, kind) == (OBJECTIVE, "objective") and name not in expressions
            if name in owners and not (is_free and name in variables):
                raise ValueError(f"the {kind} {name!r} needs a name of its own: {owners[name]}")
            owners[name] = f"there is a {kind} of that name".replace("a o", "an o")
    inputs = [*variables, *quantities.sections]
    inactive = read_inactive(top.section("variables"), variables)
    formulas = Formulas.read(constants, derived | expressions, inputs, inactive)
    computable = formulas.computable_from(variables)
    for name in derived:
        if name not in computable:
            result = min(formulas.inputs_of([name]) - variables.keys())
            raise ValueError(
                f"derived.{name} needs {result}, which is a result. Put it under [outputs]"
            )
    return formulas


def _check_formulas(schema: StudySchema, reader: FolderReader, branches: Sequence[Branch]) -> None:
    """Refuse an objective, a constraint or a `fail_if` that may need an inactive variable."""
    required = [*schema.required, *(limit.name for limit in schema.known_limits)]
    expressions = schema.formulas.expressions
    users = {
        f"the expression of {name}": expressions[name] for name in required if name in expressions
    }
    users |= {f"simulator.fail_if: {quoted(each.text)}": each for each in reader.conditions}
    formulas = schema.formulas.subgraph(name for each in users.values() for name in each.names)
    for branch in branches if None in formulas.inactive.values() else ():
        reachability = Reachability(formulas, branch.parents, branch.activity)
        for user, expression in users.items():
            if name := reachability.needed_by(expression.tree):
                raise ValueError(
                    f"{user} needs {name}, which is inactive where {branch}. Give {name} a value "
                    "for that case, such as inactive = 0, or use it only where it is active, as in "
                    f'"... if active({name}) else 0"'
                )


def _samples(
    variables: Mapping[str, Variable], formulas: Formulas, branches: Sequence[Branch]
) -> dict[str, list[Any]]:
    """Return example values of each name that is known before the simulator runs."""
    found = {name: samples(variable) for name, variable in variables.items()}
    points = [
        {name: values[index % len(values)] for name, values in found.items()}
        for index in range(max(map(len, found.values())))
    ]
    found |= {name: [*found[name], it] for name, it in formulas.inactive.items() if it is not None}
    found |= {name: [value] for name, value in formulas.constants.items()}
    # An expression with no value at a point is left out: evaluating that point would say why.
    computed = [
        formulas.values(without_inactive(variables, point), skip_errors=True) for point in points
    ]
    # One branch for each set of active variables gives values to the expressions that need them.
    for branch in {tuple(each.activity.items()): each for each in branches}.values():
        own = formulas.subgraph(formulas.dependents(branch.activity))
        names = own.inputs_of(own.expressions)
        for point in points[0], points[len(points) // 2], points[-1]:
            params = {**point, **branch.parents}
            active = {
                name: params[name]
                for name in names & params.keys()
                if is_active(variables, name, params)
            }
            computed.append(own.values(active, skip_errors=True))
    computable = formulas.computable_from(variables)
    for name in formulas.expressions:
        if name in computable:
            found[name] = [values[name] for values in computed if name in values]
    return found
