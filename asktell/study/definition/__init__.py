"""A study file, read and checked wholly before anything runs: one module for each of its parts."""

from asktell.study.definition.study import Study, load_study

__all__ = ["Study", "load_study"]
