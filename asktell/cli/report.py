"""`asktell report`: one HTML page on a run."""

import argparse
from pathlib import Path

from asktell.cli.arguments import Subparsers
from asktell.cli.ask_tell import add_command
from asktell.cli.results import print_text
from asktell.write_report import report


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "report", _report, "write a page on what a run has found")
    parser.add_argument(
        "-o", "--out", type=Path, metavar="FILE", help="an .html file (default: RUN as .html)"
    )


def _report(arguments: argparse.Namespace) -> None:
    out = arguments.out or arguments.run.with_suffix(".html")
    print_text(f"Wrote {report(arguments.run, out if out.suffix else out.with_suffix('.html'))}")
