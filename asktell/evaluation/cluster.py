"""Evaluating on a Dask cluster, whose workers each receive the objective once.

It is sent as a worker plugin, which also reaches workers that join later. Scattered data would be
lost when its workers die, and would draw every job to the few workers that hold it.
"""

import secrets
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Any

import distributed

from asktell.evaluation.evaluated import Task
from asktell.evaluation.pickling import pack, unpack


class ClusterFunction:
    """A context in which every worker holds `function`. Dask futures inside it are resolved."""

    def __init__(self, client: Any, executor: Executor, function: Callable[[Task], Any]) -> None:
        self.client = client
        self.executor = executor
        self.name = f"asktell-{secrets.token_hex(8)}"
        self.pickled, self.futures = pack(function, exclude=(distributed.Future,))

    def submit(self, task: Task) -> Future[Any]:
        return self.executor.submit(_evaluate, self.name, task, *self.futures)

    def __enter__(self) -> Callable[[Task], Future[Any]]:
        self.client.register_plugin(_CleanupPlugin(self.name, self.client.id), name=self.name)
        with suppress(OSError):  # a worker died meanwhile, and the others have it
            self.client.register_plugin(_FunctionPlugin(self.pickled), name=self.name)
        return self.submit

    def __exit__(self, *_: object) -> None:
        with suppress(Exception):  # a lost cluster must not hide the result, or another exception
            self.client.run_on_scheduler(_remove, self.name)


class _FunctionPlugin(distributed.WorkerPlugin):
    def __init__(self, pickled: bytes) -> None:
        self.pickled = pickled

    def setup(self, worker: Any) -> None:
        # Each thread unpickles its own copy, so an objective may write to its arguments.
        self.local = threading.local()


class _CleanupPlugin(distributed.SchedulerPlugin):
    """Frees the workers' memory if the calling program is killed."""

    def __init__(self, name: str, owner: str) -> None:
        self.name = name
        self.owner = owner

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.owner:
            _remove(self.name, scheduler)


def _remove(name: str, dask_scheduler: Any) -> None:
    dask_scheduler.remove_plugin(name)
    # Do not wait for this, since a busy worker may be slow to answer.
    dask_scheduler.loop.add_callback(dask_scheduler.unregister_worker_plugin, None, name)


def _evaluate(name: str, task: Task, *resolved: Any) -> Any:
    plugin: Any = distributed.get_worker().plugins[name]
    if not hasattr(plugin.local, "function"):
        plugin.local.function, _ = unpack(plugin.pickled, resolved)
    return plugin.local.function(task)
