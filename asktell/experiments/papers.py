"""Finds a paper's experiment by name.

A paper is two files in this package. NAME.toml holds its published figures and nothing measured.
NAME.py has `reproduce(settings, published) -> list[Table]`, where `published` is that file, read.
"""

import importlib
import tomllib
from importlib import resources
from typing import Any

from asktell.errors import unknown
from asktell.experiments.tables import Table
from asktell.experiments.trials import Settings

_FOLDER = resources.files("asktell.experiments")


def papers() -> list[str]:
    names = [file.name for file in _FOLDER.iterdir()]
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def published(paper: str) -> dict[str, Any]:
    """The figures that the paper prints."""
    if paper not in papers():
        raise ValueError(unknown("paper", paper, papers()))
    return tomllib.loads((_FOLDER / f"{paper}.toml").read_text(encoding="utf-8"))


def reproduce(paper: str, settings: Settings) -> list[Table]:
    """Run the paper's experiment."""
    figures = published(paper.lower())
    module = importlib.import_module(f"asktell.experiments.{paper.lower()}")
    tables: list[Table] = module.reproduce(settings, figures)
    return tables
