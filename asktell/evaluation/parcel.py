"""The objective pickled once, to be kept by each worker."""

import io
import pickle
import sys
import types
from collections.abc import Callable, Sequence
from typing import Any

import cloudpickle


def pack(function: Callable[..., Any], apart: tuple[type, ...] = ()) -> tuple[bytes, list[Any]]:
    """The pickle, and the instances of `apart` in `function`, which are left out of it."""
    file = io.BytesIO()
    packer = _Packer(file, apart)
    try:
        packer.dump(function)
        packer.dump(dict(packer.from_script))
    except Exception as error:
        raise TypeError(
            f"fun, args and constraints must be picklable to reach worker processes: {error}. "
            "For threads, pass workers=concurrent.futures.ThreadPoolExecutor(n)"
        ) from error
    return file.getvalue(), packer.left_out


def unpack(parcel: bytes, left_out: Sequence[Any] = ()) -> tuple[Any, dict[str, Any]]:
    """The function, and by name the functions and classes of the user's script that it uses."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, index: int) -> Any:
            return left_out[index]

    unpacker = Unpacker(io.BytesIO(parcel))
    return unpacker.load(), unpacker.load()


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, apart: tuple[type, ...]) -> None:
        super().__init__(file)
        self.apart = apart
        self.left_out: list[Any] = []
        self.from_script: dict[str, Any] = {}

    def persistent_id(self, thing: Any) -> int | None:
        if not isinstance(thing, self.apart):
            return None
        self.left_out.append(thing)
        return len(self.left_out) - 1

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, types.FunctionType | type):
            name = thing.__qualname__
            if thing.__module__ == "__main__" and vars(sys.modules["__main__"]).get(name) is thing:
                self.from_script[name] = thing
        return super().reducer_override(thing)
