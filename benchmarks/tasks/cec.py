"""The constrained problems of CEC 2006, and the engineering problems of CEC 2011."""

from typing import Any

import numpy as np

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


def cec2011(function: str, instance: int) -> Task:
    from minionpy import CEC2011Functions

    problem = CEC2011Functions(int(function))
    return Task(
        function=lambda x: problem([x.tolist()])[0],
        lower=np.array(problem.lb, dtype=float),
        upper=np.array(problem.ub, dtype=float),
        budget=1000 * problem.dimension,
    )


def cec2006(per_variable: int, function: str, instance: int) -> Task:
    from pymoo.problems import get_problem

    problem = get_problem(function)

    def simulate(x: Vector) -> tuple[float, Vector]:
        values, constraints = evaluate_pymoo(problem, x)
        return values.item(), constraints

    optimum = CEC2006_OPTIMA[function]
    return Task(
        function=g12 if function == "g12" else simulate,
        lower=problem.xl,
        upper=problem.xu,
        budget=per_variable * problem.n_var,
        optimum=optimum,
        scale=max(1.0, abs(optimum)),
        constrained=True,
    )


def evaluate_pymoo(problem: Any, x: Vector) -> tuple[Vector, Vector]:
    """The objectives and the constraints of one point."""
    out: dict[str, Any] = {}
    problem._evaluate(x[None], out)  # the public `evaluate` costs more than the function
    return np.ravel(out["F"]), np.ravel(out.get("G", ()))


def g12(x: Vector) -> tuple[float, Vector]:
    """pymoo loops over all 729 feasible balls, which takes 7 ms. The nearest is enough."""
    offset = x - np.clip(np.round(x), 1, 9)
    return -1 + 0.01 * float(np.sum((x - 5) ** 2)), np.array([offset @ offset - 0.0625])
