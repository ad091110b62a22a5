"""Starting an external program at one point: its input files, its commands and its environment."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from asktell.study.files.text import error_context
from asktell.study.formulas.graph import Formulas
from asktell.study.simulator.folders import PARAMS_FILE, last_lines
from asktell.study.simulator.outputs import STANDARD_ERROR
from asktell.study.simulator.processes import Supervisor
from asktell.study.simulator.templates import Template

SEED = "seed"  # In a seeded study, the field of this name is the evaluation's seed.

_SCRIPTS = {".bash", ".jar", ".jl", ".js", ".lua", ".m", ".pl", ".py", ".r", ".rb", ".sh", ".tcl"}
_LONGEST_CAUSE = 200  # characters of a failure's note
_SEARCHED_BYTES = 20_000_000  # how much of each file is searched for "params.json"


@attrs.frozen
class Command:
    """A template for each word, and the file in the folder that is its standard input."""

    words: Sequence[Template]
    stdin: str | None = None


@attrs.frozen(kw_only=True)
class Simulator:
    """An external program, and the files and environment that it needs for one evaluation."""

    home: Path  # the study's folder, as an absolute path
    commands: Sequence[Command]
    templates: Mapping[str, Template]  # by the name of the file that each becomes
    env: Mapping[str, Template]
    copies: Sequence[Path]  # files and folders that are copied into each evaluation's folder
    outputs: Sequence[str]  # the files that are read afterwards
    formulas: Formulas
    timeout: float | None  # seconds for each command
    output_limit: float  # megabytes for each log

    def texts(self) -> Iterator[tuple[str, Template]]:
        """Yield every template, after a description of where it is for messages."""
        for command in self.commands:
            yield from (("the command", word) for word in command.words)
        yield from ((f"the template of {name}", each) for name, each in self.templates.items())
        yield from ((f"env.{name}", each) for name, each in self.env.items())

    @property
    def names(self) -> set[str]:
        """The names that the fields and the blocks of all templates use."""
        return {name for _, template in self.texts() for name in template.names}

    def mentions_params_file(self) -> bool:
        """Whether the simulator seems to read params.json: a command, script or input names it."""
        if any(command.stdin == PARAMS_FILE for command in self.commands):
            return True
        if any(PARAMS_FILE in template.text for _, template in self.texts()):
            return True
        words = [word for each in self.commands for word in each.words if word.names <= {"study"}]
        files = [self.home / word.fill({"study": str(self.home)}) for word in words]
        files += [each for source in self.copies for each in [source, *source.glob("*")]]
        return any(_mentions(file, PARAMS_FILE) for file in files)

    def check_programs(self) -> None:
        """Refuse a program that cannot start, before anything is spent or written."""
        for index, first in enumerate(command.words[0] for command in self.commands):
            is_copied = Path(first.text).parts[:1] in [(name,) for name in self._inputs()]
            if first.names - {"study"} or is_copied or "PATH" in self.env:
                continue
            program = self._word(first, {"study": str(self.home)})
            if shutil.which(program):
                continue
            if os.path.isfile(self.home / program):
                raise ValueError(
                    f"{program} is not executable. Run chmod +x on it, or put its interpreter first"
                )
            if not (index and program.startswith("./")):  # an earlier command may build it
                message = f"found no program {program!r} beside the study or on the PATH"
                if " " in program:
                    message += ". Give each word of the command as an item of its own"
                raise ValueError(message)

    def values(self, id: int, params: Mapping[str, Any], seed: int | None) -> dict[str, Any]:
        """Return the value of every field's name, for the evaluation `id` at `params` on `seed`.

        Raises:
            ValueError: If a field that is to be written has no value.
        """
        values = self.formulas.subgraph(self.names).values(params, skip_errors=True)
        for name, value in ("id", id), ("study", str(self.home)):
            if name not in values.causes:
                values.setdefault(name, value)
        if seed is not None:
            values[SEED] = seed
        for _, template in self.texts():
            for field in template.fields_at(values):
                if field.name not in values:
                    raise ValueError(values.causes[field.name])
        return values

    def write_inputs(self, folder: Path, values: Mapping[str, Any]) -> None:
        for source in self.copies:
            if source.is_dir():
                shutil.copytree(source, folder / source.name)
            else:
                shutil.copy(source, folder)
        for name, template in self.templates.items():
            with error_context(name):
                text = template.fill(values)
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, "utf-8", "surrogateescape")

    def words(self, command: Command, values: Mapping[str, Any]) -> list[str]:
        """Fill in a command. An argument of which its blocks leave nothing is left out."""
        program, *arguments = command.words
        kept = [word for word in arguments if not word.has_blocks or word.fill(values)]
        return [self._word(word, values) for word in [program, *kept]]

    def run(self, folder: Path, values: Mapping[str, Any], supervisor: Supervisor) -> None:
        """Run the commands in order, or raise ValueError with the cause of the first failure."""
        for command in self.commands:
            words = self.words(command, values)
            if command.stdin and not (folder / command.stdin).is_file():
                raise ValueError(f"no command wrote {command.stdin}, the input of {words[0]}")
            failure = supervisor.run(
                words,
                folder,
                stdin=folder / command.stdin if command.stdin else None,
                env={name: template.fill(values) for name, template in self.env.items()},
                timeout=self.timeout,
                megabytes=self.output_limit,
            )
            if failure is not None:
                who = f"{Path(words[0]).name}: " if len(self.commands) > 1 else ""
                if failure.startswith("exit") and (said := last_lines(folder / STANDARD_ERROR)):
                    failure += f": {said[-1].strip()}"
                raise ValueError(who + failure[:_LONGEST_CAUSE])

    def _inputs(self) -> set[str]:
        return {*self.templates, *(source.name for source in self.copies)}

    def _word(self, word: Template, values: Mapping[str, object]) -> str:
        """Fill in a word of a command. A program or script beside the study gets its full path.

        Other files do not, since the word may name an output, which evaluations must not share.
        """
        text = word.fill(values)
        if word.names or Path(text).as_posix() in {*self._inputs(), *self.outputs}:
            return text
        path = self.home / os.path.expanduser(text)
        if os.path.isfile(path) and (os.access(path, os.X_OK) or path.suffix.lower() in _SCRIPTS):
            return str(path)
        return text


def write_params(folder: Path, params: Mapping[str, Any]) -> None:
    (folder / PARAMS_FILE).write_text(json.dumps(params) + "\n", "utf-8")


def _mentions(path: Path, text: str) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return text.encode() in file.read(_SEARCHED_BYTES)
