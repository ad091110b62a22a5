"""A program written against a release keeps working: nothing public is removed or changed."""

import json
from pathlib import Path

import pytest

from tests.released import interface


def still_serves(old, new):
    """Whether every call that suited the parameters `old` means the same under `new`."""
    if not isinstance(old, list):
        return old in (None, new)
    positional = [each for each in old if each.startswith("POSITIONAL")]
    in_order = all(
        then in (now, now.partition("=")[0]) for then, now in zip(positional, new, strict=False)
    )
    kept = all(each in new or any(now.startswith(f"{each}=") for now in new) for each in old)
    added = [each for each in new if each not in old]
    return in_order and kept and all("=" in each or each.startswith("VAR") for each in added)


@pytest.mark.parametrize("pinned", sorted(Path(__file__).parent.glob("*/interface.json")))
def test_the_names_signatures_and_flags_of_a_release_remain(pinned):
    then, now = json.loads(pinned.read_text()), interface.describe()
    assert sorted(then.keys() - now.keys()) == []
    assert [name for name in then if not still_serves(then[name], now[name])] == []


@pytest.mark.parametrize(
    ("new", "serves"),
    [
        (["POSITIONAL a=0", "POSITIONAL b=1", "KEYWORD c=2"], True),
        (["POSITIONAL b=1", "POSITIONAL a"], False),
        (["POSITIONAL a", "POSITIONAL b=2"], False),
        (["POSITIONAL a", "POSITIONAL b=1", "KEYWORD c"], False),
        (["POSITIONAL a"], False),
    ],
)
def test_what_counts_as_a_break(new, serves):
    assert still_serves(["POSITIONAL a", "POSITIONAL b=1"], new) is serves
