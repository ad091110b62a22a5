"""`asktell correct` and `discard`: replacing a recorded result, and taking results out."""

import argparse
import json

from asktell.cli.arguments import Subparsers
from asktell.cli.ask_tell import add_command, add_result_options


def register(subparsers: Subparsers) -> None:
    correct = add_command(subparsers, "correct", _correct, "replace numbers of a stored result")
    correct.add_argument("id", type=int, metavar="ID", help="as status or export shows it")
    correct.add_argument(
        "value", nargs="*", metavar="VALUE", help="as in tell, or NAME=NUMBER for any recorded name"
    )
    add_result_options(correct)
    correct.epilog = "What is not given stays, and the study's expressions are computed again."

    discard = add_command(subparsers, "discard", _discard, "take results out of a run")
    discard.add_argument("ids", type=int, nargs="+", metavar="ID")
    discard.epilog = "The budget that they have cost stays spent."

    for parser in correct, discard:
        parser.add_argument("--note", metavar="TEXT", help="the reason, to be recorded")


def _correct(arguments: argparse.Namespace) -> None:
    from asktell.study.corrections import correct
    from asktell.study.reported_results import named_words, result_from_arguments
    from asktell.study.runs import open_run

    numbers = arguments.value, arguments.constraints, arguments.outputs
    actual = named_words("--x", arguments.x)
    if not (any(numbers) or actual or arguments.stderr):
        raise ValueError("correct takes an ID and what is to change: a VALUE, or NAME=NUMBER")
    reported = result_from_arguments(
        arguments.id, *numbers, arguments.note, actual, arguments.stderr
    )
    changes = correct(open_run(arguments.run), reported)
    print(json.dumps({"corrected": arguments.id, "changes": changes}))


def _discard(arguments: argparse.Namespace) -> None:
    from asktell.study.reported_results import read_id
    from asktell.study.runs import open_run

    ids = sorted(set(map(read_id, arguments.ids)))
    open_run(arguments.run).optimizer.discard(ids, arguments.note)
    print(json.dumps({"discarded": ids}))
