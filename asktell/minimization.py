"""`minimize`: the ask/tell loop, written for the user."""

import functools
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any, Literal

from asktell.checks import boolean
from asktell.core.outcome import Reason
from asktell.core.reading.arguments import check_revise
from asktell.core.settings import Settings
from asktell.engine import Engine, FilePath
from asktell.errors import expected
from asktell.evaluation.causes import Causes
from asktell.evaluation.driver import (
    Job,
    drive,
    drive_by_map,
    drive_here,
    give_back,
    tell_unless_told,
)
from asktell.evaluation.evaluated import Evaluated, task_of
from asktell.evaluation.objective import Objective, check_takes_seed, forgiving
from asktell.evaluation.watch import Watch
from asktell.evaluation.workers import connect
from asktell.optimizer import Directions, Limits, Objectives, Optimizer, Seed, engine_of
from asktell.problems.space.constraints import read_constraints
from asktell.problems.space.linear import contradiction
from asktell.strategies.polish import Polished
from asktell.strategies.registry import MethodLike, resolve

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from distributed import Client

    from asktell.core.result import Result


def minimize(
    fun: Callable[..., Any],
    x0: Any = None,
    args: Any = (),
    method: MethodLike = "auto",
    *,
    bounds: Any = None,
    budget: int | None = None,
    seed: Seed = None,
    target: float | None = None,
    options: Mapping[str, Any] | None = None,
    workers: "int | Executor | Client | str | Callable[..., Any]" = 1,
    integrality: Any = None,
    maximize: Directions = False,
    history: bool = True,
    store: FilePath | None = None,
    constraints: Any = None,
    callback: Callable[..., Any] | None = None,
    max_time: float | None = None,
    polish: bool = False,
    batched: bool = False,
    progress: bool = False,
    asynchronous: bool = False,
    on_error: Literal["raise", "fail"] = "raise",
    residuals: bool = False,
    noisy: bool = False,
    objectives: Objectives = 1,
    patience: int | None = None,
    tol: float | None = None,
    keep_feasible: bool = False,
    limits: Limits | None = None,
    revise: bool = False,
    seeded: bool = False,
) -> "Result":
    """Minimise `fun(x, *args)` from `x0` or in `bounds`. See `Optimizer` for what they share.

    Args:
        fun: Takes an `(n,)` array, or a dict if the variables have names. Returns a number, or
            `(number, [g1, ...])` with constraints that are feasible at <= 0. With named
            `objectives`, a dict of outputs takes the number's place, and with a count of them, a
            sequence of numbers.
        workers: A number of processes, a `concurrent.futures.Executor`, a Dask `Client`, the
            address of a Dask scheduler, or a function like `map`.
        store: A file that keeps the run. The same call again resumes it, and with
            `revise=True` so does a call with other bounds, objectives or limits.
        callback: Called after each batch with the best x, or with the result so far if its only
            parameter is named `intermediate_result`. It stops the run by raising `StopIteration`
            or returning True.
        max_time: Seconds after which no further evaluation starts.
        polish: End with a local search from the best point, inside the budget.
        batched: `fun` takes `(k, n)` points, one a row, and returns `(k,)` values. With names it
            takes a dict of `(k,)` arrays.
        seeded: `fun` is a noisy simulator, and is called as `fun(x, *args, seed=seed)` with an int.
            If it is `batched`, `seed` is a `(k,)` array. It implies `noisy`.
        progress: Show a progress bar.
        asynchronous: Give a worker a new point as soon as it is free, instead of waiting for a
            batch to end. The run then depends on which results come first.
        on_error: An exception from `fun` or a constraint stops the run ("raise"), or is a failed
            evaluation ("fail"). The result's message then names the commonest.

    An exception from `fun`, or Ctrl-C, is raised as it came. It carries the live `Optimizer` as its
    `.optimizer`, with the results so far and with the interrupted points released.

    Returns:
        A `Result`. It always has `x`, `fun`, `success`, `status`, `reason`, `message`, `nfev`,
            `nfail`, `nit` and `history`. Named variables add `params`; outputs add `outputs`;
            constraints add `constraints` and `maxcv`; several objectives add `front`; `noisy` adds
            `stderr`; and `residuals` adds `residuals`, `jac`, `covariance` and `x_stderr`.

    Examples:
        >>> import asktell
        >>> result = asktell.minimize(
        ...     lambda p: (p["length"] - 1.2) ** 2 + (p["width"] - 0.5) ** 2,
        ...     bounds={"length": (0, 2), "width": (0, 1)}, budget=25, seed=0,
        ... )
        >>> round(result.params["length"], 2), result.nfev, result.success
        (1.2, 25, True)
    """
    from asktell.core.result import result_of  # it loads SciPy

    if not callable(fun):
        raise TypeError(expected("fun", "callable", fun))
    if not isinstance(on_error, str) or on_error not in ("raise", "fail"):
        raise ValueError(expected("on_error", "'raise' or 'fail'", on_error))
    batched, asynchronous = boolean("batched", batched), boolean("asynchronous", asynchronous)
    if boolean("polish", polish):
        if Settings.read(objectives, False, None).objectives > 1:
            raise ValueError("polish cannot be combined with objectives: it refines one value")
        method, options = Polished(method=resolve(method, options)), None
    args = args if isinstance(args, tuple) else (args,)
    if boolean("seeded", seeded) and not residuals:  # a fit is refused below, for its own reason
        check_takes_seed(fun, args)
    check_revise(revise, store)
    watch = Watch(callback, max_time, progress)
    mapper = workers if callable(workers) else None
    with connect(1 if mapper else workers) as pool, closing(watch):
        optimizer = Optimizer(
            bounds,
            method,
            budget=budget,
            seed=seed,
            x0=x0,
            target=target,
            options=options,
            workers=1 if pool is None else pool.count(),
            integrality=integrality,
            maximize=maximize,
            noisy=noisy,
            seeded=seeded,
            history=history,
            residuals=residuals,
            objectives=objectives,
            patience=patience,
            tol=tol,
            limits=limits,
        )
        engine = engine_of(optimizer)
        run = engine.run
        causes = Causes()
        stated = read_constraints(constraints, run.space, run.setup.box, keep_feasible)
        kept = [each for each in stated if each.keep_feasible]
        if on_error == "fail":
            kept = [forgiving(each, causes.count) for each in kept]
        # The others may be costly, so they are called beside `fun`, wherever that runs.
        measured = tuple(each for each in stated if not each.keep_feasible)
        run.constrain(run.problem.constrained(kept, measured))
        for each in measured if pool or mapper else ():
            each.settle()
        objective = Objective(
            fun,
            args,
            measured,
            run.space,
            run.record.settings,
            forgiving=on_error == "fail",
        )
        evaluate = objective.at_all if batched else objective.at
        if store is not None:
            _keep_in(store, engine, objective, revise)

        measured_count = 0

        def tell(job: Job, evaluated: Evaluated) -> None:
            nonlocal measured_count
            tell_unless_told(optimizer, job, evaluated)
            if store is not None and evaluated.measured and not measured_count:
                _note_count(engine, measured_count := evaluated.measured)
            if evaluated.cause is not None:
                causes.count(evaluated.cause)

        try:
            give_back(optimizer)  # what an earlier call left running
            watch.start(run)
            if pool is None:
                here = functools.partial(drive_by_map, mapper=mapper) if mapper else drive_here
                here(
                    optimizer,
                    evaluate,
                    batched=batched,
                    tell=tell,
                    after_tell=lambda _: watch.look(run),
                )
            else:
                with pool.evaluating(evaluate) as submit:
                    drive(
                        optimizer,
                        lambda job: submit(task_of(job)),
                        pool.count,
                        asynchronous=asynchronous,
                        batched=batched,
                        tell=tell,
                        after_tell=lambda _: watch.look(run),
                        given_up=pool.given_up,
                    )
        except BaseException as error:
            if engine.store is not None:  # the optimizer is the user's from here on
                engine.store.before_asking = None
            vars(error)["optimizer"] = optimizer  # works for frozen exceptions too
            raise
    result = result_of(run, watch.interruption)
    if result.reason is Reason.INFEASIBLE and (
        cause := contradiction(run.space, run.setup.box, stated)
    ):
        result["message"] = f"No feasible point exists: {cause}."
    result["message"] = causes.added_to(result["message"])
    return result


def _keep_in(path: FilePath, engine: Engine, objective: Objective, revise: bool) -> None:
    """Begin or resume the stored run, which stops if its variables are revised elsewhere."""
    from asktell.storage.problem import notes_on_measured  # only stored runs need it

    measured = objective.constraints
    engine.keep_in(path, notes_on_measured(measured), revise=revise, measured=measured)

    def check_variables() -> None:
        if not objective.space.reads_like(engine.run.space):
            raise ValueError(
                f"the variables of {path} have been revised by another process. No result is "
                "lost: call minimize again with the new bounds"
            )
        if (seeded := engine.run.record.settings.seeded) != objective.settings.seeded:
            raise ValueError(
                f"{path} has been revised to seeded={seeded} by another process. No result is "
                "lost: call minimize again with that setting"
            )

    assert engine.store is not None
    engine.store.before_asking = check_variables


def _note_count(engine: Engine, count: int) -> None:
    """Keep how many values the constraints on x give, so that a revision can replace them."""
    from asktell.storage.problem import MEASURED_COUNT

    assert engine.store is not None
    with engine.transaction():
        engine.store.put_note(MEASURED_COUNT, count)
