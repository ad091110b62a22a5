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
FULL_BUDGETS = {"surrogate": 150}
# These pass in fewer evaluations too. Their later phases and restarts are left to the campaign.
QUICK_BUDGETS = {"auto": 120, "surrogate": 80, "nelder-mead": 800, "quasi-newton": 400}
# The papers' methods other than HSIGA get one quick test each, and their suites in the campaign.
VARIANTS = [
    *("iga", "sga", "scga", "rcgaqs", "cga", "oega"),
    *("rf", "ga", "ganm", "rfga", "rfganm", "rfnm"),
]
# A model is slow even at its quick budget, so these are its only tests outside the campaign.
QUICK_FOR_MODELS = {
    "test_a_copy_continues_bit_for_bit",
    "test_a_feasible_point_beats_any_other",
    "test_a_small_space_is_used_up",
    "test_asks_before_any_tell_are_distinct",
    "test_integers_reach_both_ends",
    "test_the_budget_is_spent_exactly_and_can_be_extended",
    "test_the_search_beats_uniform_points",
}
# These two draw many runs, with budgets of their own.
DRAWN = {
    "test_any_mix_of_calls_keeps_the_promises",
    "test_a_whole_run_in_any_dimension_for_any_workers",
}
TESTS = {name for name in vars(Conformance) if name.startswith("test_")}


def add_suite(title, name, budget, tests=TESTS, **members):
    title += "_" + name.replace("-", "_")
    members |= dict.fromkeys(TESTS - tests)
    globals()[title] = type(title, (Conformance,), {"method": name, "budget": budget, **members})


for name in asktell.methods():
    slow = {"pytestmark": [pytest.mark.campaign]}
    full = FULL_BUDGETS.get(name, Conformance.budget)
    if name in VARIANTS or name in QUICK_BUDGETS:
        add_suite("TestCampaign", name, full, **slow)
    if name in ("auto", "surrogate"):
        add_suite("Test", name, QUICK_BUDGETS[name], QUICK_FOR_MODELS)
        add_suite("TestShort", name, QUICK_BUDGETS[name], TESTS - QUICK_FOR_MODELS - DRAWN, **slow)
    elif name in QUICK_BUDGETS:
        add_suite("Test", name, QUICK_BUDGETS[name], TESTS - DRAWN)
    elif name not in VARIANTS:
        add_suite("Test", name, full, TESTS - DRAWN)
        add_suite("TestCampaign", name, full, DRAWN, **slow)


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_searches_and_its_copy_continues(name):
    suite = suite_of(name, budget=700)
    suite.test_a_copy_continues_bit_for_bit()
    suite.test_one_variable()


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
