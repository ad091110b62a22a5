"""The user's side of the stored runs in this folder. They depend on it, so only add to it."""

import json

import numpy as np
from scipy.optimize import LinearConstraint

import asktell

BOX = [(-1, 1)] * 3
NAMED = {
    "width": (0.1, 2),
    "rate": asktell.Real(1e-3, 1, log=True),
    "teeth": asktell.Integer(3, 9),
    "metal": asktell.Choice(["tin", "zinc"]),
}


class Walk(asktell.Strategy):
    def __init__(self, setup, reach=0.1):
        super().__init__(setup)
        self.reach, self.best = reach, None

    def ask(self):
        if self.best is None:
            return self.setup.first_points(4)
        return self.best.x + self.reach * self.rng.normal(size=(4, self.box.dimension))

    def tell(self, results):
        self.best = results.best(self.best)
        self.last_scores = results.scores


#: What format 2 was the first to hold.
LATER = {
    "steps": {
        "bounds": [asktell.Real(0, 1, step=0.05), asktell.Integer(1, 99, log=True), (0, None)],
        "x0": [0.5, 2, 1],
        "patience": 55,
        "constraints": LinearConstraint([[1, 0, 1]], 0.5, keep_feasible=True),
    },
    "residuals": {"bounds": BOX, "residuals": True},
    "objectives": {"bounds": BOX, "objectives": 2, "maximize": [False, True]},
    "noisy": {"bounds": BOX, "noisy": True},
}


def answer(optimizer, candidate, kind):
    x = candidate.x
    values = {
        "residuals": [*(x - 0.3), x[0] * x[1]],
        "objectives": [value_of(x), -x @ x],
        "noisy": value_of(x) + 0.1 * np.sin(1e3 * candidate.id),
    }
    optimizer.tell(candidate, values.get(kind, value_of(x)), outputs={"size": x @ x})


def details(optimizer):
    """The notes, outputs and vectors of a run, as JSON values."""
    rows = [
        [each.note, each.outputs, np.asarray(each.vector).tolist()] for each in optimizer.history
    ]
    return json.loads(json.dumps(rows).replace("NaN", "null"))


def value_of(x):
    return float(((x - 0.3) ** 2).sum())


def tell(optimizer, candidate):
    constraints = [0.5 - candidate.x[0]] if candidate.params else None
    optimizer.tell(candidate, value_of(candidate.x), constraints=constraints)


def go_on(optimizer):
    """Finish a run whose program died."""
    optimizer.release(optimizer.pending)
    while not optimizer.done:
        tell(optimizer, optimizer.ask())
    return optimizer


def seen(optimizer):
    """All that a user can see of a run, as JSON values."""
    history = optimizer.history
    return {
        "ids": history.ids.tolist(),
        "x": history.x.tolist(),
        "values": np.where(history.failed, None, history.values).tolist(),
        "constraints": history.constraints[~history.failed].tolist(),
        "pending": [[each.id, each.x.tolist()] for each in optimizer.pending],
        "best": [optimizer.best.id, optimizer.best.params],
        "remaining": optimizer.remaining,
    }


def outputs_of(x):
    return {"mass": float(x[-2] + x[-1]), "stress": float(2 - x[-2]), "seconds": 7.0}


def edits(optimizer):
    """What a revised run holds, as JSON values."""
    result = optimizer.result()
    return {
        "results": [
            [each.id, each.params, each.outputs, each.constraints.tolist(), each.excluded]
            for each in result.history
        ],
        "pending": [[each.id, each.params] for each in optimizer.pending],
        "counts": [optimizer.best.id, result.nfev, optimizer.remaining],
    }
