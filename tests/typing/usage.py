"""Programs as users write them, for mypy to check. An ignored error must be there."""

from typing import Any, assert_type

import optuna

import asktell
import asktell.adapters.nevergrad as ng
from asktell.adapters import scipy
from asktell.adapters.gest import Generator
from asktell.adapters.nevergrad.optimizer import Optimizer
from asktell.adapters.optuna import AsktellSampler
from asktell.arrays import Array


def simulate(p: dict[str, Any]) -> float:
    return float((p["length"] - 1.2) ** 2 + abs(p["ribs"] - 7))


bounds = {"length": (0.1, 2), "ribs": asktell.Integer(2, 12)}
optimizer = asktell.Optimizer(bounds, asktell.HSIGA(population=30), budget=200, seed=0)
while not optimizer.done:
    candidate = optimizer.ask()
    optimizer.tell(candidate, simulate(candidate.params))
assert_type(optimizer.history[0].params, dict[str, Any])

result = asktell.minimize(simulate, bounds=bounds)
assert_type(optimizer.result(), asktell.Result)
assert_type(asktell.least_squares(lambda x: x, [1]).residuals, Array)
assert_type(result.x, Array)
assert_type(result.fun, float)
assert_type(result.params, dict[str, Any])
assert_type(result.reason, asktell.Reason)
assert_type(result.history, asktell.History)

assert_type(asktell.HSIGA().restart, bool)
asktell.HSIGA(population="many")  # type: ignore[arg-type]
asktell.HSIGA(populaton=30)  # type: ignore[call-arg]
asktell.minimise(simulate)  # type: ignore[attr-defined]

assert_type(scipy.minimize(sum, [1], method="auto").x, Array)
assert_type(scipy.hsiga(sum, [1]).nfev, int)
scipy.hsigga(sum, [1])  # type: ignore[attr-defined]
assert_type(ng.optimizers.Auto(2, budget=10), Optimizer)
assert_type(Generator(None).suggest(), list[dict[str, Any]])
optuna.create_study(sampler=AsktellSampler(seed=0))
