"""What was stored in format 2 opens whole. Only `auto` cannot go on from its snapshot."""

import json
import shutil
from pathlib import Path

import pytest

import asktell
from asktell.storage.access import stored_problem
from asktell.storage.methods import method_name
from tests.released import programs

FORMAT_2 = Path(__file__).with_name("format_2")
RUNS, KINDS = (json.loads((FORMAT_2 / name).read_text()) for name in ("runs.json", "kinds.json"))

pytestmark = pytest.mark.filterwarnings("error:The snapshot")


def reopen(name, folder):
    path = shutil.copy(FORMAT_2 / f"{name}.db", folder)
    if method_name(stored_problem(path)) != "auto":
        return asktell.Optimizer.open(path, method=programs.Walk if name == "own" else None)
    with pytest.warns(UserWarning, match="The snapshot .* cannot be used"):
        return asktell.Optimizer.open(path)


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.campaign_except(name=["auto", "hsiga", "named"])
def test_the_first_releases_kinds_of_run(tmp_path, name):
    optimizer = reopen(name, tmp_path)
    assert programs.seen(optimizer) == RUNS[name]["opened"]
    assert sorted(programs.go_on(optimizer).history.ids) == list(range(-1, 60))


@pytest.mark.parametrize("kind", KINDS)
def test_notes_outputs_vectors_and_new_variables(tmp_path, kind):
    optimizer = reopen(kind, tmp_path)
    history = optimizer.history
    assert [history.ids.tolist(), history.x.tolist(), programs.details(optimizer)] == KINDS[kind]
    assert [each.note for each in history if each.failed] == ["the mesh collapsed"]
    optimizer.release(optimizer.pending)
    while not optimizer.done:
        programs.answer(optimizer, optimizer.ask(), kind)
    assert sorted(optimizer.history.ids) == list(range(40))
