"""asktell's methods with the conventions of `scipy.optimize.minimize`.

`minimize` and `least_squares` stand in for SciPy's. Each method is also a callable of this module,
such as `hsiga`, which SciPy's own functions take as `method=` or `polish=`.
"""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast

import attrs
import numpy as np
import scipy.optimize
from scipy.optimize import OptimizeWarning

import asktell
from asktell.adapters.scipy.fitting import least_squares as least_squares
from asktell.adapters.scipy.results import as_scipys
from asktell.adapters.scipy.stops import Stops, count_limit
from asktell.errors import expected, unknown
from asktell.labelled import labels_of, plain
from asktell.problems.space.bounds import read_bounds
from asktell.problems.space.encoding import Space
from asktell.problems.space.limits import open_bounds
from asktell.strategies.registry import METHODS

# Keywords of `asktell.minimize` that SciPy's signature lacks, and that are passed as options.
_RUN_OPTIONS = {
    name
    for name, parameter in inspect.signature(asktell.minimize).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
} - {"bounds", "constraints", "callback", "options", "tol"}

_UNLIMITED_BUDGET = 10**9  # the budget for `maxfev=inf`, when `maxiter` or `tol` ends the run


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    method: Any = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> asktell.Result:
    """`scipy.optimize.minimize`, whose `method` may also be a name from `asktell.methods()`.

    A name that SciPy knows, a callable or no method goes to SciPy with every argument untouched.

    Examples:
        >>> from asktell.adapters.scipy import minimize
        >>> options = {"maxfev": 15, "seed": 0}
        >>> result = minimize(lambda x: (x[0] - 2) ** 2, [1], method="auto", options=options)
        >>> result.x.round(2).tolist()
        [2.0]
    """
    arguments = (jac, hess, hessp, bounds, constraints)
    if method is None or callable(method) or _scipy_knows(method):
        scipys: Callable[..., Any] = scipy.optimize.minimize
        theirs = scipys(fun, x0, args, method, *arguments, tol, callback, options)
        return cast(asktell.Result, theirs)  # it has `x`, `fun` and the other usual fields
    ours = _MINIMIZERS.get(method.lower().replace("-", "_"))
    if ours is None:
        raise ValueError(f"{unknown('method', method, asktell.methods())}, and SciPy's own")
    return ours(fun, x0, args, *arguments, callback, **{"tol": tol, **(options or {})})


def _scipy_knows(method: object) -> bool:
    if not isinstance(method, str):
        raise TypeError(expected("method", "a name or a callable (options go in options=)", method))
    try:
        scipy.optimize.show_options("minimize", method, disp=False)  # type: ignore[call-overload]
    except ValueError:
        return False
    return True


@attrs.frozen
class _Minimizer:
    """One method, as the callable that SciPy takes for a custom minimizer."""

    name: str

    def __call__(
        self,
        fun: Callable[..., Any],
        x0: Any,
        args: Any = (),
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
        bounds: Any = None,
        constraints: Any = (),
        callback: Callable[..., Any] | None = None,
        *,
        maxfev: float | None = None,
        maxiter: float | None = None,
        tol: float | None = None,
        disp: bool = False,
        rng: Any = None,
        **options: Any,
    ) -> asktell.Result:
        for name, derivative in {"jac": jac, "hess": hess, "hessp": hessp}.items():
            if derivative is not None and derivative is not False:
                _warn(f"Method {self.name} does not use derivatives ({name}).", RuntimeWarning)
        own = attrs.fields_dict(METHODS[self.name])
        if unknown_keys := [key for key in options if key not in own and key not in _RUN_OPTIONS]:
            _warn(f"Unknown solver options: {', '.join(unknown_keys)}", OptimizeWarning)
        keywords = {key: options[key] for key in options if key in _RUN_OPTIONS and key not in own}
        stops = Stops(callback, maxiter)
        if (budget := count_limit("maxfev", maxfev)) is not None:
            _set_once(keywords, "budget", "maxfev", budget)
        elif maxfev is not None and (stops.maxiter or tol is not None):
            keywords.setdefault("budget", _UNLIMITED_BUDGET)
        if rng is not None:
            _set_once(keywords, "seed", "rng", rng)

        start, bounds = _read_start(x0, bounds, keywords.get("integrality"))
        result = asktell.minimize(
            _ValueOnly(fun) if jac is True else fun,
            start,
            args,
            self.name,
            bounds=bounds,
            constraints=constraints,
            tol=tol,
            callback=stops if stops.needed else None,
            options={key: options[key] for key in options if key in own},
            **keywords,
        )
        stops.explain(result)
        if result.reason is asktell.Reason.STALLED and "patience" not in keywords:
            result["reason"] = asktell.Reason.CONVERGED  # what `tol` means in SciPy
        if disp:
            print(result.message)
            print(f"         Current function value: {result.fun:g}")
            print(f"         Iterations: {result.nit}")
            print(f"         Function evaluations: {result.nfev}")
        return cast(asktell.Result, as_scipys(result))


