"""Types of command-line arguments."""

import argparse


def names(text: str) -> list[str]:
    """Expand a list such as `1-3,7,tension-spring`."""
    items: list[str] = []
    for item in text.split(","):
        first, _, last = item.partition("-")
        is_range = first.isdigit() and last.isdigit()
        items += map(str, range(int(first), int(last) + 1)) if is_range else [item]
    return list(dict.fromkeys(items))


def numbers(text: str) -> list[int]:
    return [int(name) for name in names(text)]


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected 1 or more, got {text}")
    return int(text)
