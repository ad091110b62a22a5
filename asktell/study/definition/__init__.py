"""Reading and checking a study file, with one module for each of its parts."""

from asktell.study.definition.study import Study, load_study

__all__ = ["Study", "load_study"]
