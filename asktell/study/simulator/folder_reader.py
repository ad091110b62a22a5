"""Reading all of an evaluation's numbers from its folder, unless they are stale or unconverged."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from asktell.arrays import Array
from asktell.study.files.text import located, plain, quoted_line, read_text
from asktell.study.formulas.expressions import Expression
from asktell.study.formulas.graph import Formulas
from asktell.study.simulator.curves import Curve
from asktell.study.simulator.outputs import STANDARD_ERROR, STANDARD_OUTPUT, Output, Reading

_AGE = 10 * 10**9  # nanoseconds, more than the coarsest clock of a file system


@attrs.frozen
class Alarm:
    """Text that means a failure: in `file`, or else in the logs and every file that is read."""

    pattern: re.Pattern[str]
    file: str | None = None


@attrs.frozen
class Leftover:
    """An output file as it was before the simulator ran: a copy from a run by hand."""

    modified: int
    text: str


@attrs.define
class Readings:
    """What has been read so far, which is also of use after a failure."""

    numbers: dict[str, Reading] = attrs.Factory(dict)
    missing: dict[str, str] = attrs.Factory(dict)
    """Why, for each output that nothing needs."""
    curves: list[tuple[Array, list[int]]] = attrs.Factory(list)
    texts: dict[str, str] = attrs.Factory(dict)

    @property
    def values(self) -> dict[str, float]:
        return {name: reading.value for name, reading in self.numbers.items()}

    @property
    def residuals(self) -> list[float]:
        return [each for residuals, _ in self.curves for each in residuals.tolist()]


@attrs.frozen(kw_only=True)
class Readout:
    outputs: Mapping[str, Output]
    optional: Collection[str]
    """The outputs that are only recorded, so that an evaluation does not fail for want of one."""
    curves: Sequence[Curve]
    alarms: Sequence[Alarm]
    conditions: Sequence[Expression]
    """Those that mean a failure."""
    formulas: Formulas
    decimal: str
    megabytes: float

    @property
    def files(self) -> list[str]:
        outputs = [*self.outputs.values(), *(curve.output for curve in self.curves)]
        return list(dict.fromkeys(output.file for output in outputs))

    def refuse_shared_places(self) -> None:
        """A quantity that is read where the first one is has most likely been given no place."""
        first, *others = self.outputs or [""]
        for name in others:
            if self.outputs[name] == self.outputs[first]:
                raise ValueError(
                    f"{name} reads the {first}'s own number. "
                    "Give it a pattern, a json key, a column, a file or an expression of its own"
                )

    def leftovers(self, folder: Path) -> dict[str, Leftover]:
        """Note the output files that are there before the simulator runs."""
        found = {}
        for name in self.files:
            if (path := folder / name).is_file():
                # Made older, so that even a write within the same tick of the clock shows.
                os.utime(path, ns=(path.stat().st_atime_ns, path.stat().st_mtime_ns - _AGE))
                try:
                    text = text_of(path, self.megabytes)
                except ValueError:
                    text = ""
                found[name] = Leftover(path.stat().st_mtime_ns, text)
        return found

    def read(
        self,
        folder: Path,
        params: Mapping[str, Any],
        readings: Readings,
        leftovers: Mapping[str, Leftover] | None = None,
    ) -> None:
        """Fill `readings`, or raise ValueError with the cause of the failure."""
        reader = _Reader(self, folder, readings.texts, leftovers or {})
        for alarm in self.alarms:
            reader.sound(alarm)
        for name, output in self.outputs.items():
            try:
                with located(f"no {name} in {output.file}"):
                    reading = output.read(reader.text(output.file), self.decimal)
                    reader.refuse_old_lines(output.file, reading.lines)
                readings.numbers[name] = reading
            except ValueError as error:
                if name not in self.optional:
                    raise
                readings.missing[name] = str(error)
        for curve in self.curves:
            with located(f"no residuals in {curve.output.file}"):
                residuals, lines = curve.residuals(reader.text(curve.output.file), self.decimal)
                reader.refuse_old_lines(curve.output.file, lines)
            readings.curves.append((residuals, lines))
        given = {**readings.values, **params}
        used = [name for condition in self.conditions for name in condition.names]
        values = self.formulas.subgraph(used).values(given, skip_errors=True)
        for condition in self.conditions:
            if not condition.names <= values.keys():
                self.formulas.subgraph(condition.names).values(given)  # raises the cause
            if condition.value(values):
                shown = ", ".join(f"{name} = {values[name]}" for name in sorted(condition.names))
                raise ValueError(f"fail_if holds: {condition.text}, with {shown}")


def text_of(path: Path, megabytes: float) -> str:
    # Numbers are ASCII, so a log in a legacy code page still gives them.
    return plain(read_text(path, megabytes, errors="replace"))


@attrs.frozen
class _Reader:
    readout: Readout
    folder: Path
    texts: dict[str, str]
    leftovers: Mapping[str, Leftover]

    def text(self, name: str) -> str:
        if name not in self.texts:
            text = text_of(self.folder / name, self.readout.megabytes)
            leftover = self.leftovers.get(name)
            if leftover and (self.folder / name).stat().st_mtime_ns == leftover.modified:
                raise ValueError("the command did not write this file: it is among those copied")
            self.texts[name] = text
        return self.texts[name]

    def sound(self, alarm: Alarm) -> None:
        everywhere = [STANDARD_OUTPUT, STANDARD_ERROR, *self.readout.files]
        for name in [alarm.file] if alarm.file else dict.fromkeys(everywhere):
            # A file that is named must be there: its silence would pass for good news.
            if alarm.file or (self.folder / name).is_file():
                with located(f"fail_if cannot read {name}"):
                    text = self.text(name)
                if found := alarm.pattern.search(text, self._old_length(name)):
                    raise ValueError(f"fail_if matches {name}: {quoted_line(text, found.start())}")

    def refuse_old_lines(self, name: str, lines: Sequence[int]) -> None:
        if min(lines) <= self.texts[name].count("\n", 0, self._old_length(name)):
            raise ValueError(f"line {min(lines)} was there before the command ran: it was copied")

    def _old_length(self, name: str) -> int:
        """How much of the file is a leftover that the simulator has only added to."""
        old, text = self.leftovers[name].text if name in self.leftovers else "", self.texts[name]
        return len(old) if len(old) < len(text) and text.startswith(old) else 0
