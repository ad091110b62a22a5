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


def residuals(simulator: "subprocess.Popen[str]", params: Any) -> Any:
    """How far each simulated count is from its record, or None if the simulation failed."""
    assert simulator.stdout is not None
    print(json.dumps(params), file=simulator.stdin, flush=True)
    simulated = json.loads(simulator.stdout.readline())
    return None if simulated is None else simulated - OBSERVED


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="auto", choices=asktell.methods())
    parser.add_argument("--budget", type=int, help="default: 250 for auto, and 3000 for the others")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    # Only auto models the residuals. The other methods see their sum of squares, and need more.
    budget = args.budget or (250 if args.method == "auto" else 3000)

    optimizer = asktell.Optimizer(
        BOUNDS, args.method, residuals=True, budget=budget, seed=args.seed
    )
    command = [sys.executable, str(HERE / "simulator.py"), str(len(OBSERVED))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as job:
        while not optimizer.done:
            candidate = optimizer.ask()
            optimizer.tell(candidate, residuals(job, candidate.params))
    report(args.method, optimizer.result())


def report(method: str, result: Any) -> None:
    misfit = np.sqrt(result.fun / OBSERVED.size)  # the root mean square
    print(f"{method}: misfit {misfit:.3f} thousand pelts after {result.nfev} simulations")
    for name, value, error in zip(BOUNDS, result.x, result.x_stderr, strict=True):
        print(f"  {name:13} {value:8.4g} +- {error:.2g}")
    print(result.message)


if __name__ == "__main__":
    main()
