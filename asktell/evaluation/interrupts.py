"""Deferring Ctrl-C to places where it cannot leave a run half changed."""

import signal
import threading
from collections.abc import Callable
from typing import Any, Self, TypeVar

T = TypeVar("T")


class Interrupts:
    """A context that defers Ctrl-C until the next call of `allow`, or until it exits.

    It does nothing outside the main thread, or if the program has its own signal handler.
    """

    def __init__(self) -> None:
        self.allowed = False
        self.deferred = False
        self.installed = False

    def __enter__(self) -> Self:
        self.installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self.installed:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if self.installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self.deferred and kind is None:
            raise KeyboardInterrupt

    def allow(self, function: Callable[..., T], *args: Any) -> T:
        """Call `function`, which Ctrl-C may interrupt."""
        self.allowed = True
        try:
            if self.deferred:
                raise KeyboardInterrupt
            return function(*args)
        finally:
            self.allowed = False

    def _handle(self, *_: object) -> None:
        # A second Ctrl-C is never held back, or a strategy that hangs could not be stopped.
        if self.allowed or self.deferred:
            raise KeyboardInterrupt
        self.deferred = True
