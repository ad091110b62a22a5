"""Measure opening a stored run, one ask and tell on it, and revising it, as the run grows.

    python -m benchmarks.storage [--sizes 1000,100000] [--method hsiga] [--folder DIR]

Opening is the best of five, and an ask and tell the mean of `--calls`. The difference between
wall and CPU time is the wait for the disk that holds `--folder`.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import asktell
from asktell.optimizer import engine_of
from benchmarks.arguments import count, numbers

SPACES = {"real": [(-5, 5)] * 10, "integer": [asktell.Integer(-500, 500)] * 10}


def timed(function: Callable[[], object]) -> tuple[float, float]:
    """CPU and wall milliseconds."""
    cpu, wall = time.process_time(), time.perf_counter()
    function()
    return 1e3 * (time.process_time() - cpu), 1e3 * (time.perf_counter() - wall)


def measure(path: Path, space: str, size: int, method: str, calls: int) -> str:
    optimizer = asktell.Optimizer(SPACES[space], method, budget=size + calls, seed=0, store=path)
    with engine_of(optimizer).transaction():  # one commit, since filling the file is not measured
        while (left := optimizer.remaining - calls) > 0:
            batch = optimizer.ask_batch() if left > 500 else optimizer.ask_batch(1)
            optimizer.tell(batch, (batch.x**2).sum(axis=1))

    def ask_and_tell() -> None:
        for _ in range(calls):
            candidate = optimizer.ask()
            optimizer.tell(candidate, candidate.x @ candidate.x)

    cpu, wall = timed(ask_and_tell)
    open_cpu, open_wall = min(timed(lambda: asktell.Optimizer.open(path)) for _ in range(5))
    megabytes = path.stat().st_size / 1e6

    def revise() -> None:
        bounds = [*SPACES[space], (0, 1)]
        optimizer.extend(1)
        optimizer.revise(bounds, objectives="value", limits={"value": (1, None)}, earlier={10: 0.5})
        optimizer.ask()

    return (
        f"{space:8}{size:9,} evaluations {megabytes:5.1f} MB"
        f"  open {open_cpu:4.0f} ms CPU, {open_wall:4.0f} ms wall"
        f"  ask and tell {cpu / calls:4.1f} ms CPU, {wall / calls:5.1f} ms wall"
        f"  revise and ask {timed(revise)[0] / 1e3:.2f} s CPU"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=numbers, default=[1000, 100_000])
    parser.add_argument("--method", default="hsiga")
    parser.add_argument("--calls", type=count, default=200)
    parser.add_argument("--folder", help="by default, the system's temporary folder")
    settings = parser.parse_args()
    for space in SPACES:
        for size in settings.sizes:
            with tempfile.TemporaryDirectory(dir=settings.folder) as folder:
                path = Path(folder, "run.db")
                print(measure(path, space, size, settings.method, settings.calls), flush=True)


if __name__ == "__main__":
    main()
