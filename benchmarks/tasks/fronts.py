"""Problems with several objectives."""

from itertools import combinations_with_replacement

import attrs
import numpy as np

from benchmarks.measure import Replications, Task, Vector
from benchmarks.tasks.bbob import problem_of
from benchmarks.tasks.cec import evaluate_pymoo

# As in COCO's bbob-biobj.
PAIRS = tuple(
    f"{first}+{second}"
    for first, second in combinations_with_replacement([1, 2, 6, 8, 13, 14, 15, 17, 20, 21], 2)
)
NOISY_PAIRS = ("1+1", "1+2", "1+8", "1+14", "1+21", "14+14")
NOISE = 0.1  # the standard deviation, as a share of the way from the ideal to the nadir

# The ideal and the nadir: the ends, rounded outwards, of the fronts that pymoo's NSGA-II finds in
# two runs of 30,000 evaluations. They only fix the scale on which solvers are compared.
DESIGNS = {
    "welded_beam": ((2.3, 0.00043), (41.0, 0.012)),
    "truss2d": ((0.004, 8400.0), (0.053, 1e5)),
    "carside": ((23.5, 3.58, 10.6), (42.8, 4.0, 12.53)),
}
# The ends of the exact fronts. The first is concave, and the second has five pieces.
ZDT = {
    "zdt2": ((0.0, 0.0), (1.0, 1.0)),
    "zdt3": ((0.0, -0.77337), (0.85183, 1.0)),
}


def pair(n: int, budget: int, function: str, instance: int) -> Task:
    """Two BBOB functions, on their instances 2 i and 2 i + 1."""
    first, second = (
        problem_of(n, name, 2 * instance + k) for k, name in enumerate(function.split("+"))
    )
    return Task(
        function=lambda x: np.array([first(x), second(x)]),
        lower=np.full(n, -5.0),
        upper=np.full(n, 5.0),
        budget=budget,
        ideal=np.array([first.optimum.y, second.optimum.y]),
        nadir=np.array([first(second.optimum.x), second(first.optimum.x)]),
    )


def noisy_pair(n: int, budget: int, function: str, instance: int) -> Task:
    """A pair with independent normal noise added to each objective."""
    exact = pair(n, budget, function, instance)
    rng = np.random.default_rng([*map(int, function.split("+")), instance])
    spread = NOISE * (exact.nadir - exact.ideal)
    noise = Replications(lambda x, seed: rng.normal(exact.function(x), spread))
    return attrs.evolve(exact, noise=noise)


def from_pymoo(budget: int, function: str, instance: int) -> Task:
    """A constrained design, or a ZDT problem in 10 variables."""
    from pymoo.problems import get_problem

    constrained = function in DESIGNS
    problem = get_problem(function) if constrained else get_problem(function, n_var=10)

    def simulate(x: Vector) -> Vector | tuple[Vector, Vector]:
        with np.errstate(divide="ignore"):  # a bar of the truss may have no cross-section
            values, constraints = evaluate_pymoo(problem, x)
        return (values, constraints) if constrained else values

    ideal, nadir = np.array((DESIGNS | ZDT)[function])
    return Task(
        function=simulate,
        lower=problem.xl,
        upper=problem.xu,
        budget=budget,
        constrained=constrained,
        ideal=ideal,
        nadir=nadir,
    )
