"""Signs, in a simulator's results, that a study reads the wrong numbers."""

import re
import warnings
from collections.abc import Mapping

import numpy as np

from asktell.named_run import NamedRun
from asktell.study.definition import Study
from asktell.study.files.text import quoted_line
from asktell.study.running.evaluation import Attempt
from asktell.study.simulator.folders import ending
from asktell.study.simulator.outputs import STANDARD_ERROR, STANDARD_OUTPUT, other_labels

_TROUBLE = re.compile(
    r"convergence (?:has )?fail|fail\w* to converge|not converge|no convergence|unconverged"
    r"|\bdiverged\b|^[ *]*(?:fatal )?error(?::| in| on|\Z)(?! *[-+]?[.0-9])",
    re.IGNORECASE | re.MULTILINE,
)
_SEARCHED = 1_000_000  # characters at the end of each text
# Equal values after which to warn: during a run, and when it ends.
_MANY, _FEW = 10, 3


def doubts_about(study: Study, attempt: Attempt) -> dict[str, str]:
    """What is suspect in an attempt that succeeded, by a key that is the same each time."""
    if attempt.result.failed:
        return {}
    readout, readings = study.readout, attempt.readings
    doubts = {f"missing {name}": cause for name, cause in readings.missing.items()}
    for name in readings.numbers:
        output = readout.outputs[name]
        pattern = None if output.take else output.pattern
        if pattern and (other := other_labels(readings.texts[output.file][-_SEARCHED:], pattern)):
            doubts[f"label {name}"] = (
                f"the pattern of {name} also matches {other}, which has another label. "
                "The last match counts: start the pattern with ^ or with more of the label"
            )
    if not (readout.alarms or readout.conditions):
        logs = STANDARD_OUTPUT, STANDARD_ERROR
        texts = {log: ending(attempt.folder / log, _SEARCHED) for log in logs}
        for name, text in (readings.texts | texts).items():
            if found := _TROUBLE.search(text, max(0, len(text) - _SEARCHED)):
                doubts["trouble"] = (
                    f"{attempt.folder / name} says {quoted_line(text, found.start())}, but its "
                    "numbers count as good. If they are not, set fail_if under [simulator]"
                )
    return doubts


class Doubts:
    """Warns of each kind once in a run."""

    def __init__(self, named: NamedRun) -> None:
        self.named = named
        self.raised: set[str] = set()
        self.has_looked = False

    def raise_new(self, doubts: Mapping[str, str]) -> None:
        record = self.named.run.record
        if not self.has_looked and record.nfev - record.failures >= _MANY:
            self.has_looked = True
            doubts = {**doubts, **self._unchanging()}
        for key in doubts.keys() - self.raised:
            self.raised.add(key)
            warnings.warn(doubts[key], stacklevel=1)

    def at_the_end(self) -> None:
        self.raise_new(self._unchanging())

    def _unchanging(self) -> dict[str, str]:
        history = self.named.optimizer.history
        good = history[~history.failed & ~history.added]
        if len(np.unique(good.x, axis=0)) < _FEW:
            return {}
        return {
            f"constant {name}": (
                f"the {name if name == 'objective' else f'objective {name}'} never changed: it is "
                f"{values[0]:.10g} in all {len(values)} evaluations. Run asktell check to see the "
                "line that it is read from, and whether the values reach the simulator"
            )
            for name, values in self.named.objective_values(good).items()
            if (values == values[0]).all()
        }
