"""Decorators for the methods of an object whose `_store` is a `Store`, or None."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def reads(method: Function) -> Function:
    """The method sees what other processes have stored."""
    return _in_session(method, write=False)


def changes(method: Function) -> Function:
    """The method has the file to itself, and what it changes is on disk when it returns."""
    return _in_session(method, write=True)


def _in_session(method: Function, *, write: bool) -> Function:
    @functools.wraps(method)
    def wrapper(self: Any, *args: Any, **keywords: Any) -> Any:
        if self._store is None:
            return method(self, *args, **keywords)
        with self._store.session(write=write):
            return method(self, *args, **keywords)

    return cast(Function, wrapper)
