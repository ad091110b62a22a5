"""Ask/tell minimisation of costly functions that have no derivatives."""

from asktell.core.candidates import Batch, Candidate
from asktell.core.history import Evaluation, History
from asktell.core.outcome import Reason
from asktell.errors import Finished
from asktell.minimization import minimize
from asktell.optimizer import Optimizer
from asktell.problems.variables import Choice, Integer, Real
from asktell.strategies.auto import Auto
from asktell.strategies.base import Setup, Strategy
from asktell.strategies.cmaes import CMAES
from asktell.strategies.de import DE
from asktell.strategies.ga import GA, GANM
from asktell.strategies.hsiga import HSIGA, IGA
from asktell.strategies.nelder_mead import NelderMead
from asktell.strategies.oega import OEGA
from asktell.strategies.quasi_newton import QuasiNewton
from asktell.strategies.rcgaqs import CGA, RCGAQS
from asktell.strategies.registry import methods
from asktell.strategies.representation import RF
from asktell.strategies.results import Results
from asktell.strategies.rf_hybrids import RFGA, RFGANM, RFNM
from asktell.strategies.scga import SCGA
from asktell.strategies.sga import SGA

__version__ = "0.1.0"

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
    "QuasiNewton",
    "Real",
    "Reason",
    "Results",
    "Setup",
    "Strategy",
    "methods",
    "minimize",
]
