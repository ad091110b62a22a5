"""When the evaluations of a stored run were out, and how many at once."""

import heapq
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.reporting.meaning.evidence import Evidence
from asktell.storage.access import read_times


class Timeline(NamedTuple):
    """Evaluations in the order asked, in seconds from the first. A pending one ends with the last.

    A run does not record which worker took a point, so each gets the first lane that is free.
    """

    ids: Indices
    starts: Array
    ends: Array
    lanes: Indices
    pending: Mask

    @property
    def active(self) -> float:
        """For how long any evaluation was out. The pauses of a resumed run do not count."""
        pauses = self.starts[1:] - np.maximum.accumulate(self.ends)[:-1]
        return float(self.ends.max() - pauses[pauses > 0].sum())

    @property
    def mean_in_flight(self) -> float:
        return float((self.ends - self.starts).sum()) / self.active if self.active else 1.0


def timeline_of(evidence: Evidence) -> Timeline | None:
    """None for a run that has no file, or has no result of its own yet."""
    if (store := evidence.named.store) is None:
        return None
    numbers, starts, ends = read_times(store).T
    ids = numbers.astype(np.intp)
    pending = ~np.isin(ids, evidence.history.ids) | np.isnan(ends)
    if pending.all():
        return None
    ends = np.where(pending, max(np.nanmax(ends), starts[-1]), ends)
    ends = np.maximum(ends, starts)  # clocks may be set back
    return Timeline(ids, starts - starts[0], ends - starts[0], lanes_of(starts, ends), pending)


def lanes_of(starts: Array, ends: Array) -> Indices:
    """The fewest lanes in which no two spans overlap. `starts` rise."""
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    lanes = []
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        while busy and busy[0][0] <= start:
            heapq.heappush(free, heapq.heappop(busy)[1])
        lanes.append(heapq.heappop(free) if free else len(busy))
        heapq.heappush(busy, (end, lanes[-1]))
    return np.array(lanes, np.intp)
