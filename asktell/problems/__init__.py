"""Bounds and their repair, and benchmark problems with known minima."""

from asktell.problems.functions.problem import Problem
from asktell.problems.functions.suites import suite, suites
from asktell.problems.space.box import Box
from asktell.problems.space.repair import REPAIRS, repair

__all__ = ["REPAIRS", "Box", "Problem", "repair", "suite", "suites"]
