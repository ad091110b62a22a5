"""The papers' experiments, found by name.

NAME.toml holds a paper's published figures and nothing measured. NAME.py has `EXPERIMENTS`, a dict
of `Experiment` by name, and `QUICK`, the names of those that the quick mode runs.
"""

import importlib
import tomllib
from collections.abc import Callable, Iterator, Sequence
from importlib import resources
from typing import Any

from asktell.errors import unknown
from asktell.experiments.tables import Table
from asktell.experiments.trials import Settings

Published = dict[str, Any]
Experiment = Callable[[Settings, Published], list[Table]]

_FOLDER = resources.files(__name__)


def papers() -> list[str]:
    names = [file.name for file in _FOLDER.iterdir()]
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def published(paper: str) -> Published:
    """The figures that the paper prints."""
    if paper not in papers():
        raise ValueError(unknown("paper", paper, papers()))
    return tomllib.loads((_FOLDER / f"{paper}.toml").read_text(encoding="utf-8"))


def reproduce(paper: str, settings: Settings, only: Sequence[str] = ()) -> Iterator[Table]:
    """Run the paper's experiments, or `only` some, and yield each one's tables as it ends."""
    figures = published(paper.lower())
    module = importlib.import_module(f"{__name__}.{paper.lower()}")
    experiments: dict[str, Experiment] = module.EXPERIMENTS
    chosen = dict.fromkeys(name.lower() for name in only)
    for name in chosen:
        if name not in experiments:
            raise ValueError(unknown("experiment", name, experiments))
    names = chosen or (module.QUICK if settings.quick else experiments)
    empty = True
    for name in names:
        for table in experiments[name](settings, figures):
            if table.rows:
                empty = False
                yield table
    if empty:
        raise ValueError(
            f"the paper has no figures for these problems in this dimension in: {', '.join(names)}"
        )
