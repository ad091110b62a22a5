"""The interface of nevergrad's optimizers, without nevergrad."""

import concurrent.futures
import math
import os
import pickle
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from asktell.adapters.nevergrad.search import Search, unwrap_reference
from asktell.checks import real_number, whole_number
from asktell.errors import expected, unknown

_POLL_SECONDS = 0.005


class Optimizer(Search):
    """One of asktell's methods, with the interface of a nevergrad optimizer.

    Args:
        parametrization: A dimension, for an unbounded array; a nevergrad parameter; or bounds in
            any form that `asktell.Optimizer` takes.
        budget: The evaluations to plan for. Only `minimize` enforces it.
        num_workers: How many evaluations run at once.
        seed: Short for seeding `parametrization.random_state`.
        options: The method's options, such as `population=80`, and `noisy=True` if losses are
            samples.
    """

    _method: ClassVar[str]

    recast = one_shot = no_parallelization = False

    def __init__(
        self,
        parametrization: Any,
        budget: int | None = None,
        num_workers: int = 1,
        *,
        seed: int | None = None,
        **options: Any,
    ) -> None:
        super().__init__(parametrization, self._method, options, budget, num_workers)
        self.name = type(self).__name__
        if seed is not None:
            self.parametrization.random_state = np.random.RandomState(whole_number("seed", seed))
        self.num_tell = self.num_tell_not_asked = 0
        self._callbacks: dict[str, list[Callable[..., Any]]] = {"ask": [], "tell": []}
        # Candidates that go out first: suggested ones, and those of lost jobs.
        self._waiting: list[Any] = []
        self._jobs: list[tuple[Any, Any]] = []  # the candidates and jobs of `minimize`

    @property
    def dimension(self) -> int:
        return int(self.parametrization.dimension)

    def ask(self) -> Any:
        """The next candidate, also past the budget. With no new point left, the best one again."""
        candidate = self._ask_new()
        if candidate is None:
            candidate = self._repeat()
            self.num_ask += 1
        return candidate

    def tell(self, candidate: Any, loss: Any, constraint_violation: Any = None) -> None:
        """Report a candidate's loss or losses. `constraint_violation` is violated at > 0."""
        if candidate is not None and (candidate := unwrap_reference(candidate)) is None:
            return
        told = self._read(candidate, loss, constraint_violation)
        told.annotated_candidate()
        try:
            for callback in self._callbacks["tell"]:
                callback(self, candidate, told.loss)
        finally:  # keep the result even if a callback raises to end the run
            if told.candidate.uid not in self._out:
                self.num_tell_not_asked += 1
            self._take(told)
            self.num_tell += 1

    def suggest(self, *args: Any, **kwargs: Any) -> None:
        """Make a point the next to be asked. It is given as the objective would get it."""
        nevergrad = sys.modules.get("nevergrad")
        if nevergrad and isinstance(self.parametrization, nevergrad.p.Instrumentation):
            value: Any = (args, kwargs)
        elif len(args) == 1 and not kwargs:
            value = args[0]
        else:
            raise TypeError(expected("the arguments of suggest", "one value", (args, kwargs)))
        self._waiting.append(self.parametrization.spawn_child(new_value=value))

    def provide_recommendation(self) -> Any:
        return self.recommend()

    def minimize(
        self,
        objective_function: Callable[..., Any],
        executor: Any = None,
        batch_mode: bool = False,
        verbosity: int = 0,
        constraint_violation: Sequence[Callable[[Any], Any]] | None = None,
        max_time: float | None = None,
    ) -> Any:
        """Spend what is left of the budget, and return the recommendation.

        Args:
            executor: Has `submit`, whose jobs have `done` and `result`. It gets `num_workers` jobs.
            batch_mode: Start new jobs only when all the running ones have finished.
            verbosity: From 1, print each loss; from 2, the recommendation too.
            constraint_violation: Functions of a candidate's value, violated at > 0.
            max_time: Seconds after which to return.

        After an exception or `max_time`, another call continues and collects the running jobs.
        """
        if self.budget is None:
            raise ValueError("minimize needs a budget: pass budget= when making the optimizer")
        seconds = math.inf if max_time is None else real_number("max_time", max_time, 0)
        deadline = time.monotonic() + seconds
        submit, max_jobs = (
            (_DeferredCall.of, 1) if executor is None else (executor.submit, self.num_workers)
        )
        stopped = False
        while time.monotonic() < deadline:
            may_start = not (batch_mode and self._jobs)
            while may_start and not stopped and len(self._jobs) < max_jobs:
                stopped = self.num_ask >= self.budget or not self._start(submit, objective_function)
            if not self._jobs:
                break
            for entry in self._finished_jobs(batch_mode):
                self._collect(entry, constraint_violation, verbosity)
        return self.recommend()

    def register_callback(self, name: str, callback: Callable[..., Any]) -> None:
        """On "ask" it gets the optimizer; on "tell", also the candidate and its loss."""
        if name not in self._callbacks:
            raise ValueError(unknown("event", name, self._callbacks))
        self._callbacks[name].append(callback)

    def remove_all_callbacks(self) -> None:
        self._callbacks = {"ask": [], "tell": []}

    def enable_pickling(self) -> None:
        """Does nothing: every method can always be pickled."""

    def dump(self, filepath: str | os.PathLike[str]) -> None:
        """Pickle the optimizer into a file. If that fails, an earlier file is left whole."""
        partial = Path(f"{os.fspath(filepath)}.partial")
        partial.write_bytes(pickle.dumps(self))
        partial.replace(filepath)

    @classmethod
    def load(cls, filepath: str | os.PathLike[str]) -> Self:
        """Read what `dump` wrote. A pickle can run code, so load only files that you trust."""
        loaded = pickle.loads(Path(filepath).read_bytes())
        if not isinstance(loaded, cls):
            raise TypeError(expected(f"the content of {filepath}", cls.__name__, loaded))
        return loaded

    def __getstate__(self) -> dict[str, Any]:
        # Jobs cannot be copied, so the copy asks for their candidates again.
        return vars(self) | {
            "_jobs": [],
            "_waiting": self._waiting + [candidate for candidate, _ in reversed(self._jobs)],
            "num_ask": self.num_ask - len(self._jobs),
        }

    def __repr__(self) -> str:
        return (
            f"Instance of {self.name}(parametrization={self.parametrization.name}, "
            f"budget={self.budget}, num_workers={self.num_workers})"
        )

    def _ask_new(self) -> Any | None:
        for callback in self._callbacks["ask"]:
            callback(self)
        candidate = self._waiting.pop() if self._waiting else self._propose()
        if candidate is not None:
            self.num_ask += 1
        return candidate

    def _take_back(self, candidate: Any) -> None:
        self._waiting.append(candidate)
        self.num_ask -= 1

    def _start(self, submit: Callable[..., Any], function: Callable[..., Any]) -> bool:
        """Start one job, unless the search is over."""
        nevergrad = sys.modules.get("nevergrad")
        early_stopping = nevergrad.errors.NevergradEarlyStopping if nevergrad else ()
        try:
            candidate = self._ask_new()
        except early_stopping:
            return False
        if candidate is None:
            return False
        try:
            self._jobs.append((candidate, submit(function, *candidate.args, **candidate.kwargs)))
        except BaseException:
            self._take_back(candidate)
            raise
        return True

    def _finished_jobs(self, in_order: bool) -> list[tuple[Any, Any]]:
        """The finished jobs, or none after a short wait. `in_order` makes a run repeatable."""
        watched = self._jobs[:1] if in_order else self._jobs
        if finished := [entry for entry in watched if entry[1].done()]:
            return finished
        jobs = [job for _, job in watched]
        if all(isinstance(job, concurrent.futures.Future) for job in jobs):
            concurrent.futures.wait(jobs, 20 * _POLL_SECONDS, concurrent.futures.FIRST_COMPLETED)
        else:
            time.sleep(_POLL_SECONDS)
        return []

    def _collect(
        self, entry: tuple[Any, Any], checks: Sequence[Callable[[Any], Any]] | None, verbosity: int
    ) -> None:
        (candidate, job), told_before = entry, self.num_tell
        try:
            loss = job.result()
            self.tell(candidate, loss, checks and [check(candidate.value) for check in checks])
        finally:
            self._jobs.remove(entry)
            if self.num_tell == told_before:
                self._take_back(candidate)
        if verbosity:
            print(f"Evaluation {self.num_tell} of {self.budget}: loss {candidate.loss}")
        if verbosity > 1:
            print(f"Recommendation: {self.recommend()}")


@attrs.frozen
class _DeferredCall:
    """A job that runs in this thread, when its result is asked for."""

    result: Callable[[], Any]

    @classmethod
    def of(cls, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Self:
        return cls(lambda: function(*args, **kwargs))

    def done(self) -> bool:
        return True
