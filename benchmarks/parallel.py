"""Measure how busy the workers are kept when evaluations take times that vary tenfold.

    python -m benchmarks.parallel [--methods auto hsiga] [--modes asynchronous] [--store]

Busy is the time slept in the objective, over the workers times the wall time. The first figure
is for the whole `minimize` call, in which starting and ending the processes count as idle. The
second is from when the last worker begins its first evaluation until the last evaluation begins.
"""

import argparse
import os
import tempfile
import time
import zlib
from functools import partial
from pathlib import Path

import numpy as np

import asktell
from benchmarks.arguments import count
from benchmarks.measure import Vector


def simulate(x: Vector, shortest: float, log: Path) -> float:
    seconds = shortest * (1 + 9 * zlib.crc32(x.tobytes()) / 2**32)
    with log.open("a") as file:
        print(os.getpid(), time.time(), seconds, file=file)
    time.sleep(seconds)
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


def measure(method: str, mode: str, settings: argparse.Namespace) -> str:
    with tempfile.TemporaryDirectory() as folder:
        log, began = Path(folder, "seconds"), time.monotonic()
        result = asktell.minimize(
            partial(simulate, shortest=settings.shortest, log=log),
            method=method,
            bounds=[(-5, 10)] * 10,
            budget=settings.budget,
            seed=0,
            workers=settings.workers,
            asynchronous=mode == "asynchronous",
            store=Path(folder, "run.db") if settings.store else None,
        )
        wall = time.monotonic() - began
        pids, starts, seconds = np.loadtxt(log, ndmin=2).T
    window = max(starts[pids == pid].min() for pid in set(pids)), starts.max()
    inside = np.clip(starts + seconds, *window) - np.clip(starts, *window)
    whole = seconds.sum() / (settings.workers * wall)
    under_way = inside.sum() / (settings.workers * (window[1] - window[0]))
    return (
        f"{method:12} {mode:13} busy {whole:5.1%} of {wall:.0f} s,"
        f" {under_way:5.1%} once under way; best {result.fun:.3g}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    modes = ["in-step", "asynchronous"]
    parser.add_argument("--methods", nargs="+", default=["auto", "hsiga"])
    parser.add_argument("--modes", nargs="+", choices=modes, default=modes)
    parser.add_argument("--workers", type=count, default=16)
    parser.add_argument("--budget", type=count, default=1600)
    parser.add_argument("--shortest", type=float, default=0.2, help="seconds")
    parser.add_argument("--store", action="store_true", help="keep the run in a file")
    settings = parser.parse_args()
    for method in settings.methods:
        for mode in settings.modes:
            print(measure(method, mode, settings), flush=True)


if __name__ == "__main__":
    main()
