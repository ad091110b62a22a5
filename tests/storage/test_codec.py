import collections
import dataclasses
import enum
import json
import pickle
import typing

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from asktell.storage.classes import Classes
from asktell.storage.codec import STATE_VERSION, Outdated, decode, encode


class Mood(enum.Enum):
    CALM = 1


class Pair(typing.NamedTuple):
    left: int
    right: list


@attrs.frozen
class Slotted:
    item: object


@dataclasses.dataclass
class Plain:
    item: object


class Tally(dict):
    pass


class Mortal:
    def __del__(self):
        pass


CLASSES = Classes([Mood, Pair, Slotted, Plain, Tally, Mortal])


def round_trip(value):
    return decode(encode(value, CLASSES, {}), CLASSES, {})


def forged(classes, value):
    return json.dumps({"version": STATE_VERSION, "classes": classes, "value": value}).encode()


keys = st.integers() | st.text() | st.binary() | st.tuples(st.integers(), st.booleans())
values = st.recursive(
    keys | st.none() | st.floats() | st.just(Mood.CALM),
    lambda inner: (
        st.lists(inner)
        | st.lists(inner).map(tuple)
        | st.lists(inner).map(lambda items: collections.deque(items, 3))
        | st.dictionaries(keys, inner)
        | inner.map(Slotted)
        | inner.map(Plain)
    ),
    max_leaves=8,
)


@pytest.mark.campaign
@settings(deadline=None, max_examples=60, derandomize=True)
@given(values)
def test_values_come_back_with_their_types(value):
    assert repr(round_trip(value)) == repr(value)


@settings(deadline=None, max_examples=60, derandomize=True)
@given(
    arrays.arrays(st.sampled_from("?BqfdD"), arrays.array_shapes(min_dims=0, min_side=0)),
    st.booleans(),
)
def test_arrays_keep_their_bits_type_and_order(array, transposed):
    array = array.T if transposed else array
    copy = round_trip(array)
    assert (copy.dtype, copy.shape, copy.tobytes()) == (array.dtype, array.shape, array.tobytes())
    assert copy.flags.f_contiguous == array.flags.f_contiguous
    assert copy.flags.writeable


@pytest.mark.parametrize(
    "value",
    [np.float64(0.1), np.int32(3), np.True_, {1, 2}, slice(1, None), range(4), Pair(1, [2])],
    ids=repr,
)
def test_small_types(value):
    assert (round_trip(value), type(round_trip(value))) == (value, type(value))


def test_what_was_shared_is_shared_again():
    rng, array, loop = np.random.default_rng(0), np.zeros(2), Plain(None)
    loop.item = [loop]
    first, second = round_trip([(rng, array, loop), Slotted((rng, array, loop))])
    assert all(a is b for a, b in zip(first, second.item, strict=True))
    assert first[2].item[0] is first[2]


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_a_generator_draws_and_spawns_as_it_would_have(bits):
    rng = np.random.Generator(bits(5))
    rng.spawn(2), rng.integers(9, dtype=np.uint32)
    copy = round_trip(rng)
    assert copy.integers(2**31, dtype=np.uint32) == rng.integers(2**31, dtype=np.uint32)
    assert copy.spawn(1)[0].random() == rng.spawn(1)[0].random()


@pytest.mark.parametrize(
    "value", [lambda: 0, np.array([None]), Tally(a=1), Mortal(), int, iter([])]
)
def test_what_is_not_data_is_refused_by_place(value):
    with pytest.raises(TypeError, match=r"in Plain\.item cannot be stored"):
        encode(Plain(value), CLASSES, {})


@pytest.mark.parametrize(
    "name",
    [
        "subprocess:Popen",
        "asktell.core.run:Run",
        "ndarray",
        "user:Mortal",
    ],
)
def test_only_state_classes_are_revived(name):
    with pytest.raises(Outdated, match="no state class"):
        decode(forged([name], ["object", 0, {}]), CLASSES, {})


@pytest.mark.parametrize(
    "data",
    [
        pickle.dumps([1]),
        forged([], ["array", "|O", [1], "C", 0]) + b"\n12345678",
        forged([], ["array", "<f8", [10**9], "C", 0]),
        forged([], ["generator", ["dict", ["bit_generator"], ["seed"]], None]),
        forged([], ["call", "print"]),
    ],
)
def test_other_data_is_refused(data):
    with pytest.raises(Outdated, match="cannot be read"):
        decode(data, CLASSES, {})


def test_a_state_class_with_other_fields_is_noticed():
    with pytest.raises(Outdated, match="Budget has other fields: allowed, total"):
        decode(forged(["budget"], ["object", 0, {"allowed": 5, "spent": 1}]), CLASSES, {})


def test_a_field_that_was_gained_takes_its_default():
    budget = decode(forged(["budget"], ["object", 0, {"total": 5}]), CLASSES, {})
    assert (budget.total, budget.spent) == (5, 0)
