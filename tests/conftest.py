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


def pytest_itemcollected(item):
    """Gives the mark `campaign` to the cases that `campaign_for` or `campaign_except` picks."""

    def is_listed(mark):
        return all(item.callspec.params[name] in values for name, values in mark.kwargs.items())

    picked = [is_listed(mark) for mark in item.iter_markers("campaign_for")]
    picked += [not is_listed(mark) for mark in item.iter_markers("campaign_except")]
    if any(picked):
        item.add_marker(pytest.mark.campaign)
