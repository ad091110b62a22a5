"""Search spaces and their repair, and benchmark problems with known minima."""

from asktell.problems.problem import Problem
from asktell.problems.suites import suite, suites

__all__ = ["Problem", "suite", "suites"]
