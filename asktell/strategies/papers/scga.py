"""The simplex coding genetic algorithm of Hedar and Fukushima (2003).

Equation and section numbers are those of "Minimizing multimodal functions by simplex coding
genetic algorithm", Optimization Methods and Software 18(3).
"""

import enum
from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell import checks
from asktell.arrays import Array, Indices
from asktell.errors import expected
from asktell.problems.space.box import Box
from asktell.problems.space.repair import repair
from asktell.state import state
from asktell.strategies.combinators import Lockstep, Stages
from asktell.strategies.evolution.operators import linear_ranking, reflect, roulette
from asktell.strategies.evolution.population import Population
from asktell.strategies.method import Method
from asktell.strategies.nelder_mead.search import NelderMead, NelderMeadSearch
from asktell.strategies.papers import starts
from asktell.strategies.papers.starts import Survey, searches_from
from asktell.strategies.protocol import Setup, Strategy

_POPULATION = 4  # the default number of simplices
_LARGEST_GRID = 1024  # two knots along each of ten variables, where the paper's grids end
# The largest share of the budget for generations; the final stage needs the rest.
_GENETIC_SHARE = 0.5


@state("scga")
@attrs.frozen(kw_only=True)
class SCGA(Method):
    """Simplex coding genetic algorithm (Hedar and Fukushima 2003).

    Attributes:
        population: M, the number of simplices. By default 4, or one for each knot of a `grid`.
        grid: mu, the knots along each variable. Without it the starts are random and spaced.
        candidates: The points tried at the start, of which the best become simplices. By default
            the knots of the grid, up to 1,024, or else ten for each variable.
        acceptance: The chance that a random start is far enough from the others. It sets h.
        step: The first simplices' edges, as a fraction of each variable's range.
        max_iterations: The Nelder-Mead iterations that each new simplex gets.
        selection: eta_max, how many times the best simplex is expected to be chosen.
        crossover: The chance that a chosen simplex mates.
        mutation: The chance that a child has a vertex reflected.
        reduction_interval: The generations between removals of the n worst. By default 3n.
        generations: By default min(10n, 100), or fewer if half of the budget is gone.
        final_step: The edges of the final stage's simplex, as a fraction of each range.
        adaptive: Fit the final stage's coefficients to the dimension.
        ftol: Both stages end when the best simplex's values differ by no more than this.
        xtol: Both stages end when the best simplex is this small a fraction of every range.

    Examples:
        >>> import asktell
        >>> method = asktell.SCGA(population=4)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 0.05
        True
    """

    repeats_points: ClassVar[bool] = True
    name: ClassVar[str] = "scga"

    population: int | None = checks.count(None, low=2)
    grid: int | None = checks.count(None, low=2)
    candidates: int | None = checks.count(None, low=2)
    acceptance: float = checks.number(0.7, 0, 1, above=True)
    step: float = checks.number(0.1, 0, 0.5, above=True)
    max_iterations: int = checks.count(2, low=0)
    selection: float = checks.number(1.1, 1, 2)
    crossover: float = checks.number(0.6, 0, 1)
    mutation: float = checks.number(0.1, 0, 1)
    reduction_interval: int | None = checks.count(None)
    generations: int | None = checks.count(None, low=0)
    final_step: float = checks.number(0.01, 0, 0.5, above=True)
    adaptive: bool = checks.flag(True)
    ftol: float = checks.number(0.0, 0)
    xtol: float = checks.number(1e-9, 0)

    def __attrs_post_init__(self) -> None:
        if self.candidates and self.population and self.candidates < self.population:
            what = f"at least the population of {self.population}"
            raise ValueError(expected("candidates", what, self.candidates))

    @override
    def search(self, setup: Setup) -> Strategy:
        starts.require_simplex_dimension(setup, self.name)
        return SCGASearch(setup, self)


@state("scga phase")
class Phase(enum.Enum):
    """The stage of the search."""

    SURVEY = enum.auto()
    GENERATION = enum.auto()
    FINAL = enum.auto()


