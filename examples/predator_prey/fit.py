"""Fit a predator-prey model to 21 years of fur-trade records. The simulator is another process."""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import asktell

HERE = Path(__file__).parent
OBSERVED = np.loadtxt(HERE / "pelts.csv", delimiter=",", skiprows=2)[:, 1:]
BOUNDS = {
    "hare_birth": asktell.Real(0.1, 2, log=True),
    "predation": asktell.Real(0.003, 0.1, log=True),
    "lynx_death": asktell.Real(0.1, 2, log=True),
    "feeding": asktell.Real(0.003, 0.1, log=True),
    "first_hares": (10, 60),
    "first_lynxes": (1, 15),
}


def misfit(simulator: "subprocess.Popen[str]", params: Any) -> float | None:
    """The root mean square distance from the records, or None if the simulation failed."""
    assert simulator.stdout is not None
    print(json.dumps(params), file=simulator.stdin, flush=True)
    simulated = json.loads(simulator.stdout.readline())
    return None if simulated is None else float(np.sqrt(np.mean((simulated - OBSERVED) ** 2)))


def search(simulator: "subprocess.Popen[str]", method: str, **settings: Any) -> Any:
    optimizer = asktell.Optimizer(BOUNDS, method, **settings)
    while not optimizer.done:
        candidate = optimizer.ask()
        optimizer.tell(candidate, misfit(simulator, candidate.params))
    result = optimizer.result()
    print(f"{method}: misfit {result.fun:.3f} thousand pelts after {result.nfev} simulations")
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="hsiga", choices=asktell.methods())
    parser.add_argument("--budget", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    command = [sys.executable, str(HERE / "simulator.py"), str(len(OBSERVED))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as job:
        found = search(job, args.method, budget=args.budget, seed=args.seed)
        # A genetic algorithm finds the valley; a local search gets to its bottom far sooner.
        fitted = search(job, "quasi-newton", x0=found.params, budget=200, seed=args.seed)
    for name, value in fitted.params.items():
        print(f"  {name:13} {value:.4g}")


if __name__ == "__main__":
    main()
