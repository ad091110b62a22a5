"""Pin a release: `python -m tests.released.pin FOLDER`, with that release installed.

It writes stored runs, what the release saw in them before and after finishing them, and the public
interface. A folder is written once, and never again.
"""

import json
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import asktell
from tests.released import interface, programs

STUDY = """\
method = "nelder-mead"
budget = 60
seed = 0

[variables]
a = [-1, 1]
b = [-1, 1]

[objective]
pattern = 'loss = (\\S+)'

[constraints.gap]
pattern = 'gap = (\\S+)'
max = 0

[simulator]
command = [
    "awk", "-v", "a={{a}}", "-v", "b={{b}}",
    'BEGIN { print "loss =", a^2 + b^2; print "gap =", 0.5 - a }',
]
"""


def interrupt(optimizer):
    """Leave a run with added, failed, pending and released points."""
    first = optimizer.ask()
    optimizer.tell(first, None)
    for _ in range(24):
        programs.tell(optimizer, optimizer.ask())
    x = (first.x + optimizer.best.x) / 2 if first.params is None else optimizer.best.x.copy()
    x[0] = 0.625
    optimizer.add(x, programs.value_of(x), constraints=[-0.125] if first.params else None)
    optimizer.release(optimizer.ask_batch(3).ids[1])


def begin(folder):
    def at(name):
        return {"budget": 60, "seed": 0, "store": folder / f"{name}.db"}

    yield "auto", asktell.Optimizer(programs.BOX, **at("auto"))
    yield "hsiga", asktell.Optimizer(programs.BOX, asktell.HSIGA(population=12), **at("hsiga"))
    yield "named", asktell.Optimizer(programs.NAMED, "de", **at("named"))
    yield "own", asktell.Optimizer(programs.BOX, programs.Walk, options={"reach": 0.2}, **at("own"))
    polished = {"bounds": programs.BOX, "method": "nelder-mead", "polish": True, **at("polished")}
    asktell.minimize(programs.value_of, max_time=1e-9, **polished)
    yield "polished", asktell.Optimizer.open(polished["store"])
    (folder / "study.toml").write_text(STUDY)
    subprocess.run([sys.executable, "-m", "asktell", "ask", folder / "study.toml"], check=True)
    optimizer = asktell.Optimizer.open(folder / "study.db")
    optimizer.release(optimizer.pending)
    yield "study", optimizer


def pin_later_kinds(folder):
    expected = {}
    for kind, keywords in programs.LATER.items():
        optimizer = asktell.Optimizer(**keywords, budget=40, seed=0, store=folder / f"{kind}.db")
        for count in range(20):
            if count in (3, 9):
                optimizer.tell(optimizer.ask(), None, note="the mesh collapsed")
            if count == 5:
                optimizer.retry()
            programs.answer(optimizer, optimizer.ask(), kind)
        optimizer.release(optimizer.ask_batch(3).ids[1])
        shrink(folder / f"{kind}.db")
        history = optimizer.history
        expected[kind] = [history.ids.tolist(), history.x.tolist(), programs.details(optimizer)]
    (folder / "kinds.json").write_text(json.dumps(expected) + "\n")


def pin_a_revised_run(folder):
    """One run with names, revisions, corrections, and each kind of point without a result."""
    bounds = {"gap": (0, 1), "metal": asktell.Choice(["tin", "zinc", "lead"])}
    names = {"objectives": "mass", "limits": {"stress": (None, 2)}}
    optimizer = asktell.Optimizer(
        bounds, "de", **names, budget=40, seed=0, store=folder / "revised.db"
    )
    for _ in range(14):
        candidate = optimizer.ask()
        optimizer.tell(candidate, programs.outputs_of(candidate.x), constraints={"fit": -1})
    optimizer.correct(3, {"mass": 0.515}, note="weighed again")
    optimizer.discard(5, note="the clamp was loose")
    optimizer.enqueue([[0.25, 1], [0.95, 1], [0.9, 2]])
    optimizer.release(optimizer.ask_batch(3).ids[2])
    bounds = {
        "ribs": asktell.Integer(1, 9),
        "gap": (0, 0.8),
        "metal": asktell.Choice(["lead", "zinc"]),
    }
    optimizer.revise(bounds, limits={"stress": (1, 1.5)}, earlier={"ribs": 4})
    optimizer.add([12, 0.5, 0], programs.outputs_of([0.5, 0]), constraints=[-1], strict=False)
    shrink(folder / "revised.db")
    (folder / "revised.json").write_text(json.dumps(programs.edits(optimizer)) + "\n")


def shrink(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript("PRAGMA page_size = 512; VACUUM")


def main(folder):
    pin_later_kinds(folder)
    pin_a_revised_run(folder)
    expected = {}
    for name, optimizer in begin(folder):
        interrupt(optimizer)
        shrink(folder / f"{name}.db")
        with tempfile.TemporaryDirectory() as scratch:
            copy = shutil.copy(folder / f"{name}.db", scratch)
            opened = asktell.Optimizer.open(copy, method=programs.Walk if name == "own" else None)
            expected[name] = {"opened": programs.seen(opened)}
            expected[name]["finished"] = programs.seen(programs.go_on(opened))
    (folder / "runs.json").write_text(json.dumps(expected) + "\n")
    (folder / "interface.json").write_text(json.dumps(interface.describe(), indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
