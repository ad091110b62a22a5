"""`scipy.optimize.least_squares`, with asktell's methods."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import attrs
import numpy as np
import scipy.optimize
from scipy.optimize import Bounds, OptimizeResult

import asktell
from asktell.adapters.scipy.losses import Loss
from asktell.adapters.scipy.results import as_scipys
from asktell.arrays import Array
from asktell.checks import whole_number
from asktell.errors import expected
from asktell.evaluation.watch import Watch
from asktell.problems.space.variables import Variable

_SCIPY_METHODS = ("trf", "dogbox", "lm")
_ON_BOUND = 1e-10  # A variable is on a bound within this fraction of its size or of its whole move.


def least_squares(
    fun: Callable[..., Any],
    x0: Any,
    jac: Any = "2-point",
    bounds: Any = (-np.inf, np.inf),
    method: Any = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: Any = None,
    loss: Any = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: Any = None,
    tr_options: Any = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
) -> "OptimizeResult[Any]":
    """`scipy.optimize.least_squares`, whose `method` may also be a name from `asktell.methods()`.

    SciPy's own names go to SciPy. asktell's methods stop at the first minimum, by their own rules.
    With `ftol`, `xtol` and `gtol` all None they spend `max_nfev` on looking for a better one.

    Examples:
        >>> from asktell.adapters.scipy import least_squares
        >>> result = least_squares(lambda x: [x[0] - 1, x[0] - 3], [0.5], method="auto")
        >>> result.x.round(2).tolist()
        [2.0]
    """
    given = dict(locals())
    if method in _SCIPY_METHODS:
        # Older releases of SciPy lack some arguments, and have other defaults than None.
        for name in ("x_scale", "tr_options", "kwargs", "callback", "workers"):
            if given[name] is None:
                del given[name]
        scipy_least_squares: Callable[..., OptimizeResult[Any]] = scipy.optimize.least_squares
        return scipy_least_squares(**given)
    if callable(jac):
        warnings.warn(f"Method {method} does not use derivatives (jac).", RuntimeWarning, 2)
    start = np.atleast_1d(np.asarray(x0, float))
    lower, upper = _read_bounds(bounds, start)
    robust, is_global = Loss(loss, f_scale), ftol is None and xtol is None and gtol is None
    optimizer = asktell.Optimizer(
        _variables(lower, upper, x_scale),
        method,
        x0=start,
        residuals=True,
        budget=None if max_nfev is None else whole_number("max_nfev", max_nfev, 1),
        options={"restart": is_global},
        workers=1 if callable(workers) else _worker_count(workers),
        seed=0,  # SciPy's methods repeat themselves too
    )
    with _mapper(workers) as mapper:
        call = _ResidualFunction(fun, tuple(args), dict(kwargs or {}))
        driver = _LeastSquaresDriver(optimizer, robust, lower, upper, is_global)
        result = driver.run(lambda x: mapper(call, x), callback)
    if verbose:
        print(result.message)
        print(f"Function evaluations {result.nfev}, final cost {result['cost']:.4e}.")
    return result


@attrs.frozen
class _ResidualFunction:
    """The user's function with its further arguments, in a form that can go to a worker."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: dict[str, Any]

    def __call__(self, x: Array) -> Array:
        returned = np.atleast_1d(self.fun(x.copy(), *self.args, **self.kwargs))
        if returned.ndim > 1 or returned.dtype.kind == "c":
            raise ValueError(expected("what fun returns", "real and of one dimension", returned))
        return returned.astype(float)


