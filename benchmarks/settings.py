"""The suites of problems on which search quality is measured."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import attrs
import numpy as np

from asktell.problems import suite
from benchmarks.measure import Task, Vector

# The best known values (Liang et al. 2006). pymoo's own optimum of g18 is 3e-4 too high.
CEC2006_OPTIMA = {
    "g1": -15.0,
    "g2": -0.8036191042,
    "g4": -30665.5386717834,
    "g6": -6961.8138755802,
    "g7": 24.3062090681,
    "g8": -0.0958250415,
    "g9": 680.6300573745,
    "g10": 7049.2480205286,
    "g12": -1.0,
    "g16": -1.9051552586,
    "g18": -0.8660254038,
    "g19": 32.6555929502,
    "g24": -5.5080132716,
}


@attrs.frozen
class Setting:
    """Problems of one kind with one budget. An instance also seeds the solver."""

    title: str
    task: Callable[[str, int], Task]  # from a function's name and an instance
    peers: Sequence[str]
    functions: Sequence[str] = tuple(str(number) for number in range(1, 25))
    instances: Sequence[int] = range(11, 14)
    measure: Literal["targets", "median", "successes"] = "targets"


def bbob(n: int, budget: int, function: str, instance: int) -> Task:
    problem = _bbob_problem(n, function, instance)
    return Task(
        function=problem,
        lower=np.full(n, -5.0),
        upper=np.full(n, 5.0),
        budget=budget,
        optimum=problem.optimum.y,
    )


def rounded(function: str, instance: int) -> Task:
    """BBOB as a simulator would print it: the error, to six significant digits."""
    exact = bbob(10, 10_000, function, instance)
    return attrs.evolve(
        exact, function=lambda x: float(f"{exact.function(x) - exact.optimum:.6g}"), optimum=0.0
    )


def mixed(function: str, instance: int) -> Task:
    """BBOB with five variables on -5 ... 5, each shifted so that a whole value is optimal."""
    real = bbob(10, 10_000, function, instance)
    whole = np.arange(10) < 5
    best = np.asarray(_bbob_problem(10, function, instance).optimum.x)
    shift = np.where(whole, best - np.round(best), 0.0)
    return attrs.evolve(real, function=lambda x: real.function(x + shift), integrality=whole)


def cec2011(function: str, instance: int) -> Task:
    from minionpy import CEC2011Functions

    problem = CEC2011Functions(int(function))
    return Task(
        function=lambda x: problem([x.tolist()])[0],
        lower=np.array(problem.lb, dtype=float),
        upper=np.array(problem.ub, dtype=float),
        budget=1000 * problem.dimension,
    )


def cec2006(function: str, instance: int) -> Task:
    from pymoo.problems import get_problem

    problem = get_problem(function)

    def simulate(x: Vector) -> tuple[float, Vector]:
        out: dict[str, Any] = {}
        problem._evaluate(x[None], out)  # the public `evaluate` costs more than the function
        return out["F"].item(), np.ravel(out["G"])

    optimum = CEC2006_OPTIMA[function]
    return Task(
        function=g12 if function == "g12" else simulate,
        lower=problem.xl,
        upper=problem.xu,
        budget=500 * problem.n_var,
        optimum=optimum,
        scale=max(1.0, abs(optimum)),
        constrained=True,
    )


def g12(x: Vector) -> tuple[float, Vector]:
    """pymoo loops over all 729 feasible balls, which takes 7 ms. The nearest is enough."""
    offset = x - np.clip(np.round(x), 1, 9)
    return -1 + 0.01 * float(np.sum((x - 5) ** 2)), np.array([offset @ offset - 0.0625])


def design(function: str, instance: int) -> Task:
    problem = suite("engineering")[function]
    return Task(
        function=lambda x: (problem(x), problem.constraints(x)),
        lower=problem.bounds[:, 0],
        upper=problem.bounds[:, 1],
        budget=10_000,
        optimum=problem.optimum,
        scale=abs(problem.optimum),
        integrality=problem.integrality,
        constrained=True,
    )


def _bbob_problem(n: int, function: str, instance: int) -> Any:
    import ioh

    return ioh.get_problem(int(function), instance, n)


_UNCONSTRAINED = ("scipy-de", "dual-annealing", "slsqp", "pycma-bipop", "jso", "arrde")
_BBOB_PEERS = (*_UNCONSTRAINED, "pycma-lq")

SETTINGS = {
    **{
        f"bbob-{n}-{budget}": Setting(
            f"{n} variables, {budget:,} evaluations", partial(bbob, n, budget), _BBOB_PEERS
        )
        for n, budget in [(5, 500), (10, 1000), (5, 5000), (10, 10_000), (20, 20_000)]
    },
    "rounded": Setting("10 variables, 10,000 evaluations, 6 digits", rounded, _BBOB_PEERS),
    "mixed": Setting(
        "10 variables (5 whole), 10,000 evaluations", mixed, ("scipy-de", "pycma-integer")
    ),
    "constrained": Setting(
        "CEC 2006, 500 evaluations a variable",
        cec2006,
        ("scipy-de", "slsqp", "pycma-al"),
        functions=tuple(CEC2006_OPTIMA),
    ),
    "engineering": Setting(
        "CEC 2011, 1,000 evaluations a variable",
        cec2011,
        _UNCONSTRAINED,
        functions=("1", "2", "5", "7", "13", "14", "15", "22"),
        instances=range(11, 18),
        measure="median",
    ),
    "designs": Setting(
        "Design problems, 10,000 evaluations",
        design,
        ("scipy-de", "pycma-al"),
        functions=("pressure-vessel", "welded-beam", "tension-spring"),
        instances=range(11, 21),
        measure="successes",
    ),
}
