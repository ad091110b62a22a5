"""The rules by which a trust region is abandoned."""


def progress_unit(n: int, workers: int) -> int:
    """The unit, in results, of the windows over which progress in `n` variables is measured.

    It is the n + 1 results of a linear model, and more where workers cannot wait for each other.
    """
    return n + 1 + workers // 2


def has_stalled(gain: float, tolerance: float) -> bool:
    """Whether the `gain` over a window is within the `tolerance` of rounding or noise."""
    return not gain > tolerance


def is_too_slow(gain: float, gap: float, min_fraction: float) -> bool:
    """Whether the `gain` over a window is under `min_fraction` of the `gap` to the best value."""
    return gain < min_fraction * gap
