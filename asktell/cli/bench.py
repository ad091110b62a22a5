"""`asktell bench`."""

import argparse
from pathlib import Path

from asktell.cli.arguments import Subparsers, add_trial_arguments, trial_settings
from asktell.problems import suites


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "bench",
        help="compare methods on a suite of problems",
        description="Compare methods by success rate, evaluations to the target and final error. "
        "An error is (value - optimum) / max(1, |optimum|).",
    )
    parser.add_argument("suite", metavar="SUITE", help=", ".join(suites()))
    parser.add_argument(
        "--methods",
        nargs="+",
        default=["auto"],
        metavar="METHOD",
        help="names, each with any options, as in hsiga:population=80; or all (default: auto)",
    )
    parser.add_argument(
        "--forms",
        nargs="+",
        default=["plain"],
        metavar="FORM",
        help="plain, shifted, rotated, shifted-rotated, mirrored (default: plain)",
    )
    parser.add_argument(
        "--budget", type=float, metavar="N", help="evaluations a run (default: 1000 a variable)"
    )
    parser.add_argument(
        "--tolerance", type=float, default=1e-6, help="the error to reach (default: 1e-6)"
    )
    parser.add_argument(
        "--runs", type=int, metavar="N", help="runs of a method on a problem (default: 10)"
    )
    add_trial_arguments(parser)
    parser.add_argument("--summary", action="store_true", help="print only the summary table")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write one row a run")
    parser.add_argument(
        "--plots", type=Path, metavar="FOLDER", help="write convergence.png and ecdf.png"
    )
    parser.set_defaults(handler=_bench)


def _bench(arguments: argparse.Namespace) -> None:
    from asktell.experiments.bench import Bench

    settings = trial_settings(arguments)
    bench = Bench(
        arguments.suite,
        arguments.methods,
        arguments.forms,
        arguments.budget,
        arguments.tolerance,
        settings,
    )
    # A missing extra or a bad path should show before the runs, not after them.
    if arguments.plots:
        from asktell.experiments import plots

        arguments.plots.mkdir(parents=True, exist_ok=True)
    if arguments.csv:
        arguments.csv.parent.mkdir(parents=True, exist_ok=True)
        arguments.csv.open("a").close()

    report = bench.run()
    try:
        if arguments.csv:
            report.runs().write_csv(arguments.csv)
        if arguments.plots:
            plots.convergence(report).savefig(arguments.plots / "convergence.png")
            plots.ecdf(report).savefig(arguments.plots / "ecdf.png")
    finally:
        if not arguments.summary:
            print(report.details(), end="\n\n")
        print(report.summary())
