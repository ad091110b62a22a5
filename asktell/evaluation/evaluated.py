"""What comes back from a job, wherever it ran."""

import traceback
from typing import Any, NamedTuple


class Evaluated(NamedTuple):
    """The result of one point, or of a batch: then each field has one item a point, or is None."""

    value: Any
    constraints: Any = None
    #: Why it failed, as text, if that is known.
    cause: Any = None


class RaisedByObjective(Exception):
    """Carries an exception of the user's that would otherwise pass for a worker's death."""

    def unwrapped(self) -> BaseException:
        error: BaseException = self.args[0]
        if error.__traceback__ is None:  # it was pickled, and only this one's traceback was kept
            BaseException.with_traceback(error, self.__traceback__)
            BaseException.__setattr__(error, "__cause__", self.__cause__)
        return error


def cause_of(error: BaseException) -> str:
    """The exception as the end of its traceback shows it: "KeyError: 'mass'"."""
    return "".join(traceback.format_exception_only(error)).strip()
