"""One evaluation by a study's simulator, from a point to its result."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from asktell.named_run import SIMULATED_PREFIX
from asktell.study.definition import Study
from asktell.study.schema import PointResult, StudySchema
from asktell.study.simulator.folder_reader import Readings
from asktell.study.simulator.folders import FAILURE_FILE, Folders, log_excerpts
from asktell.study.simulator.launching import Simulator, write_params
from asktell.study.simulator.processes import Supervisor


@attrs.frozen
class Attempt:
    """One run of the simulator: its folder, its result, and what was read from its files."""

    folder: Path
    result: PointResult
    readings: Readings

    def explanation(self) -> str:
        """Return the cause of the failure, with the ends of the simulator's logs."""
        return "\n".join([f"{self.folder}: {self.result.note}", *log_excerpts(self.folder)])


@attrs.frozen
class Evaluator:
    """Evaluates points with a study's simulator. It is thread-safe."""

    study: Study
    simulator: Simulator
    schema: StudySchema
    folders: Folders
    supervisor: Supervisor

    def evaluate(
        self, id: int, params: Mapping[str, Any], seed: int | None, label: str = ""
    ) -> list[Attempt]:
        """Make attempts until one succeeds or `policy.attempts` is reached, and return them all."""
        attempts = [self.attempt(id, params, seed, label)]
        while attempts[-1].result.failed and len(attempts) < self.study.policy.attempts:
            attempts.append(self.attempt(id, params, seed, label))
        return attempts

    def attempt(
        self, id: int, params: Mapping[str, Any], seed: int | None, label: str = ""
    ) -> Attempt:
        """Run the simulator once, in a new folder that is named by `label` or else by `id`."""
        folder, readings = self.folders.new(label or id), Readings()
        simulated = self.study.rounding.applied(params)
        write_params(folder, simulated)
        try:
            values = self.simulator.values(id, simulated, seed)
            self.simulator.write_inputs(folder, values)
            copied_outputs = self.study.reader.copied_outputs(folder)
            self.simulator.run(folder, values, self.supervisor)
            self.study.reader.read(folder, simulated, readings, copied_outputs)
            result = self.schema.result(simulated, readings.values, readings.residuals)
        except ValueError as error:
            result = PointResult.failure(str(error))
        if result.failed:
            (folder / FAILURE_FILE).write_text(f"{result.note}\n", "utf-8", "replace")
        return Attempt(folder, as_simulated(result, params, simulated), readings)


def as_simulated(
    result: PointResult, params: Mapping[str, Any], simulated: Mapping[str, Any]
) -> PointResult:
    """Add to the numbers of `result` each `simulated` value that differs from `params`."""
    numbers = {name: each for name, each in result.numbers.items() if SIMULATED_PREFIX not in name}
    numbers |= {
        SIMULATED_PREFIX + name: each for name, each in simulated.items() if each != params[name]
    }
    return attrs.evolve(result, numbers=numbers)
