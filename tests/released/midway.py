"""Runs that release 0.2 stored in the middle of a batch, with speculative points out.

Each had its method inside other wrappers. The folder was written by calling `write` under that
release, and is never rewritten.
"""

import copy
import json

import numpy as np
from scipy.optimize import LinearConstraint

import asktell

BOX = [(-2, 3)] * 2
#: The method, the settings, how many points are out at once, and how many results were told.
RUNS = {
    "discrete": ("hsiga", {"bounds": [asktell.Integer(-6, 6)] * 2}, 3, 70),
    "kept": (
        "de",
        {"bounds": BOX, "constraints": LinearConstraint([1, 1], 1, keep_feasible=True)},
        3,
        31,
    ),
    "noisy": ("cmaes", {"bounds": BOX, "noisy": True}, 1, 13),
    "objectives": ("pareto-de", {"bounds": BOX, "objectives": 2}, 3, 40),
    # Its batch is paused, and the probes for the standard errors are going out.
    "residuals": ("sga", {"bounds": BOX, "residuals": True}, 1, 76),
}


def drive(optimizer, name, results):
    for _ in range(results):
        while len(optimizer.pending) < RUNS[name][2] and not optimizer.done:
            optimizer.ask()
        if pending := optimizer.pending:
            candidate = pending[optimizer.remaining % len(pending)]
            x = candidate.x - 0.3
            values = {
                "noisy": x @ x + np.sin(1e3 * candidate.id),
                "objectives": [x @ x, (x - 1) @ (x - 1)],
                "residuals": [*x, x[0] * x[1] + 1],
            }
            optimizer.tell(candidate, values.get(name, x @ x))
    return optimizer


def go_on(optimizer, name):
    """The x of all results, after 40 more evaluations than the first budget."""
    optimizer.extend(40)
    return drive(optimizer, name, 120).history.x


def write(folder):
    later = {}
    for name, (method, settings, _, told) in RUNS.items():
        store = folder / f"{name}.db"
        optimizer = asktell.Optimizer(method=method, budget=80, seed=1, store=store, **settings)
        later[name] = go_on(copy.copy(drive(optimizer, name, told)), name).tolist()
    (folder / "later.json").write_text(json.dumps(later))
