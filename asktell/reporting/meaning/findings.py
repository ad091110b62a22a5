"""The plain sentences that open a report, and that `asktell status` prints."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asktell.core.history import Evaluation
from asktell.core.outcome import Reason, reason_of, runaways
from asktell.reporting.meaning.bounds import contacts
from asktell.reporting.meaning.constraints import Standing, Verdict, standings
from asktell.reporting.meaning.evidence import Evidence
from asktell.reporting.meaning.failures import failures_by_cause
from asktell.reporting.meaning.wording import counted, listed, number, one_line, origin, shown

_MOST_CAUSES = 5
_CHANCE = 0.001  # that failures at random would show such a pattern
_ENDS = {
    Reason.TARGET: "The target was reached.",
    Reason.EXHAUSTED: "Every point there is has been evaluated, so more budget would not help.",
    Reason.CONVERGED: "The method stopped by its own rule.",
}


class Finding(NamedTuple):
    topic: str
    text: str
    warns: bool = False  # it calls for a decision


@np.errstate(all="ignore")  # values may be huge, and constraints infinite
def findings(evidence: Evidence) -> list[Finding]:
    if (best := evidence.best) is None:
        found = [Finding("Best", "No evaluation has succeeded yet.", warns=True)]
    else:
        found = [
            _best(evidence, best),
            *_fit(evidence),
            *_bounds(evidence),
            *_constraints(evidence),
            _progress(evidence, best),
        ]
    found += _failures(evidence)
    return [each._replace(text=one_line(each.text, 2000)) for each in found]


def _best(evidence: Evidence, best: Evaluation) -> Finding:
    params = evidence.named.params(best)
    point = listed([f"{one_line(name, 80)} = {shown(value)}" for name, value in params.items()])
    pairs = zip(evidence.objectives, np.atleast_1d(best.value), strict=True)
    values = listed([f"{objective.name} = {number(value)}" for objective, value in pairs])
    where = f"at {point} ({origin(best.id)})"
    if best.maxcv > 0:
        text = f"No point meets the constraints. The nearest to doing so has {values}, {where}."
        return Finding("Best", text, warns=True)
    if evidence.front is not None:
        size = counted(len(evidence.front), "point")
        return Finding("Best", f"The front has {size}. Its compromise has {values}, {where}.")
    (objective,) = evidence.objectives
    extreme = f"{'lowest' if objective.sign > 0 else 'highest'} {objective.name}"
    if not evidence.settings.noisy:
        return Finding("Best", f"The {extreme} is {number(best.value)}, {where}.")
    error = f"a standard error of {number(best.stderr, 2)}"
    error = error if np.isfinite(best.stderr) else "an error that is not known yet"
    text = f"The {extreme} is estimated at {number(best.value)} with {error}, {where}."
    return Finding("Best", f"{text} Single samples may be better by luck.")


def _fit(evidence: Evidence) -> Iterator[Finding]:
    if (best := evidence.best) is None or best.vector is None or not evidence.named.is_fit:
        return
    count = len(best.vector)
    text = f"The root mean square of the {counted(count, 'residual')} is "
    text += f"{number((best.value / count) ** 0.5, 3)}."
    errors, remarks = evidence.named.errors()
    known = [
        f"{name} = {number(x)} \N{PLUS-MINUS SIGN} {number(error, 2)}"
        for (name, error), x in zip(errors.items(), best.x, strict=True)
        if np.isfinite(error)
    ]
    text += f" With standard errors, {listed(known)}." * bool(known)
    yield Finding("Fit", f"{text} {remarks}", warns=bool(remarks))


def _bounds(evidence: Evidence) -> Iterator[Finding]:
    if runaway := runaways(evidence.named.run):
        yield Finding("Bounds", runaway, warns=True)
    found = [
        f"{each.name} lies {'on' if each.exact else 'very near'} its {each.side} bound "
        f"({number(each.bound)})"
        for each in contacts(evidence)
    ]
    start = "At the compromise, " * (evidence.front is not None)
    if found:
        advice = "A wider range may hold a better point."
        yield Finding("Bounds", f"{start}{listed(found)}. {advice}", warns=True)
    elif not runaway and (evidence.is_free & ~evidence.is_choice).any():
        yield Finding("Bounds", f"{start}no variable lies on a bound.".capitalize())


def _constraints(evidence: Evidence) -> Iterator[Finding]:
    if not (every := standings(evidence)):
        return
    having = {verdict: [it for it in every if it.verdict is verdict] for verdict in Verdict}
    sentences = []
    if broken := having[Verdict.VIOLATED]:
        sentences.append(f"Violated: {listed(list(map(_beside_limit, broken)))}.")
    if binding := having[Verdict.BINDS]:
        sentences.append(f"Binding: {listed(list(map(_beside_limit, binding)))}.")
    if slack := having[Verdict.SLACK]:
        sentences += ["No constraint binds."] * (slack == every)
        sentences.append(f"With room to spare: {listed(list(map(_beside_limit, slack)))}.")
    if unknown := having[Verdict.UNKNOWN]:
        names = listed([each.limit.name for each in unknown])
        sentences.append(f"The record does not show how close it is to the limit of {names}.")
    yield Finding("Constraints", " ".join(sentences), warns=bool(broken))


def _beside_limit(standing: Standing) -> str:
    return f"{standing.limit.name} = {number(standing.measured)} ({standing.limit})"


def _progress(evidence: Evidence, best: Evaluation) -> Finding:
    run = evidence.named.run
    reason, progress, nfev = reason_of(run), run.record.progress, run.record.nfev
    if reason in _ENDS:
        return Finding("Progress", _ENDS[reason])
    if not nfev:
        return Finding("Progress", "The search has not begun: all results were added.")
    what = "best value" if evidence.front is None else "front"
    what = "violation" if best.maxcv > 0 else what
    if reason is Reason.STALLED or not progress.is_gaining(nfev):
        gain = f"no more than tol={progress.tol:g}" if progress.tol else "nothing of note"
        quiet = f"{nfev - progress.gained_at:,} of {counted(nfev, 'evaluation')}"
        return Finding("Progress", f"The {what} gained {gain} in the last {quiet}.")
    if reason is Reason.RUNNING:
        return Finding("Progress", f"The {what} is still gaining{_recent_gain(evidence)}.")
    text = f"The {what} was still gaining when the run ended{_recent_gain(evidence)}."
    return Finding("Progress", f"{text} To search further, extend the budget.", warns=True)


def _recent_gain(evidence: Evidence) -> str:
    """By how much, so that the reader can judge whether it is worth more evaluations."""
    if evidence.front is not None or evidence.settings.noisy or not len(evidence.history):
        return ""
    counts, trace = evidence.counts, evidence.best_so_far(evidence.objectives[0])
    span = int(np.ceil(counts[-1] / 4))
    before = trace[counts <= counts[-1] - span]
    if not len(before) or not (gain := abs(trace[-1] - before[-1])) > 0:
        return ""
    return f": by {number(gain, 2)} in the last {counted(span, 'evaluation')}"


def _failures(evidence: Evidence) -> Iterator[Finding]:
    record = evidence.named.run.record
    if not record.failures:
        yield from [Finding("Failures", "No evaluation failed.")] * bool(record.nfev)
        return
    groups = failures_by_cause(evidence.named)
    text = f"{record.failures:,} of {counted(record.nfev, 'evaluation')} failed."
    for group in groups[:_MOST_CAUSES]:
        cause = f'"{one_line(group["cause"])}"' if group["cause"] else "No cause was given"
        first, *others = group["ids"]
        text += (
            f" {cause}: evaluation {first}{f', and {len(others):,} more like it' * bool(others)}."
        )
    if rest := groups[_MOST_CAUSES:]:
        text += f" {sum(len(each['ids']) for each in rest):,} had other causes."
    yield Finding("Failures", text, warns=True)
    yield from _failing_ranges(evidence)


def _failing_ranges(evidence: Evidence) -> Iterator[Finding]:
    """A value of one variable beyond which nothing has worked, if most failures lie there."""
    history = evidence.history
    worked, failed = history.x[~history.failed], history.x[history.failed]
    if not len(worked) or not len(failed):
        return
    ends = np.stack([worked.min(axis=0), worked.max(axis=0)])
    beyond = np.stack([failed < ends[0], failed > ends[1]]).sum(axis=1) * ~evidence.is_choice
    side, index = np.unravel_index(beyond.argmax(), beyond.shape)
    count = int(beyond[side, index])
    if 2 * count >= len(failed) and beyond.size * history.failed.mean() ** count < _CHANCE:
        where = (
            f"{evidence.names[index]} {('below', 'above')[side]} {number(float(ends[side, index]))}"
        )
        yield Finding("Where", f"All {count:,} evaluations with {where} failed.", warns=True)
