"""What a worker is given, the result of its job, and the exceptions that it can send back."""

import traceback
from typing import Any, NamedTuple, TypeAlias

import attrs

from asktell.arrays import Array, Indices
from asktell.core.candidates import Batch, Candidate


@attrs.frozen(eq=False)
class SeededPoints:
    """One x with its seed, or `(k, n)` x with their `(k,)` seeds."""

    x: Array
    seed: int | Indices


Task: TypeAlias = Array | SeededPoints


def task_of(job: Candidate | Batch) -> Task:
    """All that a worker needs to evaluate `job`."""
    seed = job.seeds if isinstance(job, Batch) else job.seed
    return job.x if seed is None else SeededPoints(job.x, seed)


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
