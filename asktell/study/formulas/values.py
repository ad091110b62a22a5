"""The values of a study's names at one point, where some names may have none."""

from collections.abc import Mapping
from typing import Any


class NoValue(ValueError):
    """A name was needed at a point where it has no value."""


class Values(dict[str, Any]):
    """Values by name. Looking up a name that has none raises `NoValue`, with the cause.

    Attributes:
        causes: Why a name has no value.
        activity: Whether each conditional variable is active. It answers "active(NAME)".
    """

    def __init__(self, values: Mapping[str, Any], activity: Mapping[str, bool]) -> None:
        super().__init__(values)
        self.causes: dict[str, str] = {}
        self.activity = {activity_name(name): each for name, each in activity.items()}

    def __missing__(self, name: str) -> bool:
        if name not in self.activity:
            raise NoValue(self.causes.get(name, f"{name} has no value"))
        return self.activity[name]


def activity_name(name: str) -> str:
    """Return the name under which an expression looks up whether a variable is active."""
    return f"active({name})"
