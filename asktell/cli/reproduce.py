"""`asktell reproduce`."""

import argparse

import attrs

from asktell.cli.arguments import Subparsers, add_trial_arguments, trial_settings


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "reproduce",
        help="rerun a paper's experiments",
        description="Rerun a paper's experiments and print the figures beside the published ones.",
    )
    parser.add_argument("paper", metavar="PAPER", help="hsiga, oega, rcgaqs, rf or scga")
    parser.add_argument("--quick", action="store_true", help="a small part of them")
    parser.add_argument(
        "--runs", type=int, metavar="N", help="runs for each figure (default: the paper's)"
    )
    parser.add_argument(
        "--only",
        nargs="+",
        default=(),
        metavar="EXPERIMENT",
        help="only these experiments, by the names on the paper's page (default: all)",
    )
    parser.add_argument(
        "--cap",
        type=int,
        metavar="N",
        help="cut every budget to N evaluations; runs that end by a paper's own rule have none",
    )
    add_trial_arguments(parser)
    parser.set_defaults(handler=_reproduce)


def _reproduce(arguments: argparse.Namespace) -> None:
    from asktell.experiments.papers import reproduce

    settings = attrs.evolve(trial_settings(arguments, quick=arguments.quick), cap=arguments.cap)
    for index, table in enumerate(reproduce(arguments.paper, settings, arguments.only)):
        print(f"\n{table}" if index else table, flush=True)
