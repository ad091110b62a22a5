"""The section that lists a run's revisions and corrections, and their marks on a chart."""

import datetime
import itertools
from collections.abc import Iterator

from asktell.core.changes import Change
from asktell.reporting.analysis.changes import revision_positions
from asktell.reporting.analysis.run_data import RunData
from asktell.reporting.analysis.wording import count_of, name_of_id, one_line
from asktell.reporting.page.elements import INK, Entry, Json, Section
from asktell.reporting.page.tooltips import Tooltips

_MAX_ENTRIES, _MAX_SENTENCES = 200, 20  # The latest changes are listed, each with so many lines.
_MAX_MARKS = 12  # More lines would hide the points of a chart.
_LONGEST_TEXT = 1000  # characters


def changes(run_data: RunData, tooltips: Tooltips) -> Iterator[Section]:
    if not run_data.changes:
        return
    numbers = itertools.accumulate(int(each.kind == "revise") for each in run_data.changes)
    latest = list(zip(run_data.changes, numbers, strict=True))[-_MAX_ENTRIES:]
    text = ""
    if len(latest) < len(run_data.changes):
        text = f"These are the last {len(latest)} of {len(run_data.changes):,}."
    yield Section("Revisions and corrections", text, entries=[_entry(*each) for each in latest])


def _entry(change: Change, revision_number: int) -> Entry:
    title = f"Revision {revision_number}"
    if change.id is not None:
        done = "corrected" if change.kind == "correct" else "discarded"
        title = f"{name_of_id(change.id).capitalize()} {done}"
    time = datetime.datetime.fromtimestamp(change.time).astimezone().strftime("%Y-%m-%d %H:%M")
    lines = [one_line(each, _LONGEST_TEXT) for each in change.sentences[:_MAX_SENTENCES]]
    if more := len(change.sentences) - len(lines):
        lines.append(f"and {more:,} more")
    when = f"{time}, with {count_of(change.nfev, 'result')}"
    return Entry(title, when, lines, one_line(change.note or "", _LONGEST_TEXT))


def revision_marks(run_data: RunData) -> Json:
    """Return the layout that draws a numbered line at each revision, on an axis of evaluations."""
    numbers: dict[int, list[int]] = {}
    for number, position in enumerate(revision_positions(run_data.changes), 1):
        numbers.setdefault(position, []).append(number)
    if run_data.told.added.all() or not 0 < len(numbers) <= _MAX_MARKS:
        return {}
    style = {"color": INK, "width": 1, "dash": "dot"}
    shapes, annotations = [], []
    for position, (first, *others) in numbers.items():
        x = position + 0.5
        text = f"revisions {first} to {others[-1]}" if others else f"revision {first}"
        shapes.append(
            {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": style}
        )
        annotations.append(
            {"x": x, "yref": "paper", "y": 0.95, "text": text, "textangle": -90}
            | {"xanchor": "right", "yanchor": "top", "showarrow": False, "font": {"size": 11}}
        )
    return {"shapes": shapes, "annotations": annotations}
