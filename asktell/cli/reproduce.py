"""`asktell reproduce`."""

import argparse

from asktell.cli.arguments import Subparsers, add_trial_arguments, trial_settings


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "reproduce",
        help="rerun a paper's experiment",
        description="Rerun a paper's experiment and print the figures beside the published ones.",
    )
    parser.add_argument("paper", metavar="PAPER", help="hsiga, oega, rcgaqs, rf or scga")
    parser.add_argument("--quick", action="store_true", help="a small part of the experiment")
    parser.add_argument(
        "--runs", type=int, metavar="N", help="runs for each figure (default: the paper's)"
    )
    add_trial_arguments(parser)
    parser.set_defaults(handler=_reproduce)


def _reproduce(arguments: argparse.Namespace) -> None:
    from asktell.experiments.papers import reproduce

    settings = trial_settings(arguments, quick=arguments.quick)
    print(*reproduce(arguments.paper, settings), sep="\n\n")
