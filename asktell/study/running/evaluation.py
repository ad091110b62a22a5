"""One evaluation by a study's simulator, from a point to its result."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from asktell.named_run import SIMULATED
from asktell.study.definition import Study
from asktell.study.schema import Result, StudySchema
from asktell.study.simulator.folder_reader import Readings
from asktell.study.simulator.folders import FAILURE_FILE, Folders, last_words
from asktell.study.simulator.launching import Simulator, write_params
from asktell.study.simulator.processes import Supervisor


@attrs.frozen
class Attempt:
    folder: Path
    result: Result
    readings: Readings

    def explanation(self) -> str:
        """The failure, and the last words of the simulator."""
        return "\n".join([f"{self.folder}: {self.result.note}", *last_words(self.folder)])


@attrs.frozen
class Evaluator:
    """Any number of threads may use it."""

    study: Study
    simulator: Simulator
    schema: StudySchema
    folders: Folders
    supervisor: Supervisor

    def evaluate(self, id: int, params: Mapping[str, Any], label: str = "") -> list[Attempt]:
        """Try until it succeeds, as often as the study allows. `label` names the folders."""
        attempts = [self.attempt(id, params, label)]
        while attempts[-1].result.failed and len(attempts) < self.study.policy.attempts:
            attempts.append(self.attempt(id, params, label))
        return attempts

    def attempt(self, id: int, params: Mapping[str, Any], label: str = "") -> Attempt:
        folder, readings = self.folders.new(label or id), Readings()
        simulated = self.study.rounding.applied(params)
        write_params(folder, simulated)
        try:
            values = self.simulator.values(id, simulated)
            self.simulator.write_inputs(folder, values)
            leftovers = self.study.readout.leftovers(folder)
            self.simulator.run(folder, values, self.supervisor)
            self.study.readout.read(folder, simulated, readings, leftovers)
            result = self.schema.result(simulated, readings.values, readings.residuals)
        except ValueError as error:
            result = Result(None, note=str(error))
        if result.failed:
            (folder / FAILURE_FILE).write_text(f"{result.note}\n", "utf-8", "replace")
        return Attempt(folder, as_simulated(result, params, simulated), readings)


def as_simulated(result: Result, params: Mapping[str, Any], simulated: Mapping[str, Any]) -> Result:
    """`result`, with those values among its outputs that the simulator got rounded."""
    outputs = {name: each for name, each in result.outputs.items() if SIMULATED not in name}
    outputs |= {SIMULATED + name: each for name, each in simulated.items() if each != params[name]}
    return attrs.evolve(result, outputs=outputs)
