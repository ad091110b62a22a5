"""The `asktell` command.

Each command module has `register(subparsers)`, which adds its parsers and gives each a handler
with `set_defaults(handler=...)`. A handler takes the parsed arguments and returns an exit status,
or None for success. It imports what is slow itself, since every command pays for the modules'
own imports.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

import asktell
from asktell.cli import ask_tell, bench, corrections, listings, report, reproduce, results, studies
from asktell.errors import Finished

__all__ = ["main"]

_COMMANDS = (studies, ask_tell, corrections, results, report, listings, reproduce, bench)
_USER_ERRORS = (ValueError, TypeError, OSError, ImportError, Finished)  # shown as one line
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # exit statuses, as a shell reports SIGINT and SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = _run(argv)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except KeyboardInterrupt:
        print("asktell: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except MemoryError:
        print("asktell: error: there is not enough memory", file=sys.stderr)
        return 1
    except _USER_ERRORS as error:
        print(f"asktell: error: {error}", file=sys.stderr)
        return 1
    return status


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"asktell: warning: {message}", file=sys.stderr)


def _run(argv: Sequence[str] | None) -> int:
    parser = argparse.ArgumentParser(
        prog="asktell", description="Minimise costly functions that have no derivatives."
    )
    parser.add_argument("--version", action="version", version=f"asktell {asktell.__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in _COMMANDS:
        module.register(subparsers)
    try:
        arguments = parser.parse_args(argv)
    except SystemExit as stop:  # argparse has printed the help or the mistake
        return int(stop.code or 0)
    if "handler" not in arguments:
        parser.print_help(sys.stderr)
        return 2
    return arguments.handler(arguments) or 0
