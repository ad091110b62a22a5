"""A call centre as a queue: random arrivals, several agents, and a limited number of calls on hold.

Times are in minutes, and costs are for one minute.
"""

import heapq
import math

import numpy as np

ARRIVALS = 4.0  # calls a minute
WAITING, LOST_CALL = 1.0, 3.0  # the cost of a minute on hold, and of a call that is turned away


def wages(agents: int, speed: float) -> float:
    """Quicker agents need more training, and cost disproportionately more."""
    return agents * (0.6 + 0.4 * speed**2)


def simulate(
    agents: int, speed: float, hold: int, seed: int, calls: int = 1000, warm_up: int = 100
) -> tuple[float, float]:
    """One shift's cost, and the fraction of its calls that were turned away."""
    # Every call has its own random numbers, even one that is turned away. So with one seed, any
    # two staffings meet the same calls.
    gaps, efforts = np.random.default_rng(seed).exponential(size=(2, warm_up + calls)).tolist()
    free_at, leaving = [0.0] * agents, list[float]()  # both are heaps of times
    now = waited = lost = 0.0
    for call, gap, effort in zip(range(-warm_up, calls), gaps, efforts, strict=True):
        now += gap / ARRIVALS
        while leaving and leaving[0] <= now:
            heapq.heappop(leaving)
        if len(leaving) >= agents + hold:
            lost += call >= 0
            continue
        start = max(now, free_at[0])
        end = start + effort / speed
        heapq.heapreplace(free_at, end)
        heapq.heappush(leaving, end)
        waited += (start - now) * (call >= 0)
    losses = ARRIVALS * (WAITING * waited + LOST_CALL * lost) / calls
    return wages(agents, speed) + losses, lost / calls


def exact(agents: int, speed: float, hold: int) -> tuple[float, float]:
    """The means of `simulate`. This queue (M/M/c/K) has a formula, which real ones lack."""
    weights = [
        math.prod(ARRIVALS / (speed * min(k, agents)) for k in range(1, callers + 1))
        for callers in range(agents + hold + 1)
    ]
    on_hold = sum(k * weight for k, weight in enumerate(weights[agents:])) / sum(weights)
    lost = weights[-1] / sum(weights)
    return wages(agents, speed) + WAITING * on_hold + LOST_CALL * ARRIVALS * lost, lost
