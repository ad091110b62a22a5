"""Measure search quality, and save each run as it finishes so that a measurement can resume.

    python -m benchmarks.quality bbob-5-500 engineering --solvers auto,cmaes:surrogate=true,peers

The score is the share of the targets 1e2 ... 1e-8 that a run reaches. `engineering` has no known
optima and shows medians; `designs` shows the share of runs within 0.01% of the best known value.
With several objectives the score is the hypervolume. The applied settings have 31 targets, from
10**-0.5 to 10**-3.5 of the way between the two values that benchmarks/references.py explains.
`laboratory` has one target, so its score is the share of runs within 15% of the best yield.
benchmarks/settings.py lists the settings.
"""

import argparse
import time
import zlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import records, scores
from benchmarks.arguments import count, names, numbers
from benchmarks.peers import PEERS
from benchmarks.records import Run
from benchmarks.settings import SETTINGS, Setting
from benchmarks.solvers import solve


class Job(NamedTuple):
    setting: str
    solver: str
    function: str
    instance: int


def run_job(job: Job) -> tuple[Job, Run, float]:
    """The job, its run and the CPU seconds it took."""
    start = time.process_time()
    setting = SETTINGS[job.setting]
    task = setting.task(job.function, job.instance)
    rng = np.random.default_rng([zlib.crc32(job.function.encode()), job.instance])
    try:
        meter = solve(job.solver, setting, task, rng)
    except Exception as error:
        error.add_note(f"in {job}")
        raise
    figures = meter.evaluations, meter.error, tuple(meter.hits), meter.deviation
    run = Run(job.function, job.instance, *figures)
    return job, run, time.process_time() - start


def run_jobs(jobs: Sequence[Job], workers: int) -> Iterator[tuple[Job, Run, float]]:
    # BLAS threads would only compete with the workers.
    if workers == 1:
        with threadpool_limits(1):
            yield from map(run_job, jobs)
        return
    pool = ProcessPoolExecutor(workers, initializer=threadpool_limits, initargs=(1,))
    try:
        for future in as_completed([pool.submit(run_job, job) for job in jobs]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def measure(name: str, args: argparse.Namespace) -> None:
    """Make the runs of one setting that are not saved yet, and print its scores."""
    setting = SETTINGS[name]
    functions = args.functions or setting.functions
    instances = args.instances or setting.instances
    paths = {solver: records.path_of(args.out, name, solver) for solver in _solvers(name, args)}
    jobs = []
    for solver, path in paths.items():
        if args.fresh:
            path.unlink(missing_ok=True)
        saved = {(run.function, run.instance) for run in records.load(path, functions, instances)}
        jobs += [
            Job(name, solver, f, i) for i in instances for f in functions if (f, i) not in saved
        ]

    seconds: dict[str, list[float]] = {solver: [] for solver in paths}
    for job, run, took in run_jobs(jobs, args.workers):
        records.append(paths[job.solver], run)
        seconds[job.solver].append(took)

    results = {solver: records.load(path, functions, instances) for solver, path in paths.items()}
    for solver, runs in results.items():
        figure = _figures(setting, runs)
        effort = f"{len(seconds[solver])} new in {sum(seconds[solver]):.0f} s of CPU"
        print(f"{name:24} {solver:16} {figure}({len(runs)} runs, {effort})", flush=True)
        for kind, own in scores.by_kind(runs).items() if setting.by_kind else ():
            print(f"  {kind:39} {_figures(setting, own)}({len(own)} runs)", flush=True)
    if args.detail or setting.by_function:
        _print_detail(name, results, functions)


def _figures(setting: Setting, runs: Sequence[Run]) -> str:
    figure = "" if setting.measure == "median" else f"{scores.score(setting, runs):.3f}  "
    if setting.with_error and (error := scores.standard_error(setting, runs)) is not None:
        figure += f"stderr {error:.3f}  "
    if (covered := scores.coverage(runs)) is not None:
        figure += f"{covered:.0%} within two standard errors  "
    return figure


def _print_detail(name: str, results: scores.Results, functions: Sequence[str]) -> None:
    """A row a function, beside the peers' saved runs on the setting's own instances."""
    setting = SETTINGS[name]
    peers = {}
    for peer in setting.peers:
        path = records.path_of(records.RESULTS, name, peer)
        runs = results.get(peer) or records.load(path, functions, setting.instances)
        if {run.function for run in runs} == set(functions):
            peers[peer] = runs
    print(scores.function_table(setting, {**results, **peers}))
    if setting.measure == "median" and peers:
        for solver, runs in results.items():
            if solver not in PEERS:
                print(scores.median_contest(setting, solver, runs, peers))


def _solvers(name: str, args: argparse.Namespace) -> Iterator[str]:
    for solver in args.solvers:
        if solver == "peers":
            yield from SETTINGS[name].peers
        else:
            yield solver


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("settings", nargs="+", choices=SETTINGS, metavar="SETTING", help=", ".join(SETTINGS))
    add("--solvers", type=names, default="auto", help=f"methods, peers, or {', '.join(PEERS)}")
    add("--instances", type=numbers, help="default: the setting's own, from 11 up")
    add("--functions", type=names, help="such as 1-5,8 or g1,g4; default: all")
    add("--workers", type=count, default=1, help="processes that share the runs")
    add("--out", type=Path, default=records.RESULTS, help="the folder of saved runs")
    add("--fresh", action="store_true", help="first delete these solvers' saved runs")
    add("--detail", action="store_true", help="print a row a function, beside the saved peers")
    args = parser.parse_args(argv)

    for name in args.settings:
        setting = SETTINGS[name]
        for option, given, known in [
            ("--functions", args.functions or (), setting.functions),
            ("--solvers", [solver for solver in args.solvers if solver in PEERS], setting.peers),
        ]:
            if unknown := [item for item in given if item not in known]:
                parser.error(f"{option}: {name} takes {', '.join(known)}; got {', '.join(unknown)}")
    for name in args.settings:
        measure(name, args)


if __name__ == "__main__":
    main()
