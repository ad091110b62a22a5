"""`asktell check`: one evaluation, explained step by step and not stored."""

import contextlib
import math
import shlex
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from asktell.formatting import format_assignments, format_value
from asktell.optimizer import Optimizer
from asktell.study.definition import Study
from asktell.study.definition.branches import without_inactive
from asktell.study.definition.variables import centre_of
from asktell.study.files.text import quoted
from asktell.study.running.evaluation import Attempt, Evaluator
from asktell.study.running.input_checks import checked_simulator
from asktell.study.running.result_checks import warnings_about
from asktell.study.simulator.folders import Folders, log_excerpts
from asktell.study.simulator.launching import Simulator
from asktell.study.simulator.processes import Supervisor

_MAX_FIELDS = 60  # how many filled fields are listed
_MAX_BRANCHES = 12  # how many other branches are shown
_LONGEST_LINE = 120  # characters that are quoted of a simulator's line


def dry_run(study: Study, *, keep: bool) -> Iterator[str]:
    """Yield lines that explain a run's first evaluation, and raise ValueError if it fails.

    The evaluation's folder is deleted unless `keep` is set.
    """
    simulator = checked_simulator(study)
    first = Optimizer(**study.arguments).ask()
    params, seed = first.params or {}, first.seed
    simulated = study.rounding.applied(params)
    yield from _block("Point", list(_point(study, simulated)))
    yield from _block("Seed", [] if seed is None else [str(seed)])
    with contextlib.suppress(ValueError):  # the attempt fails likewise, and says why
        yield from _inputs(simulator, simulator.values(0, simulated, seed))
    # Work beside the run's own folders, which a cluster's nodes and relative paths can reach.
    parent = Path(tempfile.mkdtemp(".check", f"{study.store.stem}.", study.store.parent))
    try:
        with Supervisor() as supervisor:
            evaluator = Evaluator(study, simulator, study.schema, Folders(parent), supervisor)
            attempt = evaluator.evaluate(0, params, seed)[-1]
        yield from _block("Read", list(_readings(study, attempt)))
        if keep:
            yield from _block("Folder", [str(attempt.folder)])
        if attempt.result.failed:
            lines = [f"the evaluation failed: {attempt.result.note}", *log_excerpts(attempt.folder)]
            advice = [] if keep else ["To look at its files, give --keep"]
            raise ValueError("\n".join(lines + advice))
        yield from _block("Result", list(_results(study, attempt)))
        for doubt in warnings_about(study, attempt).values():
            warnings.warn(doubt, stacklevel=1)
    finally:
        if not keep:
            shutil.rmtree(parent, ignore_errors=True)
    yield from _other_branches(study, simulator, simulated, seed)


def _point(study: Study, params: Mapping[str, Any]) -> Iterator[str]:
    values = {**params, **study.schema.derived_values(params)}
    inactive = [name for name in study.schema.formulas.inactive if name not in params]
    for name, value in values.items():
        yield f"{name} = {format_value(value)}" + " (inactive)" * (name in inactive)
    yield from (f"{name} is inactive" for name in inactive if name not in values)


def _other_branches(
    study: Study, simulator: Simulator, first: Mapping[str, Any], seed: int | None
) -> Iterator[str]:
    """Fill in the inputs for each set of active variables but that of the `first` point."""
    variables = study.arguments["bounds"]
    base = {name: first.get(name, centre_of(each)) for name, each in variables.items()}
    others: dict[tuple[str, ...], tuple[str, dict[str, Any]]] = {}
    for branch in study.branches:
        params = study.rounding.applied(without_inactive(variables, {**base, **branch.parents}))
        if params.keys() != first.keys():
            others.setdefault(tuple(params), (str(branch), params))
    for title, params in list(others.values())[:_MAX_BRANCHES]:
        yield ""
        yield from _block("Branch", [f"{title}, which is filled in but not run"])
        try:
            values = simulator.values(0, params, seed)
            for template in simulator.templates.values():
                template.fill(values)
            yield from _inputs(simulator, values)
        except ValueError as error:
            yield from _block("Fails", [f"at {format_assignments(params)}: {error}"])
    if len(others) > _MAX_BRANCHES:
        yield from ["", f"There are {len(others) - _MAX_BRANCHES} more branches."]


def _block(title: str, lines: Sequence[str]) -> Iterator[str]:
    """Yield `lines` indented, with `title` in the margin of the first."""
    for index, line in enumerate(lines):
        yield f"{'' if index else title:9}{line}"


def _inputs(simulator: Simulator, values: Mapping[str, Any]) -> Iterator[str]:
    commands = []
    for command in simulator.commands:
        line = shlex.join(simulator.words(command, values))
        commands.append(f"{line} < {command.stdin}" if command.stdin else line)
    yield from _block("Command", commands)
    env = [f"{name}={shlex.quote(each.fill(values))}" for name, each in simulator.env.items()]
    yield from _block("Env", env)
    fields = [
        (f"{name}, {template.place(field.start)}", field)
        for name, template in simulator.templates.items()
        for field in template.fields_at(values)
    ]
    lines = [
        f"{place}{field.written} is {field.filled(values[field.name])!r}"
        for place, field in fields[:_MAX_FIELDS]
    ]
    if more := len(fields) - len(lines):
        lines.append(f"and {more} more")
    yield from _block("Fields", lines)


def _readings(study: Study, attempt: Attempt) -> Iterator[str]:
    """Describe each number that was read, with the line that it came from."""
    readings = attempt.readings

    def source(file: str, lines: Sequence[int]) -> str:
        first = readings.texts[file].split("\n", lines[0])[lines[0] - 1]
        place = f"line {lines[0]}" if lines[0] == lines[-1] else f"lines {lines[0]} to {lines[-1]}"
        return f"    from {file}, {place}: {quoted(' '.join(first.split()), _LONGEST_LINE)}"

    for name, reading in readings.numbers.items():
        output = study.reader.outputs[name]
        yield f"{name} = {reading.value!r}" + (f", the {output.take}" if output.take else "")
        yield source(output.file, reading.lines)
    for curve, (residuals, lines) in zip(study.reader.curves, readings.curves, strict=False):
        against = f" against {curve.measured.name}" if curve.measured else ""
        yield f"{len(residuals)} residuals{against}, {residuals.min():g} to {residuals.max():g}"
        yield source(curve.output.file, lines)


def _results(study: Study, attempt: Attempt) -> Iterator[str]:
    schema, numbers = study.schema, attempt.result.numbers
    if not schema.objectives:
        yield f"sum of squares = {sum(each * each for each in attempt.result.residuals):.10g}"
    for name in schema.objectives:
        stderr = attempt.result.stderrs.get(name, math.nan)
        remark = "" if math.isnan(stderr) else f", with the standard error {stderr:.10g}"
        yield f"{name} = {numbers[name]:.10g}{remark}"
    yield from (f"{limit.name} = {limit.describe(numbers[limit.name])}" for limit in schema.limits)
    for name in schema.outputs:
        yield f"{name} = {numbers[name]:.10g}" if name in numbers else f"no {name}"
