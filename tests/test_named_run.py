import pytest

from asktell import Optimizer
from asktell.named_run import NamedRun


@pytest.mark.parametrize("history", [True, False])
def test_the_best_of_a_noisy_run_has_outputs(history):
    optimizer = Optimizer([(0, 1)], "de", seed=0, noisy=True, history=history)
    optimizer.tell(optimizer.ask(), 1.0, outputs={"mass": 2})
    best = NamedRun(optimizer).best
    assert (best.id, best.outputs) == (0, {"mass": 2})


def test_the_names_follow_a_revision():
    optimizer = Optimizer({"gap": (0, 1)}, "de", objectives="mass")
    named_run = NamedRun(optimizer)
    assert (list(named_run.variables), named_run.schema().required) == (["gap"], ["mass"])
    optimizer.revise({"gap": (0, 1), "ribs": (1, 2)}, objectives="cost", limits={"sag": (0, 1)})
    assert named_run.space.names == ("gap", "ribs")
    assert named_run.schema().required == ["cost", "sag"]
