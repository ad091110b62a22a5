"""`asktell ask`, `tell`, `release` and `retry`: the protocol in JSON, for any language."""

import argparse
import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs

from asktell.checks import whole_number
from asktell.cli.arguments import Subparsers
from asktell.errors import Finished

_NOTHING_LEFT = 3  # the exit status of `ask`; 1 and 2 are errors


def add_command(
    subparsers: Subparsers,
    name: str,
    handler: Callable[[argparse.Namespace], int | None],
    help: str,
) -> argparse.ArgumentParser:
    """Add a command whose first argument is a study or a stored run."""
    parser = subparsers.add_parser(name, help=help, description=f"{help[0].upper()}{help[1:]}.")
    parser.add_argument("run", type=Path, metavar="RUN", help="a study (.toml), or its stored run")
    parser.set_defaults(handler=handler)
    return parser


def add_result_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `tell` and `correct` share."""
    for option, metavar, help in (
        (
            "--constraints",
            "C",
            "the limited quantities, as numbers in the study's order or as NAME=NUMBER",
        ),
        (
            "--outputs",
            "NAME=NUMBER",
            "further numbers, to be recorded or for the study's expressions",
        ),
        (
            "--stderr",
            "ERROR",
            "in a noisy run, the standard error of the value; for several objectives, one for each "
            "or NAME=NUMBER",
        ),
        ("--x", "NAME=VALUE", "the variables that had other values than ask gave them"),
    ):
        parser.add_argument(
            option, nargs="+", action="extend", default=[], metavar=metavar, help=help
        )
    # Left to itself, argparse takes -1.5e-3 and -inf for options.
    parser._negative_number_matcher = re.compile(r"-([\d.]|inf|nan)", re.IGNORECASE)


def register(subparsers: Subparsers) -> None:
    ask = add_command(subparsers, "ask", _ask, "print the next point to evaluate, as JSON")
    ask.add_argument("--count", type=int, metavar="K", help="print an array of up to K points")
    ask.epilog = (
        f"A study's run is started if need be. With nothing left, the status is {_NOTHING_LEFT}."
    )

    tell = add_command(subparsers, "tell", _tell, "store the result of a point")
    tell.add_argument("id", type=int, nargs="?", metavar="ID", help="as ask gave it")
    tell.add_argument(
        "value",
        nargs="*",
        metavar="VALUE",
        help="a number, or nan or failed; several for several objectives or for residuals",
    )
    add_result_options(tell)
    tell.add_argument("--note", metavar="TEXT", help="to be recorded, such as a failure's cause")
    tell.add_argument(
        "--folder", type=Path, help="read the numbers from the files there, as the study says"
    )
    tell.add_argument(
        "--json",
        metavar="FILE",
        help="take results from a JSON file, or with - from standard input",
    )

    release = add_command(subparsers, "release", _release, "give back points whose jobs were lost")
    release.add_argument("ids", type=int, nargs="*", metavar="ID")
    release.add_argument("--all", action="store_true", help="every pending point")

    retry = add_command(subparsers, "retry", _retry, "send failed points out again, at no cost")
    retry.add_argument("ids", type=int, nargs="*", metavar="ID", help="default: every failure")


def _ask(arguments: argparse.Namespace) -> int:
    from asktell.reporting.status import summary
    from asktell.study.runs import open_run

    count = 1 if arguments.count is None else whole_number("--count", arguments.count, 1)
    named_run = open_run(arguments.run, start=True)
    try:
        batch = named_run.optimizer.ask_batch(count)
    except Finished:
        print(json.dumps(summary(named_run)))
        return _NOTHING_LEFT
    points: list[dict[str, Any]] = [
        {
            "id": each.id,
            "params": named_run.params(each),
            "x": [None if math.isnan(entry) else entry for entry in each.x.tolist()],
            **({} if each.seed is None else {"seed": each.seed}),
        }
        for each in batch
    ]
    for point in points:
        if derived := named_run.schema().derived_values(point["params"]):
            point["derived"] = derived
    print(json.dumps(points[0] if arguments.count is None else points))
    return 0


def _tell(arguments: argparse.Namespace) -> None:
    from asktell.reporting.status import summary
    from asktell.study.reported_results import (
        named_words,
        result_from_arguments,
        results_from_json,
        tell_all,
    )
    from asktell.study.runs import open_run

    id, note, folder = arguments.id, arguments.note, arguments.folder
    numbers = arguments.value, arguments.constraints, arguments.outputs
    actual, stderr = named_words("--x", arguments.x), arguments.stderr
    if arguments.json is not None:
        is_valid = (
            id is None and note is None and folder is None and not any([*numbers, actual, stderr])
        )
    else:
        is_valid = id is not None and any(numbers) == (folder is None)
    if not is_valid:
        raise ValueError(
            "tell takes either an ID and a VALUE (failed for a failure), an ID and --folder, "
            "or --json"
        )
    if arguments.json is not None:
        results = results_from_json(None if arguments.json == "-" else Path(arguments.json))
    else:
        reported = result_from_arguments(id, *numbers, note, actual, stderr)
        results = [attrs.evolve(reported, folder=folder)]
    named_run = open_run(arguments.run)
    tell_all(named_run, results)
    print(json.dumps(summary(named_run)))


def _release(arguments: argparse.Namespace) -> None:
    from asktell.study.runs import open_run

    if arguments.all == bool(arguments.ids):
        raise ValueError("release takes either ids or --all")
    named_run = open_run(arguments.run)
    with named_run.transaction():
        ids = arguments.ids or [candidate.id for candidate in named_run.optimizer.pending]
        named_run.optimizer.release(ids)
    print(json.dumps({"released": ids}))


def _retry(arguments: argparse.Namespace) -> None:
    from asktell.study.runs import open_run

    named_run = open_run(arguments.run)
    with named_run.transaction():
        before = set(named_run.run.released)
        named_run.optimizer.retry(arguments.ids or None)
        retried = sorted(set(named_run.run.released) - before)
    print(json.dumps({"retried": retried}))
