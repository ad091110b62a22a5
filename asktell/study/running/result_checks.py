"""Warnings that a study may be reading the wrong numbers from its simulator."""

import re
import warnings
from collections.abc import Mapping

import numpy as np

from asktell.named_run import NamedRun
from asktell.study.definition import Study
from asktell.study.files.text import quoted_line
from asktell.study.running.evaluation import Attempt
from asktell.study.simulator.folders import read_tail
from asktell.study.simulator.outputs import STANDARD_ERROR, STANDARD_OUTPUT, match_with_other_label

_FAILURE_WORDS = re.compile(
    r"convergence (?:has )?fail|fail\w* to converge|not converge|no convergence|unconverged"
    r"|\bdiverged\b|^[ *]*(?:fatal )?error(?::| in| on|\Z)(?! *[-+]?[.0-9])",
    re.IGNORECASE | re.MULTILINE,
)
_TAIL_LENGTH = 1_000_000  # characters that are searched at the end of each file
_EARLY_CHECK = 10  # successes after which the objectives are first checked for being constant
_MIN_POINTS = 3  # distinct points that this check needs


def warnings_about(study: Study, attempt: Attempt) -> dict[str, str]:
    """Return warnings about a successful attempt, each under a key that identifies its kind."""
    if attempt.result.failed:
        return {}
    reader, readings = study.reader, attempt.readings
    messages = {f"missing {name}": cause for name, cause in readings.missing.items()}
    for name in readings.numbers:
        output = reader.outputs[name]
        pattern = None if output.take else output.pattern
        if pattern and (
            other := match_with_other_label(readings.texts[output.file][-_TAIL_LENGTH:], pattern)
        ):
            messages[f"label {name}"] = (
                f"the pattern of {name} also matches {other}, which has another label. "
                "The last match counts: start the pattern with ^ or with more of the label"
            )
    if not (reader.failure_patterns or reader.conditions):
        logs = STANDARD_OUTPUT, STANDARD_ERROR
        texts = {log: read_tail(attempt.folder / log, _TAIL_LENGTH) for log in logs}
        for name, text in (readings.texts | texts).items():
            if found := _FAILURE_WORDS.search(text, max(0, len(text) - _TAIL_LENGTH)):
                messages["trouble"] = (
                    f"{attempt.folder / name} says {quoted_line(text, found.start())}, but its "
                    "numbers count as good. If they are not, set fail_if under [simulator]"
                )
    return messages


class ResultWarnings:
    """Shows each kind of warning once in a run."""

    def __init__(self, named_run: NamedRun) -> None:
        self.named_run = named_run
        self.shown: set[str] = set()
        self.has_checked_values = False

    def warn(self, messages: Mapping[str, str]) -> None:
        """Show the `messages` of new kinds, and check once for a constant objective."""
        record = self.named_run.run.record
        if not self.has_checked_values and record.nfev - record.failures >= _EARLY_CHECK:
            self.has_checked_values = True
            messages = {**messages, **self._constant_objectives()}
        for key in messages.keys() - self.shown:
            self.shown.add(key)
            warnings.warn(messages[key], stacklevel=1)

    def check_finished_run(self) -> None:
        self.warn(self._constant_objectives())

    def _constant_objectives(self) -> dict[str, str]:
        """Return a warning for each objective that has had one value at every point."""
        history = self.named_run.optimizer.history
        good = history[~history.failed & ~history.added]
        if len(np.unique(self.named_run.space.filled(good.x), axis=0)) < _MIN_POINTS:
            return {}
        return {
            f"constant {name}": (
                f"the {name if name == 'objective' else f'objective {name}'} never changed: it is "
                f"{values[0]:.10g} in all {len(values)} evaluations. Run asktell check to see the "
                "line that it is read from, and whether the values reach the simulator"
            )
            for name, values in self.named_run.objective_values(good).items()
            if (values == values[0]).all()
        }
