"""The section that compares the values of each variable on which others depend."""

from collections.abc import Iterator

import numpy as np

from asktell.reporting.analysis.branches import MAX_VALUES, Branch, branches_of
from asktell.reporting.analysis.run_data import RunData
from asktell.reporting.analysis.wording import assignments, name_of_id, one_line, short_number
from asktell.reporting.page.elements import Section, Table
from asktell.reporting.page.search import MAX_OBJECTIVES
from asktell.reporting.page.tooltips import Tooltips

_MAX_PARENTS = 10


def branches(run_data: RunData, tooltips: Tooltips) -> Iterator[Section]:
    if not len(run_data.history) or not (parents := branches_of(run_data)):
        return
    listed = list(parents.items())[:_MAX_PARENTS]
    rows = [
        [assignments({run_data.names[index]: each.value}), *_cells(run_data, each)]
        for index, own in listed
        for each in own
    ]
    text = (
        "This is the best feasible result for each value of a variable on which others depend. "
        "A branch with few results may hold a better one."
    )
    if run_data.settings.noisy:
        text += " These are single samples, which may be better than their means by luck."
    if run_data.front is not None:
        text += " Each objective has its own best, so a row may combine several results."
    if any(len(own) == MAX_VALUES for _, own in listed):
        text += f" At most {MAX_VALUES} values of a variable are listed, which are its best."
    if len(listed) < len(parents):
        text += f" These are the first {len(listed)} of {len(parents):,} such variables."
    names = [f"Best {each.name}" for each in run_data.objectives[:MAX_OBJECTIVES]]
    headings = ["Branch", "Results", *names, "At" if run_data.front is None else "On the front"]
    yield Section("Branches", text, table=Table(headings, rows))


def _cells(run_data: RunData, branch: Branch) -> list[str]:
    objectives, rows = run_data.objectives[:MAX_OBJECTIVES], branch.feasible
    if not len(rows):
        return [f"{branch.size:,}", *[""] * len(objectives), branch.why_no_best]
    bests = [short_number(it.sign * (it.sign * it.values[rows]).min()) for it in objectives]
    if run_data.front is None:
        best = run_data.history[int(rows[0])]
        last = f"{one_line(assignments(run_data.params(best)))} ({name_of_id(best.id)})"
    else:
        last = f"{np.isin(run_data.history.ids[rows], run_data.front.ids).sum():,}"
    return [f"{branch.size:,}", *bests, last]
