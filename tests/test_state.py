"""Every object in a run's state has a tag, and exactly the fields that its class declares."""

import numpy as np
import pytest

import asktell
from asktell.optimizer import engine_of
from asktell.storage.codec import decode
from asktell.storage.snapshots import Snapshots

MIXED = [(-1, 1), (-1, 1), asktell.Integer(0, 9), asktell.Choice(["a", "b"])]
# `auto` takes seconds to pass through all its members.
METHODS = [
    pytest.param(name, marks=[pytest.mark.campaign] if name == "auto" else [])
    for name in asktell.methods()
]


@pytest.mark.parametrize("bounds", [MIXED[:2], MIXED], ids=["real", "mixed"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.campaign_for(bounds=[MIXED])
@pytest.mark.campaign_for(method=["surrogate"])
def test_each_stage_of_a_method_can_be_stored(method, bounds):
    optimizer = asktell.Optimizer(
        bounds, method, budget=150 if method == "surrogate" else 1300, seed=0
    )
    run = engine_of(optimizer).run
    snapshots, due = Snapshots(run), 0
    while not optimizer.done:
        batch = optimizer.ask_batch()
        if batch.ids[0] >= due:
            data, due = snapshots.take(), 1.2 * batch.ids[0]
            given = snapshots.given | {"log": None, "known": None}
            assert decode(data, snapshots.classes, given).budget == run.budget
        optimizer.tell(batch, (batch.x**2 - np.cos(9 * batch.x)).sum(axis=1))
