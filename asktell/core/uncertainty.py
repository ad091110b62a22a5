"""Estimated means as text, with the digits and the verdicts that their standard errors allow."""

import math

from asktell.problems.results.limits import Limit

#: A mean that lies within this many standard errors of a limit cannot be told from it.
SIGNIFICANT_ERRORS = 2
_MOST_DIGITS = 10
_MOST_DECIMALS, _LARGEST_FIXED = 7, 1e9  # Beyond these, numbers are written with an exponent.


def rounded_estimate(mean: float, error: float) -> tuple[str, str]:
    """Write `error` with two significant digits, and `mean` down to the same decimal place."""
    if not (0 < error < math.inf and math.isfinite(mean)):
        return f"{mean + 0.0:.6g}", "0" if error == 0 else "unknown"
    place = _exponent(error) - 1
    if place >= -_MOST_DECIMALS and max(abs(mean), error) < _LARGEST_FIXED:
        mean_text, error_text = (
            f"{round(float(each), -place) + 0.0:.{max(0, -place)}f}" for each in (mean, error)
        )
        return mean_text, error_text
    digits = min(_exponent(mean) - place + 1, _MOST_DIGITS) if mean else 0
    return f"{mean:.{digits}g}" if digits > 0 else "0", f"{error:.2g}"


def format_estimate(mean: float, error: float, sign: str = "+-") -> str:
    """Return text such as "62.63 +- 0.70". An error of 0 is left out."""
    mean_text, error_text = rounded_estimate(mean, error)
    return mean_text if error == 0 else f"{mean_text} {sign} {error_text}"


def is_within_error(limit: Limit, mean: float, error: float) -> bool:
    """Whether noise may decide on which side of `limit` the estimated `mean` lies."""
    return bool(abs(max(limit.violations(mean))) < SIGNIFICANT_ERRORS * error)


def verdict(limit: Limit, mean: float, error: float) -> str:
    """Say in a few words whether the estimated `mean` meets `limit`."""
    is_violated = max(limit.violations(mean)) > 0
    if not math.isfinite(error):
        return f"{'violated' if is_violated else 'met'} so far"
    if is_within_error(limit, mean, error):
        return "violated, but within its error" if is_violated else "on its limit"
    return "violated" if is_violated else "met"


def _exponent(number: float) -> int:
    """The power of ten of `number`, once it is rounded to two digits."""
    return int(f"{number:.1e}".partition("e")[2])
