"""Plain state as bytes: a line of JSON, then the bytes of its arrays.

Unlike a pickle, reading it calls nothing that the data names. In the JSON, a number, string, bool
or null is itself, and anything else is `[tag, ...]`. Values that can change are numbered in the
order met, and `["same", number]` stands for one that was met before.
"""

import collections
import enum
import functools
import json
from collections.abc import Mapping
from typing import Any, Literal

import attrs
import numpy as np

from asktell.state import TAGS, fields
from asktell.storage import first_release, second_release
from asktell.storage.classes import Classes, slots

# Versions 1 and 2 are those of releases 0.1 and 0.2.
STATE_VERSION = 3

_PLAIN = {type(None), bool, int, float, str}
_FROZEN = {"tuple": tuple, "frozenset": frozenset}
_ARRAY_KINDS = "biufcSU"
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


class Outdated(Exception):
    """The data is whole, but today's classes cannot take it."""


def encode(value: Any, classes: Classes, given: Mapping[str, Any]) -> bytes:
    """`value` as bytes. The objects in `given` are only named: `decode` is given them again."""
    writer = _Writer(classes, given)
    tree = writer.write(value)
    head = {"version": STATE_VERSION, "classes": list(writer.tags.values()), "value": tree}
    return json.dumps(head, separators=(",", ":")).encode() + b"\n" + writer.buffer


def decode(data: bytes, classes: Classes, given: Mapping[str, Any]) -> Any:
    """The value that `encode` wrote, in this release or an earlier one. It may raise `Outdated`."""
    try:
        line, _, buffer = data.partition(b"\n")
        head = json.loads(line)
        version, tags = head["version"], head["classes"]
        if version not in (1, 2, STATE_VERSION):
            raise Outdated(f"its version is {version}, not {STATE_VERSION}")
        if version == 1:
            tags = [first_release.tag_of(name) for name, _ in tags]
        if version <= 2 and not second_release.REBUILT.isdisjoint(tags):
            raise Outdated("an earlier release kept the state of this method in another form")
        kinds = [_class_of(classes, tag, version) for tag in tags]
        value = _Reader(tags, kinds, given, buffer, version).read(head["value"])
        is_retired = isinstance(value, second_release.Retired)
        return second_release.upgrade_run(value, given["problem"]) if is_retired else value
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise Outdated(f"it cannot be read: {error!r}") from error


def _class_of(classes: Classes, tag: str, version: int) -> type:
    if version <= 2:
        if tag in second_release.RETIRED:
            return second_release.Retired
        tag = second_release.MERGED.get(tag, tag)
    if (kind := classes.find(tag)) is None:
        raise Outdated(f"there is no state class {tag!r}")
    return kind


def _with_defaults(kind: type, attributes: dict[str, Any]) -> dict[str, Any]:
    """The stored `attributes` of a state class, with defaults for the fields it has gained."""
    if attrs.has(kind):
        defaults = {field.name: field.default for field in attrs.fields(kind)}
    else:
        defaults = {name: getattr(kind, name, attrs.NOTHING) for name in fields(kind)}
    plain = {name: value for name, value in defaults.items() if type(value) in {*_PLAIN, tuple}}
    empty = {name for name, each in defaults.items() if getattr(each, "factory", None) is dict}
    plain |= {name: {} for name in empty}
    if changed := defaults.keys() ^ (plain | attributes).keys():
        raise Outdated(f"{kind.__name__} has other fields: {', '.join(sorted(changed))}")
    return plain | attributes


class _Writer:
    """Turns a value into a JSON tree, and collects the bytes of its arrays in `buffer`."""

    def __init__(self, classes: Classes, given: Mapping[str, Any]) -> None:
        self.classes = classes
        self.given = {id(value): name for name, value in given.items()}
        self.tags: dict[type, str] = {}
        self.met: dict[int, tuple[int, Any]] = {}  # holds each value, so that no id is reused
        self.buffer = bytearray()
        self.place = "the state"  # the attribute being written, for an error to name

    def write(self, value: Any) -> Any:
        kind = type(value)
        if kind in _PLAIN:
            return value
        if id(value) in self.given:
            return ["given", self.given[id(value)]]
        if kind in (tuple, frozenset):
            return [kind.__name__, self._each(value)]
        if kind is bytes:
            return ["bytes", value.hex()]
        if kind in (slice, range):
            return [kind.__name__, self._each([value.start, value.stop, value.step])]
        if isinstance(value, np.generic):
            return ["scalar", *self._array(np.asarray(value))]
        if isinstance(value, enum.Enum):
            return ["enum", self._class(kind), value.name]
        if isinstance(value, tuple):
            return ["namedtuple", self._class(kind), self._each(value)]
        if id(value) in self.met:
            return ["same", self.met[id(value)][0]]
        self.met[id(value)] = (len(self.met), value)
        return self._mutable(kind, value)

    def _mutable(self, kind: type, value: Any) -> list[Any]:
        if kind is np.ndarray:
            return ["array", *self._array(value)]
        if kind in (list, set):
            return [kind.__name__, self._each(value)]
        if kind is collections.deque:
            return ["deque", self._each(value), value.maxlen]
        if kind is dict:
            return ["dict", self._each(value), self._each(value.values())]
        if kind is np.random.Generator:
            bits = value.bit_generator
            return ["generator", self.write(bits.state), self.write(bits.seed_seq.state)]
        number = self._class(kind)
        if any("__new__" in vars(base) for base in kind.__mro__[:-1]):  # it holds hidden state
            raise self._refusal(kind.__name__)
        own = {name: getattr(value, name) for name in slots(kind) if hasattr(value, name)}
        attributes = {}
        for name, each in (own | getattr(value, "__dict__", {})).items():
            if kind in TAGS and isinstance(getattr(kind, name, None), functools.cached_property):
                continue  # it is worked out again when it is needed
            self.place = f"{kind.__name__}.{name}"
            attributes[name] = self.write(each)
        return ["object", number, attributes]

    def _each(self, values: Any) -> list[Any]:
        return [self.write(value) for value in values]

    def _array(self, array: Any) -> list[Any]:
        if array.dtype.kind not in _ARRAY_KINDS:
            raise self._refusal(f"array of {array.dtype}")
        # The order is kept because BLAS rounds differently for each.
        order = "F" if array.flags.f_contiguous and not array.flags.c_contiguous else "C"
        start = len(self.buffer)
        self.buffer += array.tobytes(order)
        return [array.dtype.str, array.shape, order, start]

    def _class(self, kind: type) -> int:
        if kind not in self.tags:
            if (tag := self.classes.tag(kind)) is None:
                raise self._refusal(kind.__name__)
            self.tags[kind] = tag
        return list(self.tags).index(kind)

    def _refusal(self, what: str) -> TypeError:
        return TypeError(
            f"the {what} in {self.place} cannot be stored. A strategy's state must be plain data: "
            "numbers, strings, arrays, lists, tuples, sets, dicts, deques, NumPy Generators, and "
            "enums and classes defined in the strategy's module"
        )


