"""A revised and corrected run of format 3 opens whole."""

import json
import shutil
from pathlib import Path

import pytest

import asktell
from asktell.optimizer import engine_of
from tests.released import programs

FORMAT_3 = Path(__file__).with_name("format_3")

pytestmark = pytest.mark.filterwarnings("error:The snapshot")


def test_it_has_its_results_and_its_changes_and_goes_on(tmp_path):
    optimizer = asktell.Optimizer.open(shutil.copy(FORMAT_3 / "revised.db", tmp_path))
    assert programs.edits(optimizer) == json.loads((FORMAT_3 / "revised.json").read_text())
    changes = engine_of(optimizer).run.record.log.changes
    assert [(each.kind, each.id, each.note) for each in changes] == [
        ("correct", 3, "weighed again"),
        ("discard", 5, "the clamp was loose"),
        ("revise", None, None),
    ]
    optimizer.release(optimizer.pending)
    while not optimizer.done:
        candidate = optimizer.ask()
        optimizer.tell(candidate, programs.outputs_of(candidate.x), constraints={"fit": -1})
    assert optimizer.result().nfev == 40
