"""The evaluations' folders: making one, finding it again, and reading the ends of its logs."""

import collections
import contextlib
import functools
import itertools
import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import attrs

from asktell.study.files.text import strip_invisible
from asktell.study.simulator.outputs import STANDARD_ERROR, STANDARD_OUTPUT

PARAMS_FILE = "params.json"
FAILURE_FILE = "failure.txt"
OWN_FILES = (PARAMS_FILE, FAILURE_FILE, STANDARD_OUTPUT, STANDARD_ERROR)

_NAME = re.compile(r"([0-9]{6,})(?:-([0-9]+))?")
_TAIL_LINES, _TAIL_BYTES = 12, 2000  # the most that is shown of a log


@attrs.frozen
class Folders:
    """The folders under `parent`: 000012, and 000012-2 for the next attempt with that id."""

    parent: Path

    @classmethod
    def beside(cls, store: Path) -> "Folders":
        return cls(store.with_suffix(".evaluations"))

    def new(self, label: int | str) -> Path:
        """Create an unused folder for an id or a name, so that no old file passes for a result."""
        name = label if isinstance(label, str) else f"{label:06}"
        # Count on from the highest attempt, even if lower ones have been deleted.
        earlier = [] if isinstance(label, str) else self._attempts.get(label, [])
        for attempt in itertools.count(max((each for each, _ in earlier), default=0) + 1):
            folder = self.parent.absolute() / (name if attempt == 1 else f"{name}-{attempt}")
            if not os.path.lexists(folder):
                break
        folder.mkdir(parents=True)
        return folder

    def find(self, id: int, params: Mapping[str, object]) -> Path | None:
        """Return the folder of the last attempt at `id` that has these `params`, or None.

        A revision may have added or dropped variables since, so only the shared ones are compared.
        """
        for _, name in sorted(self._attempts.get(id, []), reverse=True):
            try:
                written = dict(json.loads((self.parent / name / PARAMS_FILE).read_bytes()))
            except (OSError, TypeError, ValueError):
                continue
            shared = written.keys() & params.keys()
            if shared and all(written[key] == params[key] for key in shared):
                return self.parent / name
        return None

    @contextlib.contextmanager
    def locked(self, refusal: str) -> Iterator[None]:
        """Hold the lock of `asktell run`, or raise OSError with `refusal`. A kill frees it."""
        import fcntl  # not on Windows

        self.parent.mkdir(exist_ok=True)
        with (self.parent / ".lock").open("w") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise OSError(refusal) from None
            except OSError:
                pass  # some network file systems have no such locks
            yield

    @functools.cached_property
    def _attempts(self) -> dict[int, list[tuple[int, str]]]:
        """The (attempt number, folder name) pairs of each id, as listed at the first use."""
        attempts = collections.defaultdict(list)
        for name in os.listdir(self.parent) if self.parent.is_dir() else []:
            if parts := _NAME.fullmatch(name):
                attempts[int(parts[1])].append((int(parts[2] or 1), name))
        return attempts


def log_excerpts(folder: Path) -> list[str]:
    """Return the ends of the simulator's logs, as lines of a message."""
    lines = []
    for log in STANDARD_OUTPUT, STANDARD_ERROR:
        if last := last_lines(folder / log):
            lines += [f"{log} ends with:", *(f"    {line}" for line in last)]
    return lines


def read_tail(log: Path, size: int) -> str:
    if not log.is_file():
        return ""
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - size))
        return strip_invisible(file.read().decode(errors="replace"))


def last_lines(log: Path) -> list[str]:
    """Return the last lines of a log, without empty ones and unprintable characters."""
    lines = read_tail(log, _TAIL_BYTES).splitlines()
    lines = ["".join(filter(str.isprintable, line.expandtabs())) for line in lines]
    return [line for line in lines if line.strip()][-_TAIL_LINES:]
