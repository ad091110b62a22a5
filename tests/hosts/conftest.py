"""Campaigns in Xopt and optimas. They need an environment of their own: `python3 run.py hosts`."""

import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs/generator-standard.md"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def manual():
    """Runs the page's first example, then the block that imports a host. Returns their names."""

    def run(host):
        first, *others = re.findall(r"^```py\w*\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S)
        names = {"__name__": "__main__"}
        exec("\n".join([first, *(each for each in others if f"from {host}" in each)]), names)
        return names

    return run


@pytest.fixture
def best_stiffness():
    """Of the page's example: five ribs, and the length at which the mass is 10."""
    return pytest.approx((10 / 6 * 5) ** 0.5, rel=0.02)
