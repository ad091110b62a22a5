"""Other libraries' solvers. Each function is one start, which the harness repeats to the budget.

Starts are uniform in the box, unless the task gives one. Settings are each library's defaults,
except for tolerances that would stop a run short of the last target, and as comments say.
"""

from collections.abc import Iterable
from functools import partial

from benchmarks.peers import (
    from_nomad,
    from_pycma,
    from_scipy,
    from_simopt,
    models,
    populations,
    workarounds,
)
from benchmarks.peers.common import Peer, random_point

PEERS: dict[str, Peer] = {
    "scipy-de": from_scipy.de,
    "dual-annealing": from_scipy.dual_annealing,
    "slsqp": from_scipy.slsqp,
    "slsqp-cube": partial(from_scipy.on_unit_cube, "SLSQP", ftol=1e-10),
    # COBYQA's own first radius of 1 would put its first points on the faces of the cube.
    "cobyqa": partial(from_scipy.on_unit_cube, "COBYQA", initial_tr_radius=0.25),
    "nomad": from_nomad.nomad,
    "trf": from_scipy.trf,
    "pycma-bipop": from_pycma.bipop,
    "pycma-lq": from_pycma.lq,
    "pycma-integer": from_pycma.ipop,
    "pycma-al": from_pycma.augmented_lagrangian,
    "pycma-ranked": from_pycma.feasible_first,
    "pycma-wide": from_pycma.wide,
    "pycma-mean": from_pycma.recommending,
    "jso": partial(populations.minion, "jSO"),
    "arrde": partial(populations.minion, "ARRDE"),
    "nsga2": populations.nsga2,
    "bobyqa": models.bobyqa,
    "dfols": models.dfols,
    "pybads": models.pybads,
    "optuna-tpe": partial(models.optuna, "TPESampler"),
    "optuna-gp": partial(models.optuna, "GPSampler"),
    "astro-df": partial(from_simopt.solve, "ASTRODF"),
    # Its default of 30 replications a point would not pay for a simplex in 13 variables.
    "simopt-nelder-mead": partial(from_simopt.solve, "NELDMD", r=5),
    "bobyqa-each": partial(workarounds.on_each_worker, models.bobyqa),
    "weighted-sums": workarounds.weighted_sums,
    "uniform": lambda meter, rng: meter(random_point(meter.task, rng)),
}


def ours_first(solvers: Iterable[str]) -> list[str]:
    return sorted(solvers, key=lambda solver: (solver in PEERS, solver))
