"""The conformance suite, over every registered method and over a user's own strategy."""

import numpy as np
import pytest

import asktell
from asktell.testing import Conformance


class ShrinkingSearch(asktell.Strategy):
    """Has nothing but ask and tell."""

    def __init__(self, setup):
        super().__init__(setup)
        self.best = None
        self.reach = 1.0

    def ask(self):
        if self.best is None:
            return self.setup.first_points(8)
        if self.reach < 1e-9:
            return self.nothing()
        self.reach *= 0.8
        noise = self.rng.standard_normal((8, self.box.dimension))
        return self.best.x + self.reach * self.box.width * noise

    def tell(self, results):
        self.best = results.best(self.best)
        assert not np.isnan(results.scores).any()


class TestOwnStrategy(Conformance):
    method = ShrinkingSearch


# The model needs far fewer evaluations, and takes far longer over each.
BUDGETS = {"surrogate": {"budget": 150}}

for name in asktell.methods():
    title = "Test_" + name.replace("-", "_")
    globals()[title] = type(title, (Conformance,), {"method": name, **BUDGETS.get(name, {})})


class Uniform(asktell.Strategy):
    def ask(self):
        return self.box.uniform(self.rng, 20)

    def tell(self, results):
        pass


class Stuck(asktell.Strategy):
    """Never gets away from the best of its first points."""

    best = None

    def ask(self):
        if self.best is None:
            return self.box.uniform(self.rng, 100)
        return self.best.x + 1e-6 * self.rng.standard_normal((20, self.box.dimension))

    def tell(self, results):
        self.best = results.best(self.best)


class BlindToSmallValues(Uniform):
    """A rough search, which keeps to one corner once the values seem equal."""

    flat = False

    def ask(self):
        if self.flat or self.setup.budget.spent == 0:
            return self.box.from_unit(0.01 * self.rng.random((20, self.box.dimension)))
        return self.box.from_unit(0.55 * self.rng.random((20, self.box.dimension)))

    def tell(self, results):
        self.flat = np.ptp(results.scores) < 1e-8


def suite_of(method, **attributes):
    return type("Suite", (Conformance,), {"method": method, **attributes})()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("method", [Uniform, Stuck])
def test_a_broken_search_fails(method, seed):
    def start(self, bounds):
        return Conformance.start(self, bounds, seed=seed)

    with pytest.raises(AssertionError, match=r"no better|do not gather"):
        suite_of(method, start=start).test_the_search_beats_uniform_points()


def test_a_rough_search_that_depends_on_the_units_fails():
    suite = suite_of(BlindToSmallValues)
    suite.test_the_units_of_the_value_do_not_matter(1e12, 0)
    with pytest.raises(AssertionError):
        suite.test_the_units_of_the_value_do_not_matter(1e-12, 0)


def test_a_subclass_says_how_good_its_search_must_be():
    suite_of(Uniform, budget=300, tolerance=0.4).test_the_search_beats_uniform_points()
