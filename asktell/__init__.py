"""Ask/tell minimisation of costly functions that have no derivatives."""

import typing

from asktell.core.candidates import Batch, Candidate
from asktell.core.history import Evaluation, History
from asktell.core.outcome import Reason
from asktell.errors import Finished
from asktell.fitting import least_squares
from asktell.minimization import minimize
from asktell.optimizer import Optimizer
from asktell.problems.space.variables import Choice, Integer, Ordinal, Real
from asktell.strategies.auto.options import Auto
from asktell.strategies.cmaes.search import CMAES
from asktell.strategies.evolution.de import DE
from asktell.strategies.nelder_mead.search import NelderMead
from asktell.strategies.papers.hsiga.search import HSIGA, IGA
from asktell.strategies.papers.hsiga.sga import SGA
from asktell.strategies.papers.oega import OEGA
from asktell.strategies.papers.rcgaqs.search import CGA, RCGAQS
from asktell.strategies.papers.rf.ga import GA, GANM
from asktell.strategies.papers.rf.hybrids import RFGA, RFGANM, RFNM
from asktell.strategies.papers.rf.representation import RF
from asktell.strategies.papers.scga import SCGA
from asktell.strategies.pareto.population import ParetoDE
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.quasi_newton.search import QuasiNewton
from asktell.strategies.registry import methods
from asktell.strategies.results import Results
from asktell.strategies.surrogate.search import Surrogate
from asktell.write_report import report

__version__ = "0.2.0"

__all__ = [
    "CGA",
    "CMAES",
    "DE",
    "GA",
    "GANM",
    "HSIGA",
    "IGA",
    "OEGA",
    "RCGAQS",
    "RF",
    "RFGA",
    "RFGANM",
    "RFNM",
    "SCGA",
    "SGA",
    "Auto",
    "Batch",
    "Candidate",
    "Choice",
    "Evaluation",
    "Finished",
    "History",
    "Integer",
    "NelderMead",
    "Optimizer",
    "Ordinal",
    "ParetoDE",
    "QuasiNewton",
    "Real",
    "Reason",
    "Result",
    "Results",
    "Setup",
    "Strategy",
    "Surrogate",
    "least_squares",
    "methods",
    "minimize",
    "report",
]

if typing.TYPE_CHECKING:
    from asktell.core.result import Result
else:

    def __getattr__(name):
        if name != "Result":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from asktell.core.result import Result  # it loads SciPy

        return Result
