"""Solvers that fit a model: BOBYQA from NLopt, DFO-LS, PyBADS and Optuna's samplers."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.measure import Meter, RunOver, Task, Vector
from benchmarks.peers.common import penalised, seed_from, start


def bobyqa(meter: Meter, rng: Generator) -> None:
    import nlopt

    task, x0 = meter.task, start(meter, rng)
    search = nlopt.opt(nlopt.LN_BOBYQA, len(x0))
    search.set_min_objective(lambda x, gradient: meter(x))
    search.set_lower_bounds(task.lower)
    search.set_upper_bounds(task.upper)
    # NLopt's own first step shrinks near a bound, and would distort the variables' scales.
    search.set_initial_step(0.1 * (task.upper - task.lower if task.x0 is None else _size(task.x0)))
    search.set_xtol_rel(1e-12)
    search.set_maxeval(meter.remaining)
    with suppress(nlopt.RoundoffLimited):
        search.optimize(x0)


def dfols(meter: Meter, rng: Generator) -> None:
    import dfols

    task, x0 = meter.task, start(meter, rng)
    np.random.seed(seed_from(rng))  # noqa: NPY002 (it draws from the global generator)
    bounded = bool(np.isfinite(task.bounds).all())
    dfols.solve(
        meter,
        x0,
        bounds=(task.lower, task.upper) if bounded else None,
        scaling_within_bounds=bounded,
        rhoend=1e-12,
        maxfun=meter.remaining,
        user_params={"model.abs_tol": 0.0},
        do_logging=False,
    )


def pybads(meter: Meter, rng: Generator) -> None:
    from pybads import BADS

    task = meter.task
    noisy = task.noise is not None
    options = {
        "display": "off",
        "max_fun_evals": meter.remaining,
        "random_seed": seed_from(rng),
        "uncertainty_handling": noisy,
    }
    if not noisy:
        options |= {"tol_fun": 1e-9, "tol_mesh": 1e-10}
    box = task.lower, task.upper  # both the hard and the plausible bounds
    search = BADS(meter, start(meter, rng), *box, *box, options=options)
    result = search.optimize()
    if noisy:
        meter.recommend(result["x"], result["fval"], result["fsd"])
        raise RunOver  # a restart would replace this answer with one from fewer evaluations


def optuna(sampler: str, meter: Meter, rng: Generator) -> None:
    """A failure is told as a poor result, since the samplers learn nothing from a failed trial."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    task, space, simulate = meter.task, _distributions(meter.task), penalised(meter)
    options = {"constraints_func": lambda trial: trial.user_attrs["g"]} if task.constrained else {}
    study = optuna.create_study(
        sampler=getattr(optuna.samplers, sampler)(seed=seed_from(rng), **options),
        directions=["minimize"] * task.objectives,
    )
    while meter.remaining:
        trial = study.ask(None if task.conditions else space)
        x = np.array([_suggested(trial, task, space, i) for i in range(len(space))], dtype=float)
        value, limits = simulate(x) if task.objectives == 1 else (meter(x), ())
        trial.set_user_attr("g", list(limits))
        study.tell(trial, np.ravel(value).tolist())


def _suggested(trial: Any, task: Task, space: dict[str, Any], i: int) -> float:
    """A variable's value, or NaN if it is inactive. As users do, it suggests only active ones."""
    for parent, values in task.conditions.get(i, {}).items():
        if _suggested(trial, task, space, parent) not in values:
            return np.nan
    name, distribution = f"x{i}", space[f"x{i}"]
    if hasattr(distribution, "choices"):
        return trial.suggest_categorical(name, distribution.choices)
    suggest = trial.suggest_int if task.whole[i] else trial.suggest_float
    return suggest(name, distribution.low, distribution.high)


def _distributions(task: Task) -> dict[str, Any]:
    from optuna import distributions

    def distribution(i: int, low: float, high: float) -> Any:
        if task.choices is not None and task.choices[i]:
            return distributions.CategoricalDistribution(range(int(high) + 1))
        if task.whole[i]:
            return distributions.IntDistribution(int(low), int(high))
        return distributions.FloatDistribution(low, high)

    return {f"x{i}": distribution(i, *pair) for i, pair in enumerate(task.bounds.tolist())}


def _size(x: Vector) -> Vector:
    return np.maximum(1, np.abs(x))
