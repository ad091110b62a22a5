"""One evaluation, explained step by step, that leaves nothing behind."""

import contextlib
import shlex
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from asktell.formatting import spelled
from asktell.optimizer import Optimizer
from asktell.problems.results.limits import measured_values
from asktell.study.definition import Study
from asktell.study.files.text import shortened
from asktell.study.running.evaluation import Attempt, Evaluator
from asktell.study.running.input_checks import ready_simulator
from asktell.study.running.result_checks import doubts_about
from asktell.study.simulator.folders import Folders, last_words
from asktell.study.simulator.launching import Simulator
from asktell.study.simulator.processes import Supervisor

_MOST_FIELDS = 60
_LONGEST_LINE = 120


def try_study(study: Study, *, keep: bool) -> Iterator[str]:
    """The lines that explain the first evaluation of a run. A failure raises ValueError."""
    simulator = ready_simulator(study)
    params = Optimizer(**study.arguments).ask().params or {}
    simulated = study.rounding.applied(params)
    values = simulated | study.schema.inputs(simulated)
    yield from _block("Point", [f"{name} = {spelled(value)}" for name, value in values.items()])
    with contextlib.suppress(ValueError):  # the attempt fails likewise, and says why
        yield from _inputs(simulator, simulator.values(0, simulated))
    # Beside the run's own folders: a queue's nodes see that place, and relative paths hold.
    parent = Path(tempfile.mkdtemp(".check", f"{study.store.stem}.", study.store.parent))
    try:
        with Supervisor() as supervisor:
            evaluator = Evaluator(study, simulator, study.schema, Folders(parent), supervisor)
            attempt = evaluator.evaluate(0, params)[-1]
        yield from _block("Read", list(_readings(study, attempt)))
        yield from _block("Folder", [str(attempt.folder)] * keep)
        if attempt.result.failed:
            lines = [f"the evaluation failed: {attempt.result.note}", *last_words(attempt.folder)]
            raise ValueError("\n".join(lines + ["To look at its files, give --keep"] * (not keep)))
        yield from _block("Result", list(_results(study, attempt)))
        for doubt in doubts_about(study, attempt).values():
            warnings.warn(doubt, stacklevel=1)
    finally:
        if not keep:
            shutil.rmtree(parent, ignore_errors=True)


def _block(title: str, lines: Sequence[str]) -> Iterator[str]:
    for index, line in enumerate(lines):
        yield f"{'' if index else title:9}{line}"


def _inputs(simulator: Simulator, values: Mapping[str, Any]) -> Iterator[str]:
    commands = [
        shlex.join(simulator.words(command, values)) + f" < {command.stdin}" * bool(command.stdin)
        for command in simulator.commands
    ]
    yield from _block("Command", commands)
    env = [f"{name}={shlex.quote(each.fill(values))}" for name, each in simulator.env.items()]
    yield from _block("Env", env)
    fields = [
        (f"{name}, {template.place(field.start)}", field)
        for name, template in simulator.templates.items()
        for field in template.fields
    ]
    lines = [
        f"{place}{field.written} is {field.filled(values[field.name])!r}"
        for place, field in fields[:_MOST_FIELDS]
    ]
    more = len(fields) - len(lines)
    yield from _block("Fields", lines + [f"and {more} more"] * (more > 0))


def _readings(study: Study, attempt: Attempt) -> Iterator[str]:
    readings = attempt.readings

    def source(file: str, lines: Sequence[int]) -> str:
        first = readings.texts[file].split("\n", lines[0])[lines[0] - 1]
        place = f"line {lines[0]}" if lines[0] == lines[-1] else f"lines {lines[0]} to {lines[-1]}"
        return f"    from {file}, {place}: {shortened(' '.join(first.split()), _LONGEST_LINE)}"

    for name, reading in readings.numbers.items():
        output = study.readout.outputs[name]
        yield f"{name} = {reading.value!r}" + f", the {output.take}" * bool(output.take)
        yield source(output.file, reading.lines)
    for curve, (residuals, lines) in zip(study.readout.curves, readings.curves, strict=False):
        against = f" against {curve.measured.name}" if curve.measured else ""
        yield f"{len(residuals)} residuals{against}, {residuals.min():g} to {residuals.max():g}"
        yield source(curve.output.file, lines)


def _results(study: Study, attempt: Attempt) -> Iterator[str]:
    schema, result = study.schema, attempt.result
    values = result.value if isinstance(result.value, tuple) else (result.value or 0.0,)
    if not schema.objectives:
        yield f"sum of squares = {sum(each * each for each in values):.10g}"
    yield from (
        f"{name} = {each:.10g}" for name, each in zip(schema.objectives, values, strict=False)
    )
    for limit, each in zip(
        schema.limits, measured_values(schema.limits, result.constraints), strict=True
    ):
        yield f"{limit.name} = {limit.verdict(each)}"
    for name in schema.outputs:
        yield f"{name} = {result.outputs[name]:.10g}" if name in result.outputs else f"no {name}"
