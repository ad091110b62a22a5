"""One evaluation by an external program: its folder, its inputs, its run and its outputs."""

import itertools
import json
import math
import os
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs

from asktell.study.files.text import located, plain, read_text
from asktell.study.simulator.outputs import STANDARD_ERROR, STANDARD_OUTPUT, Output
from asktell.study.simulator.processes import Supervisor
from asktell.study.simulator.templates import Template

PARAMS_FILE = "params.json"
FAILURE_FILE = "failure.txt"
OWN_FILES = (PARAMS_FILE, FAILURE_FILE, STANDARD_OUTPUT, STANDARD_ERROR)

_SCRIPTS = {".bash", ".jar", ".jl", ".js", ".lua", ".m", ".pl", ".py", ".r", ".rb", ".sh", ".tcl"}
_TAIL_LINES, _TAIL_BYTES = 12, 2000


@attrs.frozen
class Outcome:
    """What one evaluation gave: the objective and then each limited quantity, or a failure."""

    folder: Path
    values: Sequence[float] = ()
    failure: str | None = None

    def explanation(self) -> str:
        """The failure, and the last words of the simulator."""
        parts = [f"{self.folder}: {self.failure}"]
        for log in STANDARD_OUTPUT, STANDARD_ERROR:
            if lines := _tail(self.folder / log):
                parts += [f"{log} ends with:", *(f"    {line}" for line in lines)]
        return "\n".join(parts)


@attrs.frozen(kw_only=True)
class Simulator:
    home: Path
    """The study's folder, as an absolute path."""
    command: Sequence[Template]
    templates: Mapping[str, Template]
    """By the name of the file that each becomes."""
    copies: Sequence[Path]
    stdin: str | None
    timeout: float | None
    output_limit: float
    decimal: str
    give_up_after: int
    outputs: Mapping[str, Output]
    """By the name of the quantity, the objective first."""

    def check_program(self) -> None:
        """Refuse a program that cannot start, before anything is spent or written."""
        first = self.command[0]
        if first.names - {"study"} or Path(first.text).as_posix() in self._inputs():
            return
        program = self._word(first, {"study": str(self.home)})
        if shutil.which(program):
            return
        if os.path.isfile(self.home / program):
            raise ValueError(
                f"{program} is not executable. Run chmod +x on it, or put its interpreter first"
            )
        hint = ". Give each word of the command as an item of its own" if " " in program else ""
        raise ValueError(f"found no program {program!r} beside the study or on the PATH{hint}")

    def evaluate(
        self, id: int, params: Mapping[str, object], parent: Path, supervisor: Supervisor
    ) -> Outcome:
        """Run the simulator in a new folder under `parent`."""
        folder = _new_folder(parent, id)
        values = {"id": id, "study": str(self.home), **params}
        self._write_inputs(folder, params, values)
        failure = supervisor.run(
            [self._word(word, values) for word in self.command],
            folder,
            stdin=folder / self.stdin if self.stdin else None,
            timeout=self.timeout,
            megabytes=self.output_limit,
        )
        if failure is None:
            try:
                return Outcome(folder, self.read_outputs(folder))
            except ValueError as error:
                failure = str(error)
        (folder / FAILURE_FILE).write_text(f"{failure}\n", "utf-8", "replace")
        return Outcome(folder, failure=failure)

    def read_outputs(self, folder: Path) -> list[float]:
        texts: dict[str, str] = {}
        values = []
        for name, output in self.outputs.items():
            with located(f"no {name} in {output.file}"):
                if output.file not in texts:
                    # Numbers are ASCII, so a log in a legacy code page still gives them.
                    text = read_text(folder / output.file, self.output_limit, errors="replace")
                    texts[output.file] = plain(text)
                value = output.read(texts[output.file], self.decimal)
                if not math.isfinite(value):
                    raise ValueError(f"it is {value}")
            values.append(value)
        return values

    def _inputs(self) -> set[str]:
        return {*self.templates, *(source.name for source in self.copies)}

    def _word(self, word: Template, values: Mapping[str, object]) -> str:
        """A word of the command. A program or script beside the study gets its full path.

        Other files do not: the word may name an output, which evaluations must not share.
        """
        text = word.fill(values)
        if word.names or Path(text).as_posix() in self._inputs():
            return text
        path = self.home / os.path.expanduser(text)
        if os.path.isfile(path) and (os.access(path, os.X_OK) or path.suffix.lower() in _SCRIPTS):
            is_output = any(Path(text) == Path(output.file) for output in self.outputs.values())
            return text if is_output else str(path)
        return text

    def _write_inputs(
        self, folder: Path, params: Mapping[str, object], values: Mapping[str, object]
    ) -> None:
        for source in self.copies:
            if source.is_dir():
                shutil.copytree(source, folder / source.name)
            else:
                shutil.copy(source, folder)
        (folder / PARAMS_FILE).write_text(json.dumps(params) + "\n", "utf-8")
        for name, template in self.templates.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(template.fill(values), "utf-8", "surrogateescape")


def _new_folder(parent: Path, id: int) -> Path:
    """A folder that no earlier attempt has used, so that nothing it left can be read as new."""
    for attempt in itertools.count(1):
        folder = parent / (f"{id:06}" if attempt == 1 else f"{id:06}-{attempt}")
        if not os.path.lexists(folder):
            break
    folder.mkdir(parents=True)
    return folder


def _tail(log: Path) -> list[str]:
    if not log.is_file():
        return []
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - _TAIL_BYTES))
        text = plain(file.read().decode(errors="replace"))
    lines = ["".join(filter(str.isprintable, line.expandtabs())) for line in text.splitlines()]
    return [line for line in lines if line.strip()][-_TAIL_LINES:]
