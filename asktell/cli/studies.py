"""`asktell init`, `check`, `run` and `revise`."""

import argparse
import contextlib
import shlex
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from types import FrameType

from asktell.cli.arguments import Subparsers
from asktell.cli.results import print_status, print_text

_DEFAULT_STUDY = Path("study.toml")


def register(subparsers: Subparsers) -> None:
    init = subparsers.add_parser("init", help="write a commented study to start from")
    init.set_defaults(handler=_init)

    check = subparsers.add_parser("check", help="try a study's simulator once, and show each step")
    check.add_argument("--keep", action="store_true", help="keep the evaluation's folder")
    check.set_defaults(handler=_check)

    run = subparsers.add_parser("run", help="optimise a study's simulator, or resume doing so")
    run.add_argument("--quiet", action="store_true", help="show no progress bar")
    run.add_argument("--json", action="store_true", help="print the result as JSON")
    run.set_defaults(handler=_run)

    revise = subparsers.add_parser("revise", help="let a run go on with its edited study")
    revise.add_argument("--dry-run", action="store_true", help="only show what would change")
    revise.add_argument(
        "--earlier",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="the value that a new variable has had so far, or the old name of a quantity",
    )
    revise.set_defaults(handler=_revise)

    for parser in init, check, run, revise:
        parser.add_argument(
            "study",
            type=Path,
            nargs="?",
            default=_DEFAULT_STUDY,
            metavar="STUDY",
            help=f"a TOML file (default: {_DEFAULT_STUDY})",
        )


def _init(arguments: argparse.Namespace) -> None:
    from importlib.resources import files

    path = arguments.study / _DEFAULT_STUDY if arguments.study.is_dir() else arguments.study
    if path.suffix.lower() != ".toml":
        raise ValueError(f"the name of a study must end in .toml, got {path}")
    if path.exists():
        raise ValueError(f"{path} exists already. Name another file")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(files("asktell.study").joinpath("starter.toml").read_bytes())
    print(f"Wrote {path}. Edit it, then: asktell check {shlex.quote(str(path))}")


def _check(arguments: argparse.Namespace) -> None:
    from asktell.study.definition import load_study
    from asktell.study.running.dry_run import dry_run

    with _signals_as_interrupts():
        for line in dry_run(load_study(arguments.study), keep=arguments.keep):
            print_text(line)


def _run(arguments: argparse.Namespace) -> int:
    from asktell.study.definition import load_study
    from asktell.study.running.runner import run_study

    study = load_study(arguments.study)
    with _signals_as_interrupts() as received:
        try:
            named_run = run_study(study, progress=not arguments.quiet)
        except KeyboardInterrupt:
            print("asktell: interrupted. Run the same command to go on", file=sys.stderr)
            return 128 + next(iter(received), signal.SIGINT)
    print_status(named_run, as_json=arguments.json)
    best = named_run.optimizer.best
    return 0 if best is not None and best.maxcv == 0 else 1


def _revise(arguments: argparse.Namespace) -> None:
    from asktell.study.reported_results import named_words
    from asktell.study.revising.revise import revise_study

    earlier = named_words("--earlier", arguments.earlier)
    print_text(revise_study(arguments.study, earlier, dry_run=arguments.dry_run))


@contextlib.contextmanager
def _signals_as_interrupts() -> Iterator[list[int]]:
    """Treat SIGTERM and SIGHUP as Ctrl-C, and yield a list of the signals received."""
    received: list[int] = []

    def interrupt(number: int, frame: FrameType | None) -> None:
        received.append(number)
        handler = signal.getsignal(signal.SIGINT)  # the driver's handler waits for a safe moment
        (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM):
                if signal.getsignal(number) is signal.SIG_DFL:  # nohup has SIGHUP ignored
                    restore.callback(signal.signal, number, signal.signal(number, interrupt))
        yield received
