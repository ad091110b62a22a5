"""Bounds and their repair, and benchmark problems with known minima."""

from asktell.problems.box import Box
from asktell.problems.problem import Problem
from asktell.problems.repair import REPAIRS, repair
from asktell.problems.suites import suite, suites

__all__ = ["REPAIRS", "Box", "Problem", "repair", "suite", "suites"]
