import pytest

import asktell


@pytest.fixture(scope="session")
def run():
    """Runs an `Optimizer` to its end. `fun` gives a value, or one and the keywords of `tell`."""

    def to_the_end(fun, bounds, method="cmaes", in_flight=1, **settings):
        optimizer, out = asktell.Optimizer(bounds, method, seed=0, **settings), []
        while out or not optimizer.done:
            while len(out) < in_flight and not optimizer.done:
                out.append(optimizer.ask())
            candidate = out.pop(0)
            told = fun(candidate.params or candidate.x)
            value, keywords = told if isinstance(told, tuple) else (told, {})
            optimizer.tell(candidate, value, **keywords)
        return optimizer

    return to_the_end