@attrs.define
class _LeastSquaresDriver:
    """Runs the ask-and-tell loop, and gives its result the fields of SciPy's."""

    optimizer: asktell.Optimizer
    loss: Loss
    lower: Array
    upper: Array
    is_global: bool  # whether it was asked to spend the budget, so that doing so is a success
    residuals: Array | None = None  # at the best point, before the loss

    def run(self, evaluate: Callable[..., Any], callback: Any) -> "OptimizeResult[Any]":
        """`evaluate` maps a list of points to their residuals. `callback` follows each gain."""
        optimizer, wants_result = self.optimizer, Watch(callback, None, False).wants_result
        while not optimizer.done:
            batch = optimizer.ask_batch()
            rows = dict(zip(batch.ids.tolist(), evaluate(list(batch.x)), strict=True))
            optimizer.tell(batch, [self.loss.softened(row) for row in rows.values()])
            if (best := optimizer.best) is None or best.id not in rows:
                continue
            self.residuals = rows[best.id]
            try:
                if callback is not None and wants_result:
                    callback(intermediate_result=self.result())
                elif callback is not None:
                    callback(best.x)
            except StopIteration:
                stopped = self.result()
                stopped.update(status=-2, success=False, message="The callback stopped the run.")
                return stopped
        return self.result()

    def result(self) -> "OptimizeResult[Any]":
        result: Any = self.optimizer.result()
        softened, jacobian, x = result.pop("residuals"), result.jac, result.x
        if self.residuals is None:
            raise ValueError(result.message)
        if jacobian is None:
            jacobian = np.full((len(softened), len(x)), np.nan)
        jacobian[:, self.lower == self.upper] = 0
        gradient = softened @ jacobian
        near = _ON_BOUND * np.maximum(np.abs(x), np.abs(x - result.history.x[0]))
        active = (self.upper - x <= near).astype(int) - (x - self.lower <= near)
        converged = result.reason is asktell.Reason.CONVERGED
        result.update(
            cost=result.fun / 2,
            fun=self.residuals.copy(),
            jac=self.loss.jacobian(self.residuals, jacobian),
            grad=gradient,
            optimality=float(np.abs(np.where(active * gradient < 0, 0, gradient)).max()),
            active_mask=active,
            njev=None,
            status=2 if converged else 0,
            success=converged or (result.success and self.is_global),
        )
        return as_scipys(result)


def _read_bounds(bounds: Any, start: Array) -> tuple[Array, Array]:
    if start.ndim != 1:
        raise ValueError(expected("x0", "of one dimension", start))
    sides = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    if isinstance(sides, Mapping) or any(isinstance(side, Variable) for side in sides):
        what = "(lows, highs). For names and other kinds of variable, call asktell.least_squares"
        raise TypeError(expected("bounds", what, bounds))
    if len(sides) != 2 or any(np.size(side) not in (1, len(start)) for side in sides):
        what = f"(lows, highs), each one number or {len(start)}"
        raise ValueError(expected("bounds", what, bounds))
    lower, upper = (np.broadcast_to(np.asarray(side, float), start.shape) for side in sides)
    return lower, upper


def _variables(lower: Array, upper: Array, x_scale: Any) -> list[asktell.Real]:
    """The variables, with scales from `x_scale`. One number is ignored: SciPy uses only ratios."""
    if np.ndim(x_scale) and np.shape(x_scale) != lower.shape:
        raise ValueError(expected("x_scale", f"'jac', one number or {len(lower)}", x_scale))
    scales = list(x_scale) if np.ndim(x_scale) else [None] * len(lower)
    return [
        asktell.Real(low, high, scale=scale)
        for low, high, scale in zip(lower.tolist(), upper.tolist(), scales, strict=True)
    ]


def _worker_count(workers: Any) -> int:
    if workers == -1:
        return os.cpu_count() or 1
    return 1 if workers is None else whole_number("workers", workers, 1)


@contextlib.contextmanager
def _mapper(workers: Any) -> Iterator[Callable[..., Any]]:
    """A function like `map` that runs on `workers`."""
    if callable(workers):
        yield workers
    elif _worker_count(workers) == 1:
        yield map
    else:
        with ProcessPoolExecutor(_worker_count(workers)) as pool:
            yield pool.map
