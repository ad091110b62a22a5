"""Pickling the objective once, so that each worker can keep it."""

import io
import pickle
import sys
import types
from collections.abc import Callable, Sequence
from typing import Any

import cloudpickle


def pack(function: Callable[..., Any], exclude: tuple[type, ...] = ()) -> tuple[bytes, list[Any]]:
    """The pickle of `function`, and the instances of `exclude` in it, which are not pickled."""
    file = io.BytesIO()
    pickler = _Pickler(file, exclude)
    try:
        pickler.dump(function)
        pickler.dump(dict(pickler.from_script))
    except Exception as error:
        raise TypeError(
            f"fun, args and constraints must be picklable to reach worker processes: {error}. "
            "For threads, pass workers=concurrent.futures.ThreadPoolExecutor(n)"
        ) from error
    return file.getvalue(), pickler.excluded


def unpack(pickled: bytes, excluded: Sequence[Any] = ()) -> tuple[Any, dict[str, Any]]:
    """The function, and the functions and classes of `__main__` that it uses, by name."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, index: int) -> Any:
            return excluded[index]

    unpickler = Unpickler(io.BytesIO(pickled))
    return unpickler.load(), unpickler.load()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, exclude: tuple[type, ...]) -> None:
        super().__init__(file)
        self.exclude = exclude
        self.excluded: list[Any] = []
        self.from_script: dict[str, Any] = {}

    def persistent_id(self, obj: Any) -> int | None:
        if not isinstance(obj, self.exclude):
            return None
        self.excluded.append(obj)
        return len(self.excluded) - 1

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, types.FunctionType | type):
            name = obj.__qualname__
            if obj.__module__ == "__main__" and vars(sys.modules["__main__"]).get(name) is obj:
                self.from_script[name] = obj
        return super().reducer_override(obj)
