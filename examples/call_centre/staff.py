"""Staff a call centre at the least mean cost, turning away at most 2% of the calls."""

import itertools
import statistics

from simulator import exact, simulate

import asktell

VARIABLES = {"agents": asktell.Integer(1, 12), "speed": (0.5, 2.5), "hold": asktell.Integer(0, 20)}
MOST_LOST = 0.02
RUNS = 5


def search(run: int, noisy: bool = False, seeded: bool = False) -> asktell.Evaluation:
    optimizer = asktell.Optimizer(
        VARIABLES,
        objectives="cost",
        limits={"lost": (None, MOST_LOST)},
        budget=100,
        seed=run,
        noisy=noisy,
        seeded=seeded,
    )
    own_seeds = itertools.count(1000 * run)
    while not optimizer.done:
        candidate = optimizer.ask()
        cost, lost = simulate(**candidate.params, seed=candidate.seed or next(own_seeds))
        optimizer.tell(candidate, {"cost": cost, "lost": lost})
    assert optimizer.best is not None  # this simulator never fails
    return optimizer.best


def least_cost() -> float:
    """The true optimum, which only the queue's formula can give."""
    speeds = [step / 100 for step in range(50, 251)]
    means = itertools.starmap(exact, itertools.product(range(1, 13), speeds, range(21)))
    return min(cost for cost, lost in means if lost <= MOST_LOST)


def variance_of_difference(lag: int) -> float:
    """That of the costs of two similar staffings. With a `lag` of 0 they share their seeds."""
    return statistics.variance(
        simulate(5, 1.1, 7, seed)[0] - simulate(5, 1.2, 7, seed + lag)[0] for seed in range(200)
    )


saving = variance_of_difference(lag=200) / variance_of_difference(lag=0)
print(f"To tell two staffings apart takes {saving:.0f} times as many shifts without shared seeds.")
least = least_cost()
print(f"The least mean cost is {least:.3f}.")
for title, settings in [
    ("Noise ignored", {}),
    ("noisy=True", {"noisy": True}),
    ("seeded=True", {"seeded": True}),
]:
    print(title)
    excess = 0.0
    for best in (search(run, **settings) for run in range(RUNS)):
        cost, lost = exact(**best.params)
        excess += (cost - least) / RUNS
        staff = "{agents} agents at {speed:.2f} calls a minute, {hold:2} on hold".format(
            **best.params
        )
        reported = f"{best.value:.2f}" + f" +- {best.stderr:.2f}" * bool(settings)
        print(f"  {staff}: reported {reported}, truly {cost:.2f} with {lost:.1%} lost")
    print(f"  The true cost is {excess:.3f} above the least, on average.")
