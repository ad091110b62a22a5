"""`asktell status`: the state of a run, as JSON values and as text."""

import textwrap
from typing import Any

import numpy as np

from asktell.core.history import Evaluation, History
from asktell.core.outcome import reason_of
from asktell.core.uncertainty import format_estimate, rounded_estimate, verdict
from asktell.formatting import format_value
from asktell.named_run import NamedRun, finite_or_none
from asktell.problems.results.schema import OBJECTIVE
from asktell.reporting.analysis.branches import condition_of
from asktell.reporting.analysis.changes import change_counts, change_phrases
from asktell.reporting.analysis.failures import failures_by_cause
from asktell.reporting.analysis.findings import Finding, findings
from asktell.reporting.analysis.run_data import RunData
from asktell.reporting.analysis.wording import count_of

_STATES = {
    "running": "not finished",
    "budget": "finished: the budget is spent. Raise it to go on",
    "target": "finished: the target is reached",
    "converged": "finished: the method stopped by its own rule",
    "stalled": "finished: the run has stopped gaining. Raise patience to go on",
    "exhausted": "finished: every point has been evaluated",
    "infeasible": "finished, but no point meets the constraints. Check them, or raise the budget",
    "no_finite_value": "finished, but every evaluation failed",
}
_ALL_EXCLUDED = "finished, but every result is excluded or has failed. Raise the budget to go on"
_MAX_CAUSES, _MAX_IDS = 5, 5  # causes of failure that are listed, and ids for each
_FRONT_ROWS, _FRONT_VARIABLES = 10, 6  # the size of the front's table
_LONGEST_NOTE = 200  # characters
# Findings that would repeat the table.
_TOPICS_IN_TABLE = ("Best", "Inactive", "Fit", "Excluded", "Failures")


def summary(named_run: NamedRun) -> dict[str, Any]:
    """Return the state of the run as JSON values, with the keys that the manual lists."""
    optimizer, run = named_run.optimizer, named_run.run
    pending = [candidate.id for candidate in optimizer.pending]
    waiting = bool(pending) and not run.record.target_met
    state: dict[str, Any] = {
        "method": named_run.method,
        "objectives": list(named_run.headings.values()),
        "maximize": named_run.maximize,
        "state": "running" if waiting else reason_of(run).name.lower(),
        "budget": run.budget.total,
        "evaluations": run.record.paid,
        "failed": run.record.failures,
        "added": run.record.added,
        "excluded": named_run.excluded_count,
        **change_counts(run.record.log.changes),
        "pending": pending,
        "remaining": optimizer.remaining,
        "done": optimizer.done,
        "best": _best(named_run),
        "failures": failures_by_cause(named_run),
    }
    if named_run.has_front:
        state["front"] = list(map(named_run.describe, optimizer.front))
    if named_run.is_noisy:
        state |= {"outliers": named_run.outliers, "best_is_start": named_run.recommends_start}
    return state


def _best(named_run: NamedRun) -> dict[str, Any] | None:
    if (best := named_run.best) is None:
        return None
    described = named_run.describe(best)
    if named_run.is_fit:
        errors, described["remarks"] = named_run.standard_errors()
        described["x_stderr"] = {name: finite_or_none(errors[name]) for name in described["params"]}
    return described


def status_text(named_run: NamedRun) -> str:
    """Return a table of the run's state, followed by the findings that it does not cover."""
    run_data = RunData(named_run)
    texts = [_paragraph(it) for it in findings(run_data) if it.topic not in _TOPICS_IN_TABLE]
    return "\n\n".join(filter(None, [_table(run_data), "\n".join(texts)]))


def _paragraph(finding: Finding) -> str:
    """Wrap a finding's text. Its command stays on one line, so that it can be copied."""
    text = textwrap.fill(
        finding.text, 100, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return f"{text}\n    {finding.command}" if finding.command else text


def _table(run_data: RunData) -> str:
    state = summary(run_data.named_run)
    counts = [f"{state['evaluations']} of {state['budget']}", f"{state['failed']} failed"]
    if state["added"]:
        counts.append(f"{state['added']} more added")
    is_all_excluded = state["state"] == "no_finite_value" and state["excluded"]
    rows = [("Method", state["method"])]
    rows.append(("State", _ALL_EXCLUDED if is_all_excluded else _STATES[state["state"]]))
    rows.append(("Evaluations", ", ".join(counts)))
    if excluded := state["excluded"]:
        text = f"{count_of(excluded, 'result')} that cannot be the answer to the present problem"
        rows.append(("Excluded", text))
    if phrases := change_phrases(run_data.changes):
        rows.append(("Changes", ", ".join(phrases)))
    if pending := state["pending"]:
        rows.append(("Pending", textwrap.shorten(" ".join(map(str, pending)), 60)))
    if run_data.best is not None:
        rows += _best_rows(run_data, run_data.best, state["best"])
        if run_data.front:
            rows += _front_rows(run_data, run_data.front, run_data.best.id)
    rows += _failure_rows(state["failures"])
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:{width}}  {text}".rstrip() for label, text in rows)