@state("scga search")
class SCGASearch(Stages):
    """Evaluates candidates, evolves simplices that search in parallel, then refines the best.

    `simplices` is the population, best first, and each of them has its best vertex first.
    """

    options: SCGA
    phase: Phase
    simplices: list[Population]
    size: int  # the present size of the population
    generation: int
    began: int  # the evaluations spent when this search began
    brief: NelderMead  # the options of the short search that each new simplex gets

    def __init__(self, setup: Setup, options: SCGA) -> None:
        super().__init__(setup, Survey(setup, _candidates(setup, options)))
        self.options = options
        self.phase = Phase.SURVEY
        self.simplices = []
        self.size = 0
        self.generation = 0
        self.began = setup.budget.spent
        self.brief = NelderMead(
            step=options.step,
            max_iterations=options.max_iterations,
            xtol=options.xtol,
            repair=options.repair,
        )

    @override
    def following(self) -> Strategy | None:
        if self.phase is Phase.FINAL:
            return None
        if self.phase is Phase.SURVEY:
            self.phase = Phase.GENERATION
            return self._first_simplices()
        self._survive()
        if self._generations_are_over():
            self.phase = Phase.FINAL
            return self._final_stage()
        self.generation += 1
        return self._children()

    def _first_simplices(self) -> Strategy:
        """Section 3.1: a right-angled simplex at each of the best candidates."""
        assert isinstance(self.current, Survey)
        options, found = self.options, self.current.pooled
        self.size = options.population or (
            len(self.current.points) if options.grid else _POPULATION
        )
        corners = Population(found.x, found.scores).ranked(self.size)
        return searches_from(self.setup, self.brief, corners.x, corners.scores)

    def _children(self) -> Strategy:
        """Select, cross and mutate simplices, and start a search from each: 3.2.1 and 3.2.2."""
        options, size = self.options, len(self.simplices)
        chosen = roulette(self.rng, linear_ranking(size, options.selection), size)
        parents = chosen[self.rng.random(size) < options.crossover]
        children = {}
        for family in families(self.rng, parents, self.box.dimension + 1):
            vertices = np.array([self.simplices[index].x for index in family])
            for child in cross(self.rng, vertices, self.box):
                if self.rng.random() < options.mutation:
                    child = mutate(self.rng, child)
                if self.box.outside(child).any():
                    lead = repair(child[0], self.box, options.repair, vertices[0, 0], self.rng)
                    child = placed(child, lead, self.box)
                children[child.tobytes()] = child
        # A simplex that mates with itself is its own child, whose vertices are already known.
        known = {simplex.x.tobytes(): simplex.scores for simplex in self.simplices}
        members = [
            NelderMeadSearch(self.setup, self.brief, child, known.get(key))
            for key, child in children.items()
        ]
        return Lockstep(self.setup, members)

    def _survive(self) -> None:
        """Keep the best of parents and children, and reduce the population at intervals: 3.2.3."""
        assert isinstance(self.current, Lockstep)
        n = self.box.dimension
        due = self.generation and not self.generation % (self.options.reduction_interval or 3 * n)
        if due and self.size >= 2 * n:
            self.size = max(2, self.size - n)
        children = [Population(child.vertices, child.scores) for child in self.current.members]
        ranked = sorted(self.simplices + children, key=lambda simplex: simplex.scores[0])
        self.simplices = ranked[: self.size]

    def _generations_are_over(self) -> bool:
        """Whether the generations should end: section 4.1.3."""
        options, best = self.options, self.simplices[0]
        if options.generations is None:
            late = self.setup.budget.progress(self.began) >= _GENETIC_SHARE
            over = late or self.generation >= min(10 * self.box.dimension, 100)
        else:
            over = self.generation >= options.generations
        flat = best.scores[-1] - best.scores[0] <= options.ftol
        small = (np.ptp(best.x, axis=0) <= options.xtol * self.box.width).all()
        return bool(over or flat or small)

    def _final_stage(self) -> Strategy:
        """Refine the best point by Kelley's variant of Nelder-Mead: section 3.2.4."""
        assert self.best is not None
        options = self.options
        kelley = NelderMead(
            kelley=True,
            step=options.final_step,
            adaptive=options.adaptive,
            ftol=options.ftol,
            xtol=options.xtol,
            repair=options.repair,
        )
        return searches_from(self.setup, kelley, self.best.x, self.best.scores)


def _candidates(setup: Setup, options: SCGA) -> Array:
    """The initial points, on a grid or spaced at random (4.1.1). `x0` replaces the first."""
    n = setup.box.dimension
    least = options.population or _POPULATION
    if options.grid:
        count = options.candidates or max(least, min(options.grid**n, _LARGEST_GRID))
        unit = starts.grid_points(setup.rng, count, n, options.grid)
    else:
        count = options.candidates or max(least, min(10 * n, 100, setup.budget.left // 10))
        unit = starts.spaced_points(
            setup.rng, count, n, starts.spacing(count, n, options.acceptance)
        )
    points = setup.box.from_unit(unit)
    if setup.x0 is not None:
        points[0] = setup.x0
    return points


def families(rng: np.random.Generator, parents: Indices, largest: int) -> list[Indices]:
    """`parents` in groups of 2 to `largest`. One that is left over does not mate."""
    groups = []
    while len(parents) >= 2:
        size = rng.integers(2, min(largest, len(parents)) + 1)
        groups.append(parents[:size])
        parents = parents[size:]
    return groups


def cross(rng: np.random.Generator, parents: Array, box: Box) -> Array:
    """Eqs. (3) and (4): `(k, n + 1, n)` parents give k copies of their mean, moved at random.

    The radius is the largest distance between two parents' best vertices, in units of range.
    """
    mean = parents[0] + (parents - parents[0]).mean(axis=0)  # exact if the parents are the same
    leaders = box.to_unit(parents[:, 0])
    radius = np.linalg.norm(leaders[:, None] - leaders, axis=2).max()
    moves = rng.standard_normal(leaders.shape)
    moves *= rng.random((len(moves), 1)) / np.linalg.norm(moves, axis=1, keepdims=True)
    return np.asarray(mean + (radius * moves * box.width)[:, None])


def mutate(rng: np.random.Generator, vertices: Array) -> Array:
    """Reflect one vertex through the centroid of the others, by a factor from 0.5 to 1.5."""
    row = rng.integers(len(vertices))
    centroid = np.delete(vertices, row, axis=0).mean(axis=0)
    mutant = vertices.copy()
    mutant[row] = reflect(vertices[row], centroid, rng.uniform(0.5, 1.5))
    return mutant


def placed(vertices: Array, lead: Array, box: Box) -> Array:
    """The simplex translated so that its first vertex is as near to `lead` as the box allows.

    Repairing each vertex on its own would flatten the simplex against the bound.
    """
    offsets = vertices - vertices[0]
    lead = np.clip(lead, box.lower - offsets.min(axis=0), box.upper - offsets.max(axis=0))
    return box.clip(lead + offsets)
