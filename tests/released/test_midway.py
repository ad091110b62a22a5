"""A search that release 0.2 stored in the middle of a batch goes on as it would have there."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import asktell
from tests.released import midway

FOLDER = Path(__file__).with_name("format_2_midway")
LATER = json.loads((FOLDER / "later.json").read_text())

pytestmark = pytest.mark.filterwarnings("error:The snapshot")


def continued(name, folder):
    return midway.go_on(asktell.Optimizer.open(shutil.copy(FOLDER / f"{name}.db", folder)), name)


@pytest.mark.parametrize("name", sorted(LATER.keys() - {"residuals", "noisy"}))
@pytest.mark.campaign_except(name=["discrete", "objectives"])
def test_the_same_points_follow(tmp_path, name):
    # Not to the bit, since processors round differently.
    np.testing.assert_allclose(continued(name, tmp_path), LATER[name], atol=1e-6)


@pytest.mark.campaign
def test_a_noisy_method_goes_on_with_the_same_points(tmp_path):
    """The estimate chooses the replicates, and it is not that of 0.2. So they are left out."""
    found, expected = (
        x[np.sort(np.unique(x.round(9), axis=0, return_index=True)[1])]
        for x in (continued("noisy", tmp_path), np.array(LATER["noisy"]))
    )
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_batch_that_was_paused_for_probes_is_finished(tmp_path):
    """The probes are not those of 0.2, so only the method's own points are compared."""
    own = asktell.Optimizer(midway.BOX, "sga", budget=100, seed=1)
    while not own.done:
        x = (candidate := own.ask()).x - 0.3
        own.tell(candidate, x @ x + (x[0] * x[1] + 1) ** 2)
    gaps = np.abs(own.history.x[:, None] - continued("residuals", tmp_path)).max(axis=2)
    assert gaps.min(axis=1).max() < 1e-6
