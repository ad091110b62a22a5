from contextlib import suppress

with suppress(ImportError):  # the hosts' environment has no Hypothesis
    from hypothesis import settings

    settings.register_profile("seeded", derandomize=True, deadline=None)
    settings.load_profile("seeded")
