"""Letting an objective start processes from a worker, as it can from the user's script."""

import multiprocessing
import sys
import types
from importlib.machinery import ModuleSpec
from typing import Any, Self

import attrs


@attrs.frozen
class Script:
    """What `multiprocessing` knows of the calling program."""

    file: str | None
    module: str | None  # if it was started with -m
    start_method: str | None

    @classmethod
    def of_this_process(cls) -> Self:
        main = sys.modules["__main__"]
        return cls(
            getattr(main, "__file__", None),
            getattr(getattr(main, "__spec__", None), "name", None),
            multiprocessing.get_start_method(allow_none=True),
        )

    def install_as_main(self, names: dict[str, Any]) -> None:
        """Give this worker a `__main__` like the script's, with `names`, without running the
        script.

        A pool pickles the script's functions by their names in `__main__`. Its processes then
        inherit them, or import the script's file.
        """
        main = types.ModuleType("__main__")
        vars(main).update(names)
        if self.file is not None:
            main.__file__ = self.file
        if self.module is not None:
            main.__spec__ = ModuleSpec(self.module, None)
        sys.modules["__main__"] = sys.modules["__mp_main__"] = main
        multiprocessing.set_start_method(self.start_method, force=True)
