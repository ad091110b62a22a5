"""`asktell status`, `export`, `plot` and `add`: the commands on a run's results."""

import argparse
import io
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import attrs

from asktell.cli.arguments import Subparsers
from asktell.cli.ask_tell import add_command
from asktell.errors import expected

if TYPE_CHECKING:
    from asktell.named_run import NamedRun

_FORMATS = ("csv", "json")


def register(subparsers: Subparsers) -> None:
    status = add_command(subparsers, "status", _status, "show a run's progress and best point")
    status.add_argument("--json", action="store_true", help="print it as JSON")

    export = add_command(subparsers, "export", _export, "write a run's evaluations as CSV or JSON")
    export.add_argument(
        "-o", "--out", type=Path, metavar="FILE", help="where to (default: standard output)"
    )
    export.add_argument(
        "--format", choices=_FORMATS, type=str.lower, help="default: as FILE ends, or else csv"
    )

    export.add_argument("--front", action="store_true", help="only the front of several objectives")

    plot = add_command(
        subparsers, "plot", _plot, "draw a run's convergence, failures and variables"
    )
    plot.add_argument(
        "-o", "--out", type=Path, metavar="FILE", help="a .png, .svg or .pdf (default: RUN as .png)"
    )

    add = add_command(subparsers, "add", _add, "add earlier results from a CSV file, all or none")
    add.add_argument("csv", type=Path, metavar="CSV")
    add.add_argument("--value", metavar="COLUMN", help="the objective's column (default: value)")
    add.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help=". or , if the file leaves it open"
    )
    add.add_argument("--encoding", help="the code page of a file that is not Unicode, as cp1252")
    outside = add.add_mutually_exclusive_group()
    for word, help in (
        ("skip", "leave out rows that lie outside the bounds"),
        ("keep", "keep them as excluded results, which only inform the search"),
    ):
        outside.add_argument(
            f"--{word}-outside", action="store_const", dest="outside", const=word, help=help
        )


def print_status(named_run: "NamedRun", *, as_json: bool) -> None:
    from asktell.reporting.status import status_text, summary

    print_text(json.dumps(summary(named_run)) if as_json else status_text(named_run))


def print_text(text: str) -> None:
    """Print `text`, and escape the characters that the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _status(arguments: argparse.Namespace) -> None:
    from asktell.study.runs import read_run

    print_status(read_run(arguments.run), as_json=arguments.json)


def _export(arguments: argparse.Namespace) -> None:
    from asktell.reporting.exports import write_csv, write_json
    from asktell.study.runs import read_run

    out = arguments.out
    form = arguments.format or (out.suffix[1:].lower() if out else "csv")
    if form not in _FORMATS:
        raise ValueError(expected("--out", "a .csv or .json file, or have a --format", str(out)))
    write = write_json if form == "json" else write_csv
    named_run = read_run(arguments.run)
    if arguments.front and not named_run.has_front:
        raise ValueError("--front is for a run with several objectives")
    if out is None:
        if isinstance(sys.stdout, io.TextIOWrapper):  # the same bytes as in a file, in any locale
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        write(named_run, sys.stdout, front=arguments.front)
        return
    _refuse_to_overwrite(out, arguments.run)
    with out.open("w", encoding="utf-8", newline="") as file:
        write(named_run, file, front=arguments.front)


def _plot(arguments: argparse.Namespace) -> None:
    from asktell.reporting.plots import overview
    from asktell.study.runs import read_run

    figure = overview(read_run(arguments.run))
    out = arguments.out or arguments.run.with_suffix(".png")
    out = out if out.suffix else out.with_suffix(".png")
    _refuse_to_overwrite(out, arguments.run)
    figure.savefig(out)
    print(f"Wrote {out}")


def _add(arguments: argparse.Namespace) -> None:
    from asktell.study.csv_import import add_new, read_rows
    from asktell.study.runs import open_run, preview_run

    preview = preview_run(arguments.run)
    rows, skipped = read_rows(
        preview,
        arguments.csv,
        value=arguments.value,
        decimal=arguments.decimal,
        encoding=arguments.encoding,
        outside=arguments.outside or "refuse",
    )
    # The rows hold only for the revision of the run for which they were read.
    named_run = attrs.evolve(open_run(arguments.run, start=True), revisions=preview.revisions)
    new = add_new(named_run, rows)
    reasons = "".join(f". Skipped {count} {reason}" for reason, count in skipped.items())
    known = f". The run had the other {len(rows) - new}" if new < len(rows) else ""
    print(f"Added {new} of {len(rows) + skipped.total()} rows{reasons}{known}")


def _refuse_to_overwrite(out: Path, run: Path) -> None:
    if out.is_file():
        with out.open("rb") as file:
            if out.samefile(run) or file.read(6) == b"SQLite":
                raise ValueError(f"--out would overwrite {out}, which holds a study or a run")
