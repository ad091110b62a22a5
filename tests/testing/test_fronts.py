"""The conformance suite for several objectives, over every method that takes them."""

import pytest

from asktell.strategies.registry import METHODS
from asktell.testing import FrontConformance

# The models of `auto` need fewer evaluations, and take far longer over each.
SETTINGS = {"auto": {"budget": 70, "pytestmark": [pytest.mark.campaign]}}

for name, method in METHODS.items():
    if "objectives" in method.abilities:
        title = "Test_" + name.replace("-", "_")
        members = {"method": name, **SETTINGS.get(name, {})}
        globals()[title] = type(title, (FrontConformance,), members)
