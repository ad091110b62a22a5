"""A result that a noisy run leaves out: its numbers, and the command that corrects it."""

import os
import re
import shlex

import numpy as np

from asktell.core.history import Evaluation
from asktell.named_run import NamedRun
from asktell.reporting.analysis.run_data import RunData
from asktell.storage.access import stored_problem
from asktell.storage.methods import method_of
from asktell.storage.problem import constraints_of, is_of_study

PLACEHOLDER = "VALUE"
_MAX_NAMES = 6  # in a command


def numbers_of(run_data: RunData, result: Evaluation) -> dict[str, float]:
    """Return the objectives and the limited quantities of `result`, any of which may be wrong."""
    names = [each.name for each in run_data.objectives]
    numbers = dict(zip(names, np.atleast_1d(result.value).tolist(), strict=True))
    measured = run_data.named_run.measured(result)
    return numbers | {run_data.limits[name].name: each for name, each in measured.items()}


def correcting_command(named_run: NamedRun, id: int) -> str:
    """Return the shell command that corrects `id`, or the Python call if none can open the run."""
    if (path := named_run.path) is None or not _opens_without_code(named_run):
        return f"optimizer.correct({id}, ...)"
    limited = [limit.name for limit in named_run.limits]
    names = list(dict.fromkeys([*named_run.headings.values(), *limited]))[:_MAX_NAMES]
    if len(names) == 1 or any("=" in name or name.startswith("-") for name in names):
        numbers = [PLACEHOLDER] * len(named_run.objectives)
    else:
        numbers = [f"{name}={PLACEHOLDER}" for name in names]
    run = os.path.join(os.curdir, path) if str(path).startswith("-") else str(path)
    return " ".join(map(_shell_word, ["asktell", "correct", run, str(id), *numbers]))


def _opens_without_code(named_run: NamedRun) -> bool:
    """Whether a stored run needs neither a strategy nor a constraint from the user's program."""
    if is_of_study(problem := stored_problem(named_run.store)):
        return True
    try:
        method_of(problem)
        constraints_of(problem, None)
    except ValueError:
        return False
    return True


def _shell_word(text: str) -> str:
    """Quote `text` for a shell. Characters that could act on a terminal are written as escapes."""
    if text.isprintable():
        return shlex.quote(text)
    escaped = re.sub(rb"[^ -~]|['\\]", lambda it: rb"\x%02x" % it[0][0], os.fsencode(text))
    return f"$'{escaped.decode()}'"
