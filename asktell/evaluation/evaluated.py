"""The result of a job, and the exceptions that it can send back."""

import traceback
from typing import Any, NamedTuple


class Evaluated(NamedTuple):
    """The result of one point. For a batch, each field has one item for each point, or is None."""

    value: Any
    constraints: Any = None
    cause: Any = None  # the reason for a failure as text, if it is known
    measured: int | None = None  # how many of the constraint values are those of constraints on x


class RaisedByObjective(Exception):
    """Wraps an exception of the objective that would otherwise be mistaken for a worker's death."""

    def unwrapped(self) -> BaseException:
        error: BaseException = self.args[0]
        if error.__traceback__ is None:  # it was pickled, and only this one's traceback was kept
            BaseException.with_traceback(error, self.__traceback__)
            BaseException.__setattr__(error, "__cause__", self.__cause__)
        return error


def cause_of(error: BaseException) -> str:
    """The exception as the end of its traceback shows it: "KeyError: 'mass'"."""
    return "".join(traceback.format_exception_only(error)).strip()
