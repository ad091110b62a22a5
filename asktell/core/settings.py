"""The arguments of `Optimizer` that say what a run's results mean, and when it stops."""

import itertools
from collections.abc import Set
from typing import Any, Self

import attrs

from asktell import checks
from asktell.core.history import value_names
from asktell.core.reading.values import listed
from asktell.errors import expected, unknown
from asktell.problems.results.limits import Limit, constraint_count, read_limits

_MOST_OBJECTIVES = 255  # This is the most for which moocore tests dominance.
#: In a fit with limits, the residuals come under this name beside the outputs.
RESIDUALS = "residuals"


@attrs.frozen(kw_only=True)
class Settings:
    """What a run's results mean. `read` makes it from the user's arguments.

    Attributes:
        objectives: How many objectives there are.
        names: Their names among the outputs, or nothing if they have none.
        maximize: One flag for all objectives, a flag for each, or the names of those to maximise.
        limits: The limits on outputs. Their constraint values come before all others.
        seeded: Whether each point goes out with a seed for the simulator. It implies `noisy`.
    """

    objectives: int = 1
    names: tuple[str, ...] = ()
    maximize: bool | tuple[bool, ...] | tuple[str, ...] = False
    limits: tuple[Limit, ...] = ()
    history: bool = checks.flag(True)
    residuals: bool = checks.flag(False)
    noisy: bool = checks.flag(False)
    seeded: bool = checks.flag(False)

    @classmethod
    def read(cls, objectives: Any, maximize: Any, limits: Any, **flags: Any) -> Self:
        names = _names(objectives)
        count = len(names) or checks.whole_number("objectives", objectives, 1)
        if count > _MOST_OBJECTIVES:
            what = f"at most {_MOST_OBJECTIVES} (for a fit to data, pass residuals=True)"
            raise ValueError(expected("objectives", what, count))
        return cls(
            objectives=count,
            names=names,
            maximize=_directions(maximize, count, names),
            limits=read_limits(limits),
            **flags,
        )

    def revised(
        self, objectives: Any, maximize: Any, limits: Any, noisy: Any, seeded: Any
    ) -> "Settings":
        """These settings with the arguments of `revise` that are not None."""
        if noisy is not None and not checks.boolean("noisy", noisy):
            if seeded is not None and checks.boolean("seeded", seeded):
                raise ValueError("a run with seeded=True is noisy: leave out noisy=False")
            seeded = False  # exact values need no seeds
        given = {"objectives": objectives, "maximize": maximize, "limits": limits}
        given |= {"noisy": noisy, "seeded": seeded}
        arguments = self.arguments | {key: each for key, each in given.items() if each is not None}
        if maximize is None and isinstance(self.maximize, tuple):
            # Each objective that stays keeps its direction, and a new one is minimised.
            old, new = self.names or value_names(self.objectives), _names(arguments["objectives"])
            maximized = list(itertools.compress(old, self.maximized))
            flags = self.maximized if self.objectives > 1 else True
            arguments["maximize"] = [name for name in new if name in maximized] if new else flags
        return Settings.read(**arguments)

    def __attrs_post_init__(self) -> None:
        if self.residuals and (self.objectives > 1 or self.names):
            raise ValueError(
                "residuals make one objective: they cannot be combined with objectives"
            )
        if self.residuals and self.maximize:
            raise ValueError("a sum of squared residuals is minimised: leave out maximize")
        if self.seeded and self.residuals:
            raise ValueError(
                "seeded=True cannot be combined with residuals. Give the simulator one fixed seed, "
                "or minimise the sum of squares as a plain value with seeded=True"
            )
        if self.seeded:
            object.__setattr__(self, "noisy", True)
        if self.noisy and self.residuals:
            raise ValueError(
                "noisy=True cannot be combined with residuals, and scatter in the data does not "
                "call for it. For a stochastic simulator, fix its seed, or minimise the sum of "
                "squares as a plain value with noisy=True"
            )

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments from which `read` makes these settings."""
        return {
            "objectives": list(self.names) or self.objectives,
            "maximize": self.maximize,
            "limits": {limit.name: limit for limit in self.limits},
            "history": self.history,
            "residuals": self.residuals,
            "noisy": self.noisy,
            "seeded": self.seeded,
        }

    @property
    def maximized(self) -> list[bool]:
        """For each objective, whether it is maximised."""
        if not isinstance(self.maximize, tuple):
            return [self.maximize] * self.objectives
        if self.names:
            return [name in self.maximize for name in self.names]
        return list(map(bool, self.maximize))

    @property
    def signs(self) -> tuple[float, ...]:
        """For each objective, the factor that makes it one to minimise."""
        return tuple(-1.0 if flag else 1.0 for flag in self.maximized)

    @property
    def required(self) -> list[str]:
        """The outputs that every success has: the named objectives, and those with limits."""
        return list(dict.fromkeys([*self.names, *(limit.name for limit in self.limits)]))

    @property
    def limit_count(self) -> int:
        """The number of constraint values that the limits give."""
        return constraint_count(self.limits)


def _names(objectives: Any) -> tuple[str, ...]:
    """The names in the argument `objectives`, or nothing if it is a count."""
    items = [objectives] if isinstance(objectives, str) else listed(objectives)
    if items is None and not isinstance(objectives, Set):
        return ()
    if not items or not all(isinstance(each, str) and each for each in items):
        raise TypeError(expected("objectives", "a count, a name or a list of names", objectives))
    if len(set(items)) < len(items):
        raise ValueError(expected("objectives", "names that differ", objectives))
    return tuple(map(str, items))


def _directions(given: Any, count: int, names: tuple[str, ...]) -> Any:
    """`maximize` as one flag, or else as names if the objectives have them, or else as flags."""
    items = [given] if isinstance(given, str) else listed(given)
    if names and isinstance(given, Set):
        items = list(given)
    if names and items is not None and all(isinstance(each, str) for each in items):
        for name in items:
            if name not in names:
                raise ValueError(f"maximize has an {unknown('objective', name, names)}")
        return tuple(name for name in names if name in items) or False
    if items is None or (count == 1 and not names):
        return checks.boolean("maximize", given)
    if len(items) != count:
        what = f"one flag, or one for each of the {count} objectives"
        raise ValueError(expected("maximize", what, given))
    flags = tuple(checks.boolean("each of maximize", each) for each in items)
    if names:
        return tuple(name for name, flag in zip(names, flags, strict=True) if flag) or False
    return flags if len(set(flags)) > 1 else flags[0]


@attrs.frozen(kw_only=True)
class Stops:
    """What ends a run before its budget does. A call that resumes a stored run replaces them."""

    target: float | None = checks.number(None)
    patience: int | None = checks.count(None)
    tol: float | None = checks.number(None, 0)
