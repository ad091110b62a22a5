"""`least_squares`: `minimize` for a function that returns residuals."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from asktell.minimization import minimize
from asktell.strategies.registry import MethodLike

if TYPE_CHECKING:
    from asktell.core.result import Result


def least_squares(
    fun: Callable[..., Any],
    x0: Any = None,
    args: Any = (),
    method: MethodLike = "auto",
    **settings: Any,
) -> "Result":
    """Minimise the sum of the squares of `fun(x, *args)`. It takes the settings of `minimize`.

    `fun` returns the residuals, always as many and in one order, or the tuple
    `(residuals, [g1, ...])` with constraints. With `limits`, it returns a dict of its outputs that
    has them as "residuals". A NaN among them, or None, is a failed evaluation.
    The result's `fun` is their sum of squares, and `residuals` are those at its `x`. `covariance`
    and `x_stderr` are as SciPy's `curve_fit` gives them. Where they are not finite, the `message`
    says why.

    Examples:
        >>> import asktell
        >>> result = asktell.least_squares(
        ...     lambda x: [x[0] + x[1] * t - y for t, y in enumerate([1.1, 2.9, 5.1, 6.9])],
        ...     bounds=[(-5, 5)] * 2, budget=60, seed=0,
        ... )
        >>> result.x.round(2).tolist(), result.x_stderr.round(2).tolist()
        ([1.06, 1.96], [0.11, 0.06])
    """
    return minimize(fun, x0, args, method, residuals=True, **settings)


# For help() and editors, which would otherwise show only **settings.
_SIGNATURE = inspect.signature(minimize)
vars(least_squares)["__signature__"] = _SIGNATURE.replace(
    parameters=[
        each
        for name, each in _SIGNATURE.parameters.items()
        if name not in ("residuals", "maximize", "objectives", "noisy", "seeded")
    ]
)
