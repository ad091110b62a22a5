"""The tests that Optuna ships for samplers."""

import pytest
from optuna.testing import pytest_samplers as shipped

from asktell.adapters.optuna import AsktellSampler


class TestSampler(
    shipped.BasicSamplerTestCase,
    shipped.RelativeSamplerTestCase,
    shipped.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: AsktellSampler(seed=0)
