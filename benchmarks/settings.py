"""The settings in which search quality is measured: problems, budgets, workers and peers."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Literal

import attrs

from benchmarks.measure import APPLIED_TARGETS, COARSE_TARGETS, TARGETS, Task
from benchmarks.tasks import (
    applied,
    bbob,
    cec,
    classic,
    conditional,
    equalities,
    fits,
    fronts,
    laboratory,
    noise_kinds,
    simopt,
)
from benchmarks.tasks.suites import CONDITIONAL, SIMOPT, SUITES


@attrs.frozen
class Setting:
    """Problems of one kind with one budget. An instance also seeds the solver."""

    title: str
    task: Callable[[str, int], Task]  # from a function's name and an instance
    peers: Sequence[str]
    functions: Sequence[str] = bbob.FUNCTIONS
    instances: Sequence[int] = range(11, 14)
    measure: Literal["targets", "median", "successes", "hypervolume"] = "targets"
    targets: Sequence[float] = TARGETS
    workers: int = 1  # more than one run on the simulated clock
    in_step: bool = False  # the next batch is asked for when the last is all back
    added: int = 0  # this much of the budget goes to an earlier run, whose results are added
    batch: int | None = None  # the size of every batch, if the method is not to choose it
    declared: bool = True  # asktell is told of any noise
    by_kind: bool = False  # its functions are named `kind/...`, and each kind is reported too
    by_function: bool = False  # its few problems are reported one by one
    with_error: bool = False  # its score is reported with a standard error

    @property
    def runs(self) -> int:
        return len(self.functions) * len(self.instances)


def _size(n: int, budget: int) -> str:
    return f"{n} variables, {budget:,} evaluations"


def _applied(name: str, held_out: bool) -> Setting:
    suite = SUITES[name]
    return Setting(
        f"{suite.title}{', held out' if held_out else ''}, {suite.budget} evaluations",
        partial(applied.task, suite.budget),
        (*_APPLIED[name], "uniform"),
        functions=suite.held_out if held_out else suite.problems,
        instances=range(11, 16 if held_out or name in ("choices", "large") else 31),
        targets=APPLIED_TARGETS,
        with_error=True,
    )


def _conditional(held_out: bool) -> dict[str, Setting]:
    return {
        f"{name}{'-held-out' * held_out}{'' if stated else '-unstated'}": Setting(
            f"{suite.title}, {suite.budget} evaluations{'' if stated else ', conditions left out'}",
            partial(conditional.task, suite.budget, stated),
            ("optuna-tpe",) if stated else (),
            functions=suite.held_out if held_out else suite.problems,
            instances=range(11, 21),
            targets=APPLIED_TARGETS,
            with_error=True,
        )
        for name, suite in CONDITIONAL.items()
        for stated in (True, False)
    }


def _simopt(seeded: bool, held_out: bool) -> Setting:
    return Setting(
        f"{SIMOPT.title}{', held out' * held_out}, {SIMOPT.budget} replications"
        f"{', with seeds' * seeded}",
        partial(simopt.task, SIMOPT.budget, seeded),
        ("astro-df", "simopt-nelder-mead"),
        functions=SIMOPT.held_out if held_out else SIMOPT.problems,
        instances=range(11, 16 if held_out else 21),
        targets=APPLIED_TARGETS,
        with_error=True,
    )


def _laboratory(declared: bool) -> Setting:
    """With one target, the score is the share of runs that reach it."""
    return Setting(
        f"6 batches of 8, runs within 15% of the best{'' if declared else ', noise undeclared'}",
        partial(laboratory.task, 6 * 8),
        peers=(),
        functions=tuple(laboratory.EXPERIMENTS),
        instances=range(11, 27),
        targets=(laboratory.NEAR_THE_BEST,),
        batch=8,
        declared=declared,
        with_error=True,
    )


def _noise_kinds(title: str, functions: Sequence[str]) -> Setting:
    return Setting(
        f"{title}, 100 to 200 evaluations",
        noise_kinds.task,
        ("pycma-mean",),
        functions=functions,
        instances=range(11, 21),
        targets=APPLIED_TARGETS,
        by_kind=True,
        with_error=True,
    )


def _bbob(n: int, budget: int, peers: Sequence[str]) -> Setting:
    return Setting(_size(n, budget), partial(bbob.plain, n, budget), peers)


def _workers(workers: int, n: int, budget: int, in_step: bool = False) -> Setting:
    title = f"{_size(n, budget)}, {workers} workers{' in step' if in_step else ''}"
    peers = () if in_step else ("bobyqa-each", "pycma-wide")
    return attrs.evolve(_bbob(n, budget, peers), title=title, workers=workers, in_step=in_step)


def _cec2006(per_variable: int, peers: Sequence[str]) -> Setting:
    title = f"CEC 2006, {per_variable} evaluations a variable"
    return Setting(title, partial(cec.cec2006, per_variable), peers, tuple(cec.CEC2006_OPTIMA))


def _cec2011(title: str, peers: Sequence[str], functions: Sequence[int]) -> Setting:
    return Setting(
        f"{title}, 1,000 evaluations a variable",
        cec.cec2011,
        peers,
        functions=tuple(map(str, functions)),
        instances=range(11, 18),
        measure="median",
        by_function=True,
    )


def _fits(title: str, task: Callable[[str, int], Task], peers: Sequence[str]) -> Setting:
    """One instance is enough: the problems and their starts are the same in all."""
    return Setting(f"Moré and Wild, {title}", task, peers, fits.FUNCTIONS, instances=[11])


def _pairs(budget: int, peers: Sequence[str]) -> Setting:
    task = partial(fronts.pair, 5, budget)
    title = f"55 pairs, {_size(5, budget)}"
    return Setting(title, task, peers, fronts.PAIRS, measure="hypervolume")


def _noisy_pairs(declared: bool) -> Setting:
    return Setting(
        f"6 pairs, {_size(5, 200)}, noise{'' if declared else ' undeclared'}",
        partial(fronts.noisy_pair, 5, 200),
        ("nsga2", "uniform") if declared else (),
        functions=fronts.NOISY_PAIRS,
        instances=range(11, 21),
        measure="hypervolume",
        declared=declared,
        with_error=True,
    )


def _pymoo(title: str, functions: Iterable[str], budget: int) -> Setting:
    return Setting(
        f"{title}, {budget:,} evaluations",
        partial(fronts.from_pymoo, budget),
        ("nsga2",),
        functions=tuple(functions),
        instances=range(11, 16),
        measure="hypervolume",
        by_function=True,
    )


_UNCONSTRAINED = ("scipy-de", "dual-annealing", "slsqp", "pycma-bipop", "jso", "arrde")
_BBOB = (*_UNCONSTRAINED, "pycma-lq")
_SMALL = ("slsqp", "bobyqa", "pycma-lq", "optuna-tpe", "pybads", "optuna-gp")
_MIXED = ("scipy-de", "pycma-integer")
_CONSTRAINED = ("scipy-de", "slsqp", "pycma-al")
_LOCAL = ("slsqp", "bobyqa")
_LEAST_SQUARES = ("trf", "dfols")
_NOISY = ("pycma-mean", "pybads")
_FRONTS = ("nsga2", "weighted-sums")
_APPLIED = {
    "designs": ("cobyqa", "nomad", "slsqp-cube", "optuna-tpe"),
    "tuning": ("optuna-tpe", "nomad"),
    "choices": ("optuna-tpe", "nomad"),  # NOMAD had not finished Ackley53 after 90 s of CPU
    "architectures": ("optuna-tpe", "nomad"),
    "large": ("pycma-ranked", "slsqp-cube", "cobyqa"),
}

# A group is one table of the report.
GROUPS = {
    "Applied problems": {f"applied-{name}": _applied(name, False) for name in SUITES},
    # For confirmation only: nothing may be tuned on these.
    "Applied problems, held out": {
        f"applied-{name}-held-out": _applied(name, True) for name in SUITES
    },
    "Conditional variables": _conditional(held_out=False),
    "Conditional variables, held out": _conditional(held_out=True),
    "Few evaluations": {
        "bbob-2-50": _bbob(2, 50, _SMALL),
        "bbob-5-100": _bbob(5, 100, _SMALL),
        "bbob-10-200": _bbob(10, 200, _SMALL),
        "classic": Setting(
            "Classic global problems, 60 evaluations, targets to 1e-2",
            partial(classic.low_dimensional, 60),
            _SMALL,
            functions=tuple(classic.GLOBAL),
            instances=range(11, 16),
            targets=COARSE_TARGETS,
        ),
    },
    "Many evaluations": {
        "bbob-5-500": _bbob(5, 500, (*_BBOB, "bobyqa")),
        "bbob-10-1000": _bbob(10, 1000, (*_BBOB, "bobyqa")),
        "bbob-5-5000": _bbob(5, 5000, _BBOB),
        "bbob-10-10000": _bbob(10, 10_000, _BBOB),
        "bbob-20-20000": _bbob(20, 20_000, _BBOB),
        "rounded": Setting(f"{_size(10, 10_000)}, 6 digits", bbob.rounded, _BBOB),
    },
    "Workers": {
        "workers8-5-200": _workers(8, 5, 200),
        "workers16-10-960": _workers(16, 10, 960),
        "workers16-10-960-in-step": _workers(16, 10, 960, in_step=True),
        "workers8-10-1200": _workers(8, 10, 1200),
        "workers64-10-9600": _workers(64, 10, 9600),
    },
    "Failures and added results": {
        "bbob-5-1000": _bbob(5, 1000, ("pycma-bipop", "scipy-de")),
        "failures": Setting(
            f"{_size(5, 1000)}, failures",
            partial(bbob.failing, 5, 1000),
            ("pycma-bipop", "scipy-de"),
        ),
        "bbob-5-400": _bbob(5, 400, ()),
        "warm-start": Setting(
            "5 variables, 200 added results and 200 evaluations",
            partial(bbob.plain, 5, 400),
            peers=(),
            added=200,
        ),
    },
    "Integers and constraints": {
        "mixed-small": Setting(
            "6 variables (3 whole), 150 evaluations",
            partial(bbob.mixed, 6, 150),
            (*_MIXED, "optuna-tpe"),
        ),
        "mixed": Setting(
            "10 variables (5 whole), 10,000 evaluations", partial(bbob.mixed, 10, 10_000), _MIXED
        ),
        "constrained-small": _cec2006(15, _CONSTRAINED),
        "constrained": _cec2006(500, _CONSTRAINED),
        "equalities": Setting(
            "Smooth problems with equalities, 30 evaluations a variable",
            partial(equalities.smooth, 30),
            ("slsqp",),
            functions=tuple(equalities.OPTIMA),
            instances=range(11, 31),
            with_error=True,
        ),
        "designs": Setting(
            "Design problems, 10,000 evaluations",
            classic.design,
            ("scipy-de", "pycma-al"),
            functions=("pressure-vessel", "welded-beam", "tension-spring"),
            instances=range(11, 21),
            measure="successes",
            by_function=True,
        ),
    },
    "Engineering": {
        "engineering": _cec2011("CEC 2011", _UNCONSTRAINED, [1, 2, 5, 7, 13, 14, 15, 21, 22]),
        # For confirmation only: nothing may be tuned on these.
        "engineering-held-out": _cec2011(
            "CEC 2011, held out", ("scipy-de", "jso", "arrde"), [6, 8, 10, 16, 18]
        ),
    },
    "Fits as sums of squares, 20 (n + 1) evaluations": {
        "fits-box": _fits("in a box", partial(fits.scalar, 20, None), _LOCAL),
        "fits-open": _fits("no bounds", partial(fits.scalar, 20, math.inf), _LOCAL),
        "fits-huge": _fits("bounds of 1e9", partial(fits.scalar, 20, 1e9), _LOCAL),
    },
    "Fits with residuals": {
        "residuals-5": _fits("5 (n + 1) evaluations", partial(fits.residuals, 5), _LEAST_SQUARES),
        "residuals-20": _fits(
            "20 (n + 1) evaluations", partial(fits.residuals, 20), _LEAST_SQUARES
        ),
        "residuals-data": Setting(
            "Measured data, poor starts, no bounds, 50 (n + 1) evaluations",
            partial(fits.poor_start, 50),
            _LEAST_SQUARES,
            functions=fits.DATA,
            instances=range(11, 21),
        ),
    },
    "Noise": {
        "noise-added": Setting(
            f"{_size(5, 500)}, added noise, targets to 1e-2",
            partial(bbob.added_noise, 5, 500),
            _NOISY,
            targets=COARSE_TARGETS,
        ),
        "noise-relative": Setting(
            f"{_size(5, 500)}, relative noise", partial(bbob.relative_noise, 5, 500), _NOISY
        ),
    },
    "Kinds of noise": {
        "noise-kinds": _noise_kinds("Seven kinds of noise", noise_kinds.FUNCTIONS),
        "noise-kinds-seeded": _noise_kinds("Four effects of a seed", noise_kinds.SEEDED_FUNCTIONS),
    },
    "Stochastic simulations": {
        "simopt": _simopt(seeded=False, held_out=False),
        "simopt-seeded": _simopt(seeded=True, held_out=False),
        # For confirmation only: nothing may be tuned on these.
        "simopt-held-out": _simopt(seeded=False, held_out=True),
        "simopt-seeded-held-out": _simopt(seeded=True, held_out=True),
    },
    "Laboratory experiments": {
        "laboratory": _laboratory(declared=True),
        "laboratory-undeclared": _laboratory(declared=False),
    },
    "Several objectives": {
        "pairs-150": _pairs(150, (*_FRONTS, "optuna-tpe", "optuna-gp")),
        "pairs-2000": _pairs(2000, _FRONTS),
        "noise-fronts": _noisy_pairs(declared=True),
        "noise-fronts-undeclared": _noisy_pairs(declared=False),
        "front-designs-1000": _pymoo("Constrained designs", fronts.DESIGNS, 1000),
        "front-designs-4000": _pymoo("Constrained designs", fronts.DESIGNS, 4000),
        "front-zdt": _pymoo("ZDT2 and ZDT3, 10 variables", fronts.ZDT, 2000),
    },
}
SETTINGS = {name: setting for group in GROUPS.values() for name, setting in group.items()}
