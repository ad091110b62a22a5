"""The places where `minimize` can evaluate: processes, a user's executor or a Dask cluster.

No context here uses `contextmanager`, which sets attributes of the objective's exceptions and so
fails on a frozen one.
"""

import os
import pickle
import sys
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import AbstractContextManager, closing, nullcontext
from typing import Any, TypeAlias

import attrs

from asktell.checks import whole_number
from asktell.errors import expected, missing_extra
from asktell.evaluation.evaluated import RaisedByObjective, Task, cause_of

Submit: TypeAlias = Callable[[Task], Future[Any]]

_RECOUNT_SECONDS = 1.0  # how long a count of a cluster's workers is reused
_NO_SCRIPT = (
    "This worker has not run your script. Move what the objective pickles into a module of its "
    "own, and import it from there."
)


class Workers:
    """`size` worker processes on this machine. Subclasses evaluate elsewhere."""

    #: The exceptions by which the executor says that a job's workers have died too often.
    given_up: tuple[type[BaseException], ...] = ()

    def __init__(self, size: int) -> None:
        self.size = size

    def count(self) -> int:
        """How many evaluations can run at once now."""
        return self.size

    def evaluating(self, function: Callable[[Task], Any]) -> AbstractContextManager[Submit]:
        """A context that gives a function to submit one task for evaluation."""
        from asktell.evaluation.processes import Processes  # loky is slow to import

        return Processes(_Remote(function))


class _UserExecutor(Workers):
    """A user's executor, which is left running."""

    def __init__(self, executor: Executor) -> None:
        # The interface has no size, but those of the standard library, loky and mpi4py have these.
        sizes = (getattr(executor, name, None) for name in ("_max_workers", "num_workers"))
        super().__init__(next((size for size in sizes if size), os.cpu_count() or 1))
        self.executor = executor

    def evaluating(self, function: Callable[[Task], Any]) -> AbstractContextManager[Submit]:
        remote = _Remote(function)
        return nullcontext(lambda task: self.executor.submit(remote, task))


class _Cluster(_UserExecutor):
    """A Dask cluster, whose workers come and go. It retries a dead worker's job itself."""

    def __init__(self, client: Any, executor: Executor | None = None) -> None:
        from distributed import KilledWorker

        keywords = getattr(executor, "_kwargs", {}) | {"pure": False}
        super().__init__(client.get_executor(**keywords))
        self.client = client
        self.given_up = (KilledWorker,)
        self.counted = -_RECOUNT_SECONDS

    def count(self) -> int:
        if time.monotonic() >= self.counted + _RECOUNT_SECONDS:
            # With no worker yet, one job waits, which makes an adaptive cluster start one.
            self.size = max(1, sum(self.client.nthreads().values()))
            self.counted = time.monotonic()
        return self.size

    def evaluating(self, function: Callable[[Task], Any]) -> AbstractContextManager[Submit]:
        from asktell.evaluation.cluster import ClusterFunction

        return ClusterFunction(self.client, self.executor, _Remote(function, self.given_up))

    def close(self) -> None:
        self.client.close()


def connect(workers: Any) -> AbstractContextManager[Workers | None]:
    """The workers that `minimize` was given, or None for evaluating in this process."""
    dask = sys.modules.get("distributed")
    if isinstance(workers, str) and ":" in workers:
        try:
            from distributed import Client
        except ImportError as error:
            raise missing_extra("distributed", "dask") from error
        client = Client(workers, set_as_default=False)  # type: ignore[no-untyped-call]
        return closing(_Cluster(client))
    if dask and isinstance(workers, dask.Client):
        return nullcontext(_Cluster(workers))
    if dask and isinstance(workers, dask.cfexecutor.ClientExecutor):
        return nullcontext(_Cluster(workers._client, workers))
    if isinstance(workers, Executor):
        return nullcontext(_UserExecutor(workers))
    try:
        size = whole_number("workers", workers, 1)
    except TypeError:
        what = "a count, an Executor, a Dask Client or an address such as 'tcp://host:8786'"
        raise TypeError(expected("workers", what, workers)) from None
    return nullcontext(Workers(size) if size > 1 else None)


@attrs.frozen
class _Remote:
    """Wraps a function so that its exceptions can be pickled, and differ from a worker's death."""

    function: Callable[[Task], Any]
    given_up: tuple[type[BaseException], ...] = ()
    caller_pid: int = attrs.field(factory=os.getpid)  # the calling process

    def __call__(self, task: Task) -> Any:
        try:
            return self.function(task)
        except Exception as error:
            if os.getpid() != self.caller_pid:
                if not _is_picklable(error):  # it would break its pool
                    raise RuntimeError(cause_of(error)) from error
                if isinstance(error, pickle.PicklingError) and "__main__" in str(error):
                    error.add_note(_NO_SCRIPT)
            if isinstance(error, (BrokenExecutor, *self.given_up)):
                raise RaisedByObjective(error) from error
            raise


def _is_picklable(error: Exception) -> bool:
    import cloudpickle

    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        return False
    return True
