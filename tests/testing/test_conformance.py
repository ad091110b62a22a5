"""The conformance suite, over every registered method and over a user's own strategy."""

import numpy as np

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


for name in asktell.methods():
    title = "Test_" + name.replace("-", "_")
    globals()[title] = type(title, (Conformance,), {"method": name})
