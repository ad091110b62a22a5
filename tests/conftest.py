import gc
from contextlib import suppress

import pytest

with suppress(ImportError):  # the hosts' environment has no Hypothesis
    from hypothesis import settings

    settings.register_profile("seeded", derandomize=True, deadline=None)
    settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Modules and tests last to the end, so the garbage collector need not go through them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()