@attrs.frozen
class _ValueOnly:
    """Wraps a function that returns `(value, gradient)`, and returns only the value."""

    fun: Callable[..., Any]

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self.fun(*args, **keywords)[0]

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        """The function whose signature shows whether it takes a seed."""
        return self.fun


def _read_start(x0: Any, bounds: Any, integrality: Any) -> tuple[Any, Any]:
    """`x0` moved to the nearest allowed point, and `bounds` with one entry a variable."""
    if isinstance(x0, Mapping):
        return x0, bounds
    start = np.atleast_1d(plain(x0))
    if start.ndim != 1:
        raise ValueError(expected("x0", "of one dimension", x0))
    if len(start) == 1 and isinstance(start[0], Mapping):
        return start[0], bounds
    if bounds is None:
        bounds = open_bounds(start)
    if isinstance(bounds, Iterable) and not isinstance(bounds, str) and not labels_of(bounds):
        bounds = [_plain_pair(entry) for entry in plain(bounds)]
        bounds *= len(start) if len(bounds) == 1 else 1
    space = Space(*read_bounds(bounds, integrality, len(start)))
    if labels_of(x0):
        start = np.array(np.asarray(space.arranged("x0", x0)).tolist())
    if start.dtype.kind not in "biuf" or len(start) != len(space.variables):
        return start, bounds  # the Optimizer will refuse it
    start = np.where(space.whole, np.round(start), start).astype(float)
    nearest = space.nearest(start[None])[0]
    if (((start < space.lower) | (start > space.upper)) & ~np.isnan(nearest)).any():
        _warn("Initial guess is not within the specified bounds", OptimizeWarning, depth=1)
    # The Optimizer refuses a NaN, unless its variable is inactive.
    return np.where(np.isnan(start), np.nan, nearest), bounds


def _plain_pair(entry: Any) -> Any:
    """A pair of bounds with one-element arrays unwrapped, since SciPy accepts those."""
    if labels_of(entry) or not isinstance(entry, list | tuple | np.ndarray):
        return entry
    return [
        side.item() if isinstance(side, np.ndarray) and side.size == 1 else side for side in entry
    ]


def _set_once(keywords: dict[str, Any], key: str, synonym: str, value: Any) -> None:
    if keywords.get(key) is not None:
        raise TypeError(f"the options {synonym} and {key} mean the same: pass only one")
    keywords[key] = value


def _warn(message: str, category: type[Warning], depth: int = 0) -> None:
    """Warn at the line that called `minimize`, SciPy's or this module's."""
    warnings.warn(message, category, stacklevel=4 + depth)


_MINIMIZERS = {name.replace("-", "_"): _Minimizer(name) for name in asktell.methods()}
globals().update(_MINIMIZERS)

if TYPE_CHECKING:  # type checkers and editors see only names that are written out
    auto = cga = cmaes = de = ga = ganm = hsiga = _Minimizer("")
    iga = nelder_mead = oega = pareto_de = quasi_newton = rcgaqs = rf = _Minimizer("")
    rfga = rfganm = rfnm = scga = sga = surrogate = _Minimizer("")
else:
    __all__ = ["least_squares", "minimize", *_MINIMIZERS]
