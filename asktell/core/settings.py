"""The arguments of `Optimizer` that say what a run's results mean, and when it stops."""

from typing import Any

import attrs

from asktell import checks
from asktell.core.reading.values import listed
from asktell.errors import expected

_MOST_OBJECTIVES = 255  # This is the most for which moocore tests dominance.


def _directions(given: Any, objectives: int) -> bool | tuple[bool, ...]:
    """`maximize` as one flag, or as a flag for each objective if they differ."""
    if objectives == 1 or (items := listed(given)) is None:
        return checks.boolean("maximize", given)
    if len(items) != objectives:
        what = f"one flag, or one for each of the {objectives} objectives"
        raise ValueError(expected("maximize", what, given))
    flags = tuple(checks.boolean("each of maximize", each) for each in items)
    return flags if len(set(flags)) > 1 else flags[0]


@attrs.frozen(kw_only=True)
class Settings:
    """What a run's results mean. Each field is a JSON value, named as its argument is.

    A stored run keeps them all, and one that a file lacks has its default. So a new field needs no
    new format. A run resumes only with the same values, except for `CHANGEABLE` ones.
    """

    objectives: int = checks.count(1)
    maximize: Any = False  # one flag, or one for each objective if they differ
    history: bool = checks.flag(True)
    residuals: bool = checks.flag(False)
    noisy: bool = checks.flag(False)

    def __attrs_post_init__(self) -> None:
        if self.objectives > _MOST_OBJECTIVES:
            what = f"at most {_MOST_OBJECTIVES} (for a fit to data, pass residuals=True)"
            raise ValueError(expected("objectives", what, self.objectives))
        object.__setattr__(self, "maximize", _directions(self.maximize, self.objectives))
        if self.residuals and self.objectives > 1:
            raise ValueError(
                "residuals make one objective: they cannot be combined with objectives"
            )
        if self.residuals and self.maximize:
            raise ValueError("a sum of squared residuals is minimised: leave out maximize")
        if self.noisy and self.residuals:
            raise ValueError(
                "noisy=True cannot be combined with residuals, and scatter in the data does not "
                "call for it. For a stochastic simulator, fix its seed, or minimise the sum of "
                "squares as a plain value with noisy=True"
            )
        if self.noisy and self.objectives > 1:
            raise ValueError(
                "noisy=True needs one objective: combine the objectives, or make constraints of "
                "all but one"
            )

    @property
    def signs(self) -> tuple[float, ...]:
        """For each objective, the factor that makes it one to minimise."""
        flags = self.maximize if isinstance(self.maximize, tuple) else [self.maximize]
        return tuple(-1.0 if flag else 1.0 for flag in flags) * (self.objectives // len(flags))


CHANGEABLE = {"history"}


@attrs.frozen(kw_only=True)
class Stops:
    """What ends a run before its budget does. A call that resumes a stored run replaces them."""

    target: float | None = checks.number(None)
    patience: int | None = checks.count(None)
    tol: float | None = checks.number(None, 0)
