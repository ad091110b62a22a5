"""Staff a call centre at the least mean cost, turning away at most 2% of the calls."""

import numpy as np
from simulator import exact, simulate

import asktell

VARIABLES = {"agents": asktell.Integer(1, 12), "speed": (0.5, 2.5), "hold": asktell.Integer(0, 20)}
MOST_LOST = 0.02

for noisy in (False, True):
    rng = np.random.default_rng(0)
    optimizer = asktell.Optimizer(VARIABLES, budget=200, seed=0, noisy=noisy)
    while not optimizer.done:
        candidate = optimizer.ask()
        cost, lost = simulate(**candidate.params, rng=rng)
        optimizer.tell(candidate, cost, constraints=[lost - MOST_LOST])
    best = optimizer.best
    assert best is not None  # this simulator never fails
    cost, lost = exact(**best.params)
    print(
        "noisy={}: {agents} agents at {speed:.2f} calls a minute, {hold} on hold".format(
            noisy, **best.params
        )
    )
    print(f"  reported cost {best.value:.2f}" + f" +- {best.stderr:.2f}" * noisy)
    print(f"  true mean cost {cost:.2f}, with {lost:.1%} of the calls lost")
