import pytest

from asktell import Optimizer


@pytest.fixture(params=["memory", "stored"])
def begin(request, tmp_path):
    """Makes an `Optimizer`, whose `again()` gives it back as a later program would have it."""
    path = tmp_path / "run.db" if request.param == "stored" else None

    def make(*arguments, **keywords):
        optimizer = Optimizer(*arguments, **{"seed": 0} | keywords, store=path)
        optimizer.again = lambda **given: Optimizer.open(path, **given) if path else optimizer
        return optimizer

    return make
