"""`minimize`: the ask/tell loop, written for the user."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from asktell.checks import boolean
from asktell.core.outcome import result_of
from asktell.errors import expected
from asktell.evaluation.interrupts import Interrupts
from asktell.evaluation.objective import Objective
from asktell.evaluation.watch import Watch
from asktell.optimizer import Optimizer, Seed
from asktell.problems.constraints import read_constraints
from asktell.strategies.registry import MethodLike

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def minimize(
    fun: Callable[..., Any],
    x0: Any = None,
    args: Any = (),
    method: MethodLike = "hsiga",
    *,
    bounds: Any = None,
    budget: int | None = None,
    seed: Seed = None,
    target: float | None = None,
    options: Mapping[str, Any] | None = None,
    workers: int = 1,
    integrality: Any = None,
    maximize: bool = False,
    history: bool = True,
    constraints: Any = None,
    callback: Callable[..., Any] | None = None,
    max_time: float | None = None,
    batched: bool = False,
    progress: bool = False,
) -> "OptimizeResult[Any]":
    """Minimise `fun(x, *args)` inside `bounds`. See `Optimizer` for the arguments they share.

    Args:
        fun: Takes an `(n,)` array, or a dict if the variables have names. Returns a number, or
            `(number, [g1, ...])` with constraints that are feasible at <= 0.
        constraints: SciPy's `LinearConstraint`, `NonlinearConstraint` or dicts; one or a list.
        callback: Called after each step with the best x, or with the result so far if its only
            parameter is named `intermediate_result`. It stops the run by raising `StopIteration`
            or returning True.
        max_time: Seconds after which no further evaluation starts.
        batched: `fun` takes `(k, n)` points, one a row, and returns `(k,)` values. With names it
            takes a dict of `(k,)` arrays.
        progress: Show a progress bar.

    An exception from `fun`, or Ctrl-C, is raised as it came. It carries the live `Optimizer` as its
    `.optimizer`, with the results so far and with the interrupted point released.
    """
    if not callable(fun):
        raise TypeError(expected("fun", "callable", fun))
    batched = boolean("batched", batched)
    watch = Watch(callback, max_time, progress)
    optimizer = Optimizer(
        bounds,
        method,
        budget=budget,
        seed=seed,
        x0=x0,
        target=target,
        options=options,
        workers=workers,
        integrality=integrality,
        maximize=maximize,
        history=history,
    )
    run = optimizer._run
    objective = Objective(
        fun,
        args if isinstance(args, tuple) else (args,),
        read_constraints(constraints, len(run.space.variables)),
        run.space,
    )
    try:
        watch.start(run)
        with Interrupts() as interrupts:
            while not optimizer.done and watch.interruption is None:
                asked = optimizer.ask_batch() if batched else optimizer.ask()
                evaluate = objective.at_all if batched else objective.at
                value, own = interrupts.allow(evaluate, asked.x)
                optimizer.tell(asked, value, constraints=own)
                interrupts.allow(watch.look, run)
    except BaseException as error:
        optimizer.release(optimizer.pending)
        vars(error)["optimizer"] = optimizer  # works for frozen exceptions too
        raise
    finally:
        watch.close()
    return result_of(run, watch.interruption)
