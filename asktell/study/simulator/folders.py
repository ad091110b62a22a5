"""The evaluations' folders: making a new one, finding one again, and what it says of a failure."""

import collections
import functools
import itertools
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path

import attrs

from asktell.study.files.text import plain
from asktell.study.simulator.outputs import STANDARD_ERROR, STANDARD_OUTPUT

PARAMS_FILE = "params.json"
FAILURE_FILE = "failure.txt"
OWN_FILES = (PARAMS_FILE, FAILURE_FILE, STANDARD_OUTPUT, STANDARD_ERROR)

_NAME = re.compile(r"([0-9]{6,})(?:-([0-9]+))?")
_TAIL_LINES, _TAIL_BYTES = 12, 2000


@attrs.frozen
class Folders:
    """The folders under `parent`: 000012, and 000012-2 for the next attempt with that id."""

    parent: Path

    @classmethod
    def beside(cls, store: Path) -> "Folders":
        return cls(store.with_suffix(".evaluations"))

    def new(self, label: int | str) -> Path:
        """A folder that no earlier attempt has used, so that nothing it left can be read as new."""
        name = label if isinstance(label, str) else f"{label:06}"
        # Above all that were there, also if some between them have been deleted.
        earlier = [] if isinstance(label, str) else self._attempts.get(label, [])
        for attempt in itertools.count(max((each for each, _ in earlier), default=0) + 1):
            folder = self.parent.absolute() / (name if attempt == 1 else f"{name}-{attempt}")
            if not os.path.lexists(folder):
                break
        folder.mkdir(parents=True)
        return folder

    def find(self, id: int, params: Mapping[str, object]) -> Path | None:
        """The folder of the last attempt at a point. Those of other runs have other values."""
        for _, name in sorted(self._attempts.get(id, []), reverse=True):
            try:
                if json.loads((self.parent / name / PARAMS_FILE).read_bytes()) == params:
                    return self.parent / name
            except (OSError, ValueError):
                continue
        return None

    @functools.cached_property
    def _attempts(self) -> dict[int, list[tuple[int, str]]]:
        """The number and name of each attempt by id, as they were when first asked for."""
        attempts = collections.defaultdict(list)
        for name in os.listdir(self.parent) if self.parent.is_dir() else []:
            if parts := _NAME.fullmatch(name):
                attempts[int(parts[1])].append((int(parts[2] or 1), name))
        return attempts


def last_words(folder: Path) -> list[str]:
    """The ends of the simulator's logs, as lines of a message."""
    lines = []
    for log in STANDARD_OUTPUT, STANDARD_ERROR:
        if last := tail(folder / log):
            lines += [f"{log} ends with:", *(f"    {line}" for line in last)]
    return lines


def ending(log: Path, size: int) -> str:
    """The last `size` bytes of a log, as text."""
    if not log.is_file():
        return ""
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - size))
        return plain(file.read().decode(errors="replace"))


def tail(log: Path) -> list[str]:
    """Its last lines, fit to be shown."""
    lines = ending(log, _TAIL_BYTES).splitlines()
    lines = ["".join(filter(str.isprintable, line.expandtabs())) for line in lines]
    return [line for line in lines if line.strip()][-_TAIL_LINES:]
