"""Arguments that several commands share."""

import argparse
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from asktell.experiments.trials import Settings

Subparsers: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_dimension(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dimension",
        type=int,
        metavar="D",
        help="number of variables, for hsiga, oega and rcgaqs (default: the paper's)",
    )


def add_trial_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that choose the problems, the seed and the number of processes."""
    parser.add_argument(
        "--problems",
        nargs="+",
        default=(),
        metavar="LABEL",
        help="only these, by the labels that `asktell problems` lists",
    )
    add_dimension(parser)
    parser.add_argument(
        "--seed", type=int, default=0, help="the first run's; the others count on (default: 0)"
    )
    parser.add_argument("--workers", type=int, metavar="N", help="processes (default: all cores)")


def trial_settings(arguments: argparse.Namespace, *, quick: bool = False) -> "Settings":
    """Collect the options of `add_trial_arguments`, and the command's own `--runs`."""
    from asktell.experiments.trials import Settings

    return Settings(
        quick=quick,
        runs=arguments.runs,
        labels=arguments.problems,
        dimension=arguments.dimension,
        seed=arguments.seed,
        workers=arguments.workers,
        progress=True,
    )
