"""The conformance suite that every method passes, for authors of strategies to run on theirs."""

from asktell.errors import missing_extra

try:
    import hypothesis  # noqa: F401
    import pytest
except ModuleNotFoundError as error:
    raise missing_extra(str(error.name), "testing") from error

pytest.register_assert_rewrite(
    "asktell.testing.conformance", "asktell.testing.fronts", "asktell.testing.machine"
)

from asktell.testing.conformance import Conformance  # noqa: E402 - after the line above
from asktell.testing.fronts import FrontConformance  # noqa: E402

__all__ = ["Conformance", "FrontConformance"]
