"""The protocol of the representation-formula paper's section 4, which its experiments share."""

from typing import Any

import numpy as np

from asktell.experiments.papers import Published
from asktell.experiments.trials import UNLIMITED, Outcome, Settings, Trial
from asktell.problems import Problem

ACCURACY = 1e-4
_COSTLY = ("GR", "RO", "SH4")  # the quick mode leaves these out


def target(problem: Problem) -> float:
    """A run succeeds within 1e-4 of the optimum, relatively unless that is zero."""
    return problem.optimum + ACCURACY * _scale(problem)


def errors(problem: Problem, outcomes: list[Outcome]) -> list[float]:
    """Each run's error, in the measure of `target`."""
    return [(run.value - problem.optimum) / _scale(problem) for run in outcomes]


def _scale(problem: Problem) -> float:
    return abs(problem.optimum) or 1


def paper_trial(problem: Problem, method: str, **chosen: Any) -> Trial:
    """A trial with the paper's limits. It stops at its first success, which decides the run."""
    options: dict[str, Any] = {"restart": False}
    if method.startswith("rf"):
        options["stages"] = 1  # the formula as printed
    if "ga" in method:
        options["patience"] = 1000
    if method.endswith("nm"):
        xtol = 1e-6 / np.ptp(problem.bounds, axis=1).max()
        options |= {"adaptive": False, "xtol": xtol, "max_iterations": 10_000}
    return Trial(problem, method, UNLIMITED, options=options | chosen, target=target(problem))


def all_problems(settings: Settings) -> dict[str, Problem]:
    """The chosen ones among the paper's 21 problems."""
    problems = settings.problems("rf")
    if settings.quick and not settings.labels:
        return {f: problem for f, problem in problems.items() if f not in _COSTLY}
    return problems


def tabled_problems(settings: Settings, published: Published) -> dict[str, Problem]:
    """The chosen ones among the ten problems of Table 1."""
    return {f: p for f, p in all_problems(settings).items() if f in published["table1"]["ga"]}


def run_count(settings: Settings, published: Published) -> int:
    return settings.runs_or(published["runs"], quick=2)
