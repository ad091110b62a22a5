"""The plain sentences that open a report, and that `asktell status` prints."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asktell.core.caveats import START_IS_BEST
from asktell.core.history import Evaluation
from asktell.core.outcome import Reason, reason_of, runaways, trend_of
from asktell.core.uncertainty import rounded_estimate
from asktell.reporting.analysis.bounds import active_bounds
from asktell.reporting.analysis.branches import branches_of, condition_of
from asktell.reporting.analysis.changes import revision_positions
from asktell.reporting.analysis.constraints import Activity, ConstraintStatus, constraint_statuses
from asktell.reporting.analysis.failures import failures_by_cause
from asktell.reporting.analysis.outliers import PLACEHOLDER, correcting_command, numbers_of
from asktell.reporting.analysis.run_data import RunData
from asktell.reporting.analysis.wording import (
    PLUS_MINUS,
    assignments,
    count_of,
    join_words,
    name_of_id,
    one_line,
    short_number,
    short_value,
)

_MAX_CAUSES, _MAX_OUTLIERS = 5, 5  # how many causes of failure and outliers are described
_MAX_CONDITIONS, _MAX_PARENTS = 5, 3  # how many are put into sentences
_SIGNIFICANCE = 0.001  # the chance that random failures would show a pattern that is reported
_FINAL_REASONS = {
    Reason.TARGET: "The target was reached.",
    Reason.EXHAUSTED: "Every point there is has been evaluated, so more budget would not help.",
    Reason.CONVERGED: "The method stopped by its own rule.",
}
_WIDEN_A_STUDY = "edit the study and run asktell revise"
_WIDEN_IN_PYTHON = (
    "call optimizer.revise(bounds=...), or resume a stored run with the new bounds and revise=True"
)


class Finding(NamedTuple):
    topic: str
    text: str
    warns: bool = False  # whether it calls for a decision by the user
    command: str = ""  # what the user can run, which follows the text


@np.errstate(all="ignore")  # values may be huge, and constraints infinite
def findings(run_data: RunData) -> list[Finding]:
    """Return the findings on the best point, the fit, the limits, progress and failures."""
    if (best := run_data.best) is None:
        text = "No evaluation has succeeded yet."
        if run_data.named_run.excluded_count:
            text = "There is no best point yet, since every result is excluded or has failed."
        found = [Finding("Best", text, warns=True)]
    else:
        found = [
            _best(run_data, best),
            *([Finding("Start", START_IS_BEST, warns=True)] if run_data.recommends_start else []),
            *_inactive(run_data, best),
            *_branches(run_data),
            *_fit(run_data),
            *_bounds(run_data, best),
            *_constraints(run_data),
            _progress(run_data),
        ]
    found += [*_outliers(run_data), *_excluded(run_data), *_failures(run_data)]
    return [each._replace(text=one_line(each.text, 2000)) for each in found]


def _best(run_data: RunData, best: Evaluation) -> Finding:
    pairs = zip(run_data.objectives, run_data.value_texts(best, 6, PLUS_MINUS), strict=True)
    values = join_words([f"{objective.name} = {text}" for objective, text in pairs])
    where = f"at {assignments(run_data.params(best))} ({name_of_id(best.id)})"
    if best.maxcv > 0:
        text = f"No point meets the constraints. The nearest to doing so has {values}, {where}."
        return Finding("Best", text, warns=True)
    if run_data.front is not None:
        size = count_of(len(run_data.front), "point")
        text = f"The front has {size}. Its compromise has {values}, {where}."
        if run_data.settings.noisy:
            text += " These are estimated means, with their standard errors."
        return Finding("Best", text)
    (objective,) = run_data.objectives
    extreme = f"{'lowest' if objective.sign > 0 else 'highest'} {objective.name}"
    if not run_data.settings.noisy:
        return Finding("Best", f"The {extreme} is {short_number(best.value)}, {where}.")
    mean, error = rounded_estimate(best.value, best.stderr)
    error = f"a standard error of {error}"
    error = error if np.isfinite(best.stderr) else "an error that is not known yet"
    text = f"The {extreme} is estimated at {mean} with {error}, {where}."
    return Finding("Best", f"{text} Single samples may be better by luck.")


def _inactive(run_data: RunData, best: Evaluation) -> Iterator[Finding]:
    by_condition: dict[str, list[str]] = {}
    for index in np.flatnonzero(np.isnan(best.x)).tolist():
        by_condition.setdefault(condition_of(run_data, index), []).append(run_data.names[index])
    if not by_condition:
        return
    groups = [f"{join_words(names)} (active {when})" for when, names in by_condition.items()]
    if rest := sum(map(len, list(by_condition.values())[_MAX_CONDITIONS:])):
        groups[_MAX_CONDITIONS:] = [f"and {rest:,} more"]
    yield Finding("Inactive", f"Inactive at that point: {'; '.join(groups)}.")


def _branches(run_data: RunData) -> Iterator[Finding]:
    """Compare the values of the first parents. Single samples of a noisy run would mislead."""
    if run_data.front is not None or run_data.settings.noisy:
        return
    (objective,), sentences = run_data.objectives, []
    for index, branches in list(branches_of(run_data).items())[:_MAX_PARENTS]:
        bests = {
            rows[0]: f"{short_number(objective.values[rows[0]])} with {short_value(each.value)}"
            for each in branches
            if len(rows := each.feasible)
        }
        order = run_data.ranked[np.isin(run_data.ranked, list(bests))]
        lacking = [
            f"{each.why_no_best} with {short_value(each.value)}"
            for each in branches
            if not len(each.feasible)
        ]
        if bests:
            listed = join_words([*(bests[row] for row in order), *lacking])
            sentences.append(f"The best {objective.name} by {run_data.names[index]}: {listed}.")
    if sentences:
        yield Finding("Branches", " ".join(sentences))


def _fit(run_data: RunData) -> Iterator[Finding]:
    if (best := run_data.best) is None or best.vector is None or not run_data.named_run.is_fit:
        return
    count = len(best.vector)
    text = f"The root mean square of the {count_of(count, 'residual')} is "
    text += f"{short_number((best.value / count) ** 0.5, 3)}."
    errors, remarks = run_data.named_run.standard_errors()
    known = [
        f"{name} = {short_number(x)} {PLUS_MINUS} {short_number(error, 2)}"
        for name, error, x in zip(run_data.names, errors.values(), best.x, strict=True)
        if np.isfinite(error)
    ]
    if known:
        text += f" With standard errors, {join_words(known)}."
    yield Finding("Fit", f"{text} {remarks}", warns=bool(remarks))


def _bounds(run_data: RunData, best: Evaluation) -> Iterator[Finding]:
    if runaway := runaways(run_data.named_run.run):
        yield Finding("Bounds", runaway, warns=True)
    found = [
        f"{each.name} lies {'on' if each.is_exact else 'very near'} its {each.side} bound "
        f"({short_value(each.bound)})"
        for each in active_bounds(run_data)
    ]
    start = "" if run_data.front is None else "At the compromise, "
    if found:
        how = _WIDEN_IN_PYTHON if run_data.named_run.declared is None else _WIDEN_A_STUDY
        advice = f"A wider range may hold a better point. To widen it and keep the results, {how}."
        yield Finding("Bounds", f"{start}{join_words(found)}. {advice}", warns=True)
    elif not runaway and (run_data.is_free & ~run_data.is_choice & ~np.isnan(best.x)).any():
        yield Finding("Bounds", f"{start}no variable lies on a bound.".capitalize())


def _constraints(run_data: RunData) -> Iterator[Finding]:
    if not (statuses := constraint_statuses(run_data)):
        return
    by_activity = {
        activity: [it for it in statuses if it.activity is activity] for activity in Activity
    }
    sentences = []
    if broken := by_activity[Activity.VIOLATED]:
        sentences.append(f"Violated: {join_words(list(map(_with_limit, broken)))}.")
    if doubtful := by_activity[Activity.ON_LIMIT]:
        listed = join_words(list(map(_with_limit, doubtful)))
        sentences.append(
            f"On the limit within two standard errors, so possibly violated: {listed}."
        )
    if binding := by_activity[Activity.BINDS]:
        sentences.append(f"Binding: {join_words(list(map(_with_limit, binding)))}.")
    if slack := by_activity[Activity.SLACK]:
        if slack == statuses:
            sentences.append("No constraint binds.")
        sentences.append(f"With room to spare: {join_words(list(map(_with_limit, slack)))}.")
    if unknown := by_activity[Activity.UNKNOWN]:
        names = join_words([each.limit.name for each in unknown])
        sentences.append(f"The record does not show how close it is to the limit of {names}.")
    yield Finding("Constraints", " ".join(sentences), warns=bool(broken or doubtful))


def _with_limit(status: ConstraintStatus) -> str:
    remark = "" if status.remark == status.activity.value else f": {status.remark}"
    return f"{status.limit.name} = {status.value_text(6)} ({status.limit}{remark})"


def _progress(run_data: RunData) -> Finding:
    run = run_data.named_run.run
    reason, nfev = reason_of(run), run.record.nfev
    if reason in _FINAL_REASONS:
        return Finding("Progress", _FINAL_REASONS[reason])
    if not nfev:
        return Finding("Progress", "The search has not begun: all results were added.")
    if revision_positions(run_data.changes)[-1:] == [nfev]:
        advice = "" if reason is Reason.RUNNING else " To search it, extend the budget."
        text = f"No evaluation has been made since the problem was revised.{advice}"
        return Finding("Progress", text, warns=bool(advice))
    what, is_gaining, quiet, gain = trend_of(run, reason)
    if not is_gaining:
        last = f"{quiet:,} of {count_of(run.record.paid, 'evaluation')}"
        return Finding("Progress", f"The {what} gained {gain} in the last {last}.")
    if reason is Reason.RUNNING:
        return Finding("Progress", f"The {what} is still gaining{_recent_gain(run_data)}.")
    text = f"The {what} was still gaining when the run ended{_recent_gain(run_data)}."
    return Finding("Progress", f"{text} To search further, extend the budget.", warns=True)


def _recent_gain(run_data: RunData) -> str:
    """Say how much the last quarter of the run gained, as the end of a sentence, or return ""."""
    if run_data.front is not None or run_data.settings.noisy or not len(run_data.history):
        return ""
    counts, trace = run_data.counts, run_data.best_so_far(run_data.objectives[0])
    span = int(np.ceil(counts[-1] / 4))
    before = trace[counts <= counts[-1] - span]
    if not len(before) or not (gain := abs(trace[-1] - before[-1])) > 0:
        return ""
    return f": by {short_number(gain, 2)} in the last {count_of(span, 'evaluation')}"


def _outliers(run_data: RunData) -> Iterator[Finding]:
    for id in run_data.outliers[:_MAX_OUTLIERS]:
        text = f"The added result {id}" if id < 0 else f"Evaluation {id}"
        for result in run_data.history[run_data.rows_of([id])]:  # none, with `history=False`
            numbers, point = numbers_of(run_data, result), run_data.params(result)
            text += f", with {assignments(numbers)} at {assignments(point)},"
        text += " is left out, since the model cannot explain it. If it is a mistake, correct it"
        command = correcting_command(run_data.named_run, id)
        if command.count(f"={PLACEHOLDER}") > 1:
            text += ", and name only the numbers that are wrong"
        yield Finding("Outlier", f"{text}:", warns=True, command=command)
    if others := run_data.outliers[_MAX_OUTLIERS:]:
        text = (
            f"Also left out: {count_of(len(others), 'result')} ({join_words([*map(str, others)])})."
        )
        yield Finding("Outlier", f"{text} The noise may have heavy tails.", warns=True)


def _excluded(run_data: RunData) -> Iterator[Finding]:
    if count := run_data.named_run.excluded_count:
        text = (
            f"{count_of(count, 'result')} cannot be the answer to the present problem, which does "
            "not allow the point or needs an output that is missing. The findings leave "
            f"{'them' if count > 1 else 'it'} out."
        )
        yield Finding("Excluded", text)


def _failures(run_data: RunData) -> Iterator[Finding]:
    record = run_data.named_run.run.record
    if not (count := record.failures):
        if record.nfev:
            yield Finding("Failures", "No evaluation failed.")
        return
    groups = failures_by_cause(run_data.named_run)
    text = f"{count:,} of {count_of(record.paid, 'evaluation')} failed."
    for group in groups[:_MAX_CAUSES]:
        cause = f'"{one_line(group["cause"])}"' if group["cause"] else "No cause was given"
        first, *others = group["ids"]
        more = f", and {len(others):,} more like it" if others else ""
        text += f" {cause}: evaluation {first}{more}."
    if rest := groups[_MAX_CAUSES:]:
        text += f" {sum(len(each['ids']) for each in rest):,} had other causes."
    yield Finding("Failures", text, warns=True)
    yield from _failing_ranges(run_data)


def _failing_ranges(run_data: RunData) -> Iterator[Finding]:
    """Find a threshold in one variable beyond which every evaluation failed.

    It must account for half of the failures, and be significant after a Bonferroni correction for
    the 2n sides that are tried.
    """
    history = run_data.history
    worked, failed = history.x[~history.failed], history.x[history.failed]
    if not len(worked) or not len(failed):
        return
    ends = np.stack([np.fmin.reduce(worked), np.fmax.reduce(worked)])
    beyond = (np.stack([failed < ends[0], failed > ends[1]]) & ~run_data.is_choice).sum(axis=1)
    side, index = np.unravel_index(beyond.argmax(), beyond.shape)
    count = int(beyond[side, index])
    outcomes = history.failed[~np.isnan(history.x[:, index])]  # where the variable is active
    if 2 * count >= len(failed) and beyond.size * outcomes.mean() ** count < _SIGNIFICANCE:
        threshold = short_value(run_data.value(int(index), float(ends[side, index])))
        where = f"{run_data.names[index]} {('below', 'above')[side]} {threshold}"
        yield Finding("Where", f"All {count:,} evaluations with {where} failed.", warns=True)