class _Reader:
    """Turns a JSON tree back into a value. `tags` and `kinds` are its classes, by their numbers."""

    def __init__(
        self,
        tags: list[str],
        kinds: list[type],
        given: Mapping[str, Any],
        buffer: bytes,
        version: int,
    ) -> None:
        self.tags = tags
        self.shared: dict[str, Any] = {}  # for `second_release.upgrade`
        self.version = version
        self.kinds: list[Any] = kinds
        self.given = given
        self.buffer = buffer
        self.met: list[Any] = []

    def read(self, node: Any) -> Any:
        match node:
            case None | bool() | int() | float() | str():
                return node
            case ["given", name]:
                return self.given[name]
            case ["same", number]:
                return self.met[number]
            case ["tuple" | "frozenset" as tag, items]:
                return _FROZEN[tag](self._each(items))
            case ["bytes", digits]:
                return bytes.fromhex(digits)
            case ["slice", items]:
                return slice(*self._each(items))
            case ["range", items]:
                return range(*self._each(items))
            case ["scalar", *description]:
                return self._array(*description)[()]
            case ["enum", number, name] if issubclass(self.kinds[number], enum.Enum):
                return self.kinds[number][name]
            case ["namedtuple", number, items]:
                return tuple.__new__(self.kinds[number], self._each(items))
        return self._mutable(node)

    def _mutable(self, node: Any) -> Any:
        # A container is numbered before it is filled, since its contents may refer to it.
        match node:
            case ["array", *description]:
                value = self._numbered(self._array(*description))
            case ["list", items]:
                (value := self._numbered([])).extend(self._each(items))
            case ["set", items]:
                (value := self._numbered(set())).update(self._each(items))
            case ["deque", items, limit]:
                (value := self._numbered(collections.deque(maxlen=limit))).extend(self._each(items))
            case ["dict", keys, items]:
                value = self._numbered({})
                value.update(zip(self._each(keys), self._each(items), strict=True))
            case ["generator", state, seeds]:
                number = len(self.met)
                self._numbered(None)
                value = self.met[number] = _generator(self.read(state), self.read(seeds))
            case ["object", number, dict(attributes)]:
                value = self._numbered(object.__new__(self.kinds[number]))
                stored = {name: self.read(each) for name, each in attributes.items()}
                self._fill(value, self.tags[number], stored)
            case _:
                raise ValueError(f"unknown entry {str(node)[:40]}")
        return value

    def _fill(self, value: object, tag: str, attributes: dict[str, Any]) -> None:
        """Set the stored `attributes` of an empty object, upgraded to those it has today."""
        kind: type = type(value)
        if self.version == 1:
            attributes = first_release.upgrade(tag, attributes, self.given)
        if self.version <= 2:
            attributes = second_release.upgrade(tag, attributes, self.shared)
        if kind is second_release.Retired:
            attributes["tag"] = tag
        elif kind in TAGS:  # a user's class declares nothing, and shows a change by raising
            attributes = _with_defaults(kind, attributes)
        members = slots(kind)
        for name, each in attributes.items():
            if name in members:
                members[name].__set__(value, each)
            else:
                vars(value)[name] = each

    def _numbered(self, value: Any) -> Any:
        """Give `value` the next number, by which a later "same" entry may refer to it."""
        self.met.append(value)
        return value

    def _each(self, nodes: list[Any]) -> list[Any]:
        return [self.read(node) for node in nodes]

    def _array(self, code: str, shape: list[int], order: Literal["C", "F"], start: int) -> Any:
        dtype = np.dtype(code)
        if dtype.kind not in _ARRAY_KINDS:
            raise ValueError(f"unknown array type {code}")
        stored = np.ndarray(shape, dtype, self.buffer, start, order=order)
        return stored.astype(dtype.newbyteorder("="), order=order)


def _generator(state: dict[str, Any], seeds: dict[str, Any]) -> np.random.Generator:
    if state["bit_generator"] not in _BIT_GENERATORS:
        raise ValueError(f"unknown bit generator {state['bit_generator']}")
    bits = getattr(np.random, state["bit_generator"])(np.random.SeedSequence(**seeds))
    bits.state = state
    return np.random.Generator(bits)
