"""The conformance suite for several objectives, over every method that takes them."""

from asktell.strategies.registry import METHODS
from asktell.testing import FrontConformance

BUDGETS = {"auto": {"budget": 70}}

for name, method in METHODS.items():
    if "objectives" in method.abilities:
        title = "Test_" + name.replace("-", "_")
        members = {"method": name, **BUDGETS.get(name, {})}
        globals()[title] = type(title, (FrontConformance,), members)
