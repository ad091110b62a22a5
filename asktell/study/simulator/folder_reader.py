"""Reading all of an evaluation's numbers from its folder, unless they are stale or unconverged."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from asktell.arrays import Array
from asktell.study.files.text import error_context, quoted_line, read_text, strip_invisible
from asktell.study.formulas.expressions import Expression
from asktell.study.formulas.graph import Formulas
from asktell.study.simulator.curves import Curve
from asktell.study.simulator.outputs import STANDARD_ERROR, STANDARD_OUTPUT, Output, Reading

_BACKDATING = 10 * 10**9  # nanoseconds, more than the coarsest clock of a file system


@attrs.frozen
class FailurePattern:
    """Text that means a failure. It is sought in `file`, or else in the logs and all files read."""

    pattern: re.Pattern[str]
    file: str | None = None


@attrs.frozen
class CopiedOutput:
    """An output file that was among the copied inputs, as it was before the simulator ran."""

    modified: int  # its modification time, in nanoseconds
    text: str


@attrs.define
class Readings:
    """What has been read from a folder so far. After a failure it shows how far reading came."""

    numbers: dict[str, Reading] = attrs.Factory(dict)
    missing: dict[str, str] = attrs.Factory(dict)  # why each optional output is absent
    curves: list[tuple[Array, list[int]]] = attrs.Factory(list)  # residuals, line numbers
    texts: dict[str, str] = attrs.Factory(dict)  # the contents of each file, by name

    @property
    def values(self) -> dict[str, float]:
        return {name: reading.value for name, reading in self.numbers.items()}

    @property
    def residuals(self) -> list[float]:
        return [each for residuals, _ in self.curves for each in residuals.tolist()]


@attrs.frozen(kw_only=True)
class FolderReader:
    """Where a study's numbers are in an evaluation's folder, and what marks them as a failure."""

    outputs: Mapping[str, Output]
    optional: Collection[str]  # the outputs whose absence is no failure
    curves: Sequence[Curve]
    failure_patterns: Sequence[FailurePattern]
    conditions: Sequence[Expression]  # expressions that mean a failure if they are true
    formulas: Formulas
    decimal: str
    megabytes: float  # the largest file that is read

    @property
    def files(self) -> list[str]:
        """The names of the files that numbers are read from."""
        outputs = [*self.outputs.values(), *(curve.output for curve in self.curves)]
        return list(dict.fromkeys(output.file for output in outputs))

    def check_distinct_sources(self) -> None:
        """Refuse a quantity with the same source as the first, since its keys seem forgotten."""
        first, *others = self.outputs or [""]
        for name in others:
            if self.outputs[name] == self.outputs[first]:
                raise ValueError(
                    f"{name} reads the {first}'s own number. "
                    "Give it a pattern, a json key, a column, a file or an expression of its own"
                )

    def copied_outputs(self, folder: Path) -> dict[str, CopiedOutput]:
        """Record the output files that exist before the simulator runs."""
        found = {}
        for name in self.files:
            if (path := folder / name).is_file():
                # Backdate it, so that even a write within the same tick of the clock shows.
                os.utime(path, ns=(path.stat().st_atime_ns, path.stat().st_mtime_ns - _BACKDATING))
                try:
                    text = text_of(path, self.megabytes)
                except ValueError:
                    text = ""
                found[name] = CopiedOutput(path.stat().st_mtime_ns, text)
        return found

    def read(
        self,
        folder: Path,
        params: Mapping[str, Any],
        readings: Readings,
        copied_outputs: Mapping[str, CopiedOutput] | None = None,
    ) -> None:
        """Fill `readings`, or raise ValueError with the cause of the failure."""
        files = _FolderFiles(self, folder, readings.texts, copied_outputs or {})
        for failure in self.failure_patterns:
            files.check_pattern(failure)
        for name, output in self.outputs.items():
            try:
                with error_context(f"no {name} in {output.file}"):
                    reading = output.read(files.text(output.file), self.decimal)
                    files.check_lines_are_new(output.file, reading.lines)
                readings.numbers[name] = reading
            except ValueError as error:
                if name not in self.optional:
                    raise
                readings.missing[name] = str(error)
        for curve in self.curves:
            with error_context(f"no residuals in {curve.output.file}"):
                residuals, lines = curve.residuals(files.text(curve.output.file), self.decimal)
                files.check_lines_are_new(curve.output.file, lines)
            readings.curves.append((residuals, lines))
        given = {**readings.values, **params}
        used = [name for condition in self.conditions for name in condition.names]
        values = self.formulas.subgraph(used).values(given, skip_errors=True)
        for condition in self.conditions:
            if not condition.names <= values.keys():
                self.formulas.subgraph(condition.names).values(given)  # raises the cause
            if condition.value(values):
                shown = ", ".join(
                    f"{name} = {values[name]}" if name in values else values.causes[name]
                    for name in sorted(condition.names)
                )
                raise ValueError(f"fail_if holds: {condition.text}, with {shown}")


def text_of(path: Path, megabytes: float) -> str:
    # Numbers are ASCII, so a log in a legacy code page still gives them.
    return strip_invisible(read_text(path, megabytes, errors="replace"))


@attrs.frozen
class _FolderFiles:
    """Reads the files of one folder, each once, and refuses contents that were only copied."""

    reader: FolderReader
    folder: Path
    texts: dict[str, str]
    copied_outputs: Mapping[str, CopiedOutput]

    def text(self, name: str) -> str:
        if name not in self.texts:
            text = text_of(self.folder / name, self.reader.megabytes)
            copied = self.copied_outputs.get(name)
            if copied and (self.folder / name).stat().st_mtime_ns == copied.modified:
                raise ValueError("the command did not write this file: it is among those copied")
            self.texts[name] = text
        return self.texts[name]

    def check_pattern(self, failure: FailurePattern) -> None:
        """Raise ValueError if the failure's pattern matches text that the simulator wrote."""
        everywhere = [STANDARD_OUTPUT, STANDARD_ERROR, *self.reader.files]
        for name in [failure.file] if failure.file else dict.fromkeys(everywhere):
            # A file that is named must exist, or its absence would look like success.
            if failure.file or (self.folder / name).is_file():
                with error_context(f"fail_if cannot read {name}"):
                    text = self.text(name)
                if found := failure.pattern.search(text, self._old_length(name)):
                    raise ValueError(f"fail_if matches {name}: {quoted_line(text, found.start())}")

    def check_lines_are_new(self, name: str, lines: Sequence[int]) -> None:
        if min(lines) <= self.texts[name].count("\n", 0, self._old_length(name)):
            raise ValueError(f"line {min(lines)} was there before the command ran: it was copied")

    def _old_length(self, name: str) -> int:
        """Return the length of the copied text that the simulator has appended to, or 0."""
        old = self.copied_outputs[name].text if name in self.copied_outputs else ""
        text = self.texts[name]
        return len(old) if len(old) < len(text) and text.startswith(old) else 0
