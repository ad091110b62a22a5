"""Evaluating on a Dask cluster, whose workers each get the objective once.

It travels as a plugin, which reaches workers that join later and is not lost with those that die.
As scattered data or a task's result it would also draw every job to the few workers that hold it.
"""

import secrets
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Any

import distributed

from asktell.arrays import Array
from asktell.evaluation.parcel import pack, unpack


class Installed:
    """Inside this context, the workers hold `function`. Dask futures in it are resolved."""

    def __init__(self, client: Any, executor: Executor, function: Callable[[Array], Any]) -> None:
        self.client = client
        self.executor = executor
        self.name = f"asktell-{secrets.token_hex(8)}"
        self.parcel, self.futures = pack(function, apart=(distributed.Future,))

    def submit(self, x: Array) -> Future[Any]:
        return self.executor.submit(_evaluate, self.name, x, *self.futures)

    def __enter__(self) -> Callable[[Array], Future[Any]]:
        self.client.register_plugin(_Janitor(self.name, self.client.id), name=self.name)
        with suppress(OSError):  # a worker died meanwhile, and the others have it
            self.client.register_plugin(_Holder(self.parcel), name=self.name)
        return self.submit

    def __exit__(self, *_: object) -> None:
        with suppress(Exception):  # a lost cluster must not hide the result, or another exception
            self.client.run_on_scheduler(_remove, self.name)


class _Holder(distributed.WorkerPlugin):
    def __init__(self, parcel: bytes) -> None:
        self.parcel = parcel

    def setup(self, worker: Any) -> None:
        # A copy for each thread, so that an objective may write to its arguments.
        self.own = threading.local()


class _Janitor(distributed.SchedulerPlugin):
    """Frees the workers' memory if the calling program is killed."""

    def __init__(self, name: str, owner: str) -> None:
        self.name = name
        self.owner = owner

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.owner:
            _remove(self.name, scheduler)


def _remove(name: str, dask_scheduler: Any) -> None:
    dask_scheduler.remove_plugin(name)
    # Not waited for, since a busy worker may be slow to answer.
    dask_scheduler.loop.add_callback(dask_scheduler.unregister_worker_plugin, None, name)


def _evaluate(name: str, x: Array, *resolved: Any) -> Any:
    holder: Any = distributed.get_worker().plugins[name]
    if not hasattr(holder.own, "function"):
        holder.own.function, _ = unpack(holder.parcel, resolved)
    return holder.own.function(x)