def _best_rows(
    run_data: RunData, evaluation: Evaluation, best: dict[str, Any]
) -> list[tuple[str, str]]:
    """Tabulate the best `evaluation`, which the summary describes as `best`."""
    named_run = run_data.named_run
    origin = "added" if best["id"] < 0 else f"evaluation {best['id']}"
    if best["status"] == "infeasible":
        origin += ", infeasible"
    if named_run.has_front:
        origin += ", means with their standard errors" if named_run.is_noisy else ""
        rows = [("Compromise" if best["status"] == "ok" else "Best", origin)]
    elif named_run.is_noisy:
        mean, stderr = rounded_estimate(evaluation.value, evaluation.stderr)
        rows = [("Best", f"{mean}, a mean with standard error {stderr} ({origin})")]
    else:
        label = "Sum of squares" if named_run.is_fit else "Best"
        rows = [(label, f"{best['value']:.10g} ({origin})")]
    limits, values = dict(run_data.limits), np.atleast_1d(evaluation.value).tolist()
    errors, texts = named_run.measured_stderrs(evaluation), run_data.value_texts(evaluation, 10)
    for name, objective, value, text in zip(
        named_run.objectives, run_data.objectives, values, texts, strict=False
    ):
        if name != OBJECTIVE or named_run.has_front:
            remark = "minimised" if objective.sign > 0 else "maximised"
            if (limit := limits.pop(name, None)) and named_run.is_noisy:
                measured = float(best["constraints"][name])
                remark += f", {limit}: {verdict(limit, measured, errors[name])}"
            elif limit:
                remark += f", {limit}" + ": violated" * (max(limit.violations(value)) > 0)
            rows.append((f"  {objective.name}", f"{text} ({remark})"))
    for index, (name, key) in enumerate(zip(run_data.names, named_run.variables, strict=True)):
        if key not in best["params"]:
            rows.append((f"  {name}", f"inactive (active {condition_of(run_data, index)})"))
            continue
        error = best.get("x_stderr", {}).get(key)
        margin = "" if error is None else f" +- {error:.2g}"
        rows.append((f"  {name}", format_value(best["params"][key]) + margin))
    for name, limit in limits.items():
        value, error = float(best["constraints"][name]), errors[name]
        estimate = f"{format_estimate(value, error)} ({limit}: {verdict(limit, value, error)})"
        rows.append((f"  {limit.name}", estimate if named_run.is_noisy else limit.describe(value)))
    known = {limit.name: f" ({limit})" for limit in named_run.schema().known_limits}
    for name, value in run_data.further_outputs(evaluation).items():
        rows.append((f"  {name}", f"{float(value):.10g}{known.get(name, '')}"))
    if best.get("remarks"):
        rows.append(("Errors", best["remarks"]))
    return [*rows, ("Folder", best["folder"])] if "folder" in best else rows


def _front_rows(run_data: RunData, front: History, compromise: int) -> list[tuple[str, str]]:
    """Tabulate evenly spaced points of the front, with its ends and the id `compromise`."""
    positions = {round(row * (len(front) - 1) / (_FRONT_ROWS - 1)) for row in range(_FRONT_ROWS)}
    shown = [each for at, each in enumerate(front) if at in positions or each.id == compromise]
    names = [each.name for each in run_data.objectives]
    table = [["id", *names, *run_data.names[:_FRONT_VARIABLES]]]
    for each in shown:
        params = dict.fromkeys(run_data.names, "inactive") | run_data.params(each)
        values = [each.id, *run_data.value_texts(each, 6), *params.values()][: len(table[0])]
        table.append([f"{it:.6g}" if isinstance(it, float) else format_value(it) for it in values])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    count = f"{len(front)} points" if len(front) > 1 else "1 point"
    if len(shown) < len(front):
        count += f". Here are {len(shown)}, and asktell export --front has all"
    lines = ["  ".join(map(str.rjust, row, widths)) for row in table]
    return [("Front", count), *(("", line) for line in lines)]


def _failure_rows(groups: list[dict[str, Any]]) -> list[tuple[str, str]]:
    rows = []
    for group in groups[:_MAX_CAUSES]:
        ids, cause = group["ids"], group["cause"] or "no cause was given"
        # A note is a simulator's text, and must not act on the terminal.
        cause = "".join(filter(str.isprintable, " ".join(cause.split())))[:_LONGEST_NOTE]
        shown = ", ".join(map(str, ids[:_MAX_IDS])) + (", ..." if len(ids) > _MAX_IDS else "")
        noun = "evaluations" if len(ids) > 1 else "evaluation"
        rows.append((f"{len(ids)} failed", f"{cause} ({noun} {shown})"))
    if rest := groups[_MAX_CAUSES:]:
        rows.append((f"{sum(len(each['ids']) for each in rest)} failed", "for other causes"))
    return rows
