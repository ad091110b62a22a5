"""The public interface as JSON values: names, signatures and command-line flags."""

import contextlib
import enum
import importlib
import inspect
import io
import re

from asktell.cli import main

MODULES = ["", ".problems", ".testing", ".adapters.scipy", ".adapters.nevergrad", ".adapters.gest"]


def describe():
    """Every public thing by its dotted name, with its parameters or None."""
    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"asktell{suffix}")
        for name in module.__all__:
            found |= _members(f"{module.__name__}.{name}", getattr(module, name))
    for command in re.findall(r"^    ([a-z]+)\b", _help(), re.MULTILINE):
        flags = re.findall(r"(?:^  |, )(--?[a-z][\w-]*)", _help(command), re.MULTILINE)
        found |= dict.fromkeys(f"asktell {command} {flag}" for flag in flags)
    return found


def _members(name, thing):
    if isinstance(thing, enum.EnumType):
        return {f"{name}.{each.name}": each.value for each in thing}
    found = {name: _parameters(thing)}
    if isinstance(thing, type):
        own = [base for base in thing.__mro__ if base.__module__.startswith("asktell")]
        for member in sorted({key for base in own for key in vars(base) if key[0] != "_"}):
            found[f"{name}.{member}"] = _parameters(getattr(thing, member))
    return found


def _parameters(thing):
    if not (inspect.isroutine(thing) or isinstance(thing, type)):
        return None
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # an exception class
        return None
    return [f"{each.kind.name} {each.name}{_default(each)}" for each in parameters]


def _default(parameter):
    if parameter.default is parameter.empty:
        return ""
    plain = isinstance(parameter.default, None | int | float | str | tuple)
    return f"={parameter.default!r}" if plain else "=..."


def _help(*command):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main([*command, "--help"])
    return printed.getvalue()
