"""When the evaluations of a stored run were in progress, and how many at once."""

import heapq
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.core.changes import discarded_ids
from asktell.reporting.analysis.run_data import RunData
from asktell.storage.access import read_times


class Timeline(NamedTuple):
    """Evaluations in the order asked, with times in seconds from the first start.

    A pending one ends at the last time recorded. A run does not record which worker took a point,
    so each is drawn in the first lane that is free.
    """

    ids: Indices
    starts: Array
    ends: Array
    lanes: Indices
    pending: Mask

    @property
    def active(self) -> float:
        """The seconds in which any evaluation was in progress, without the run's pauses."""
        pauses = self.starts[1:] - np.maximum.accumulate(self.ends)[:-1]
        return float(self.ends.max() - pauses[pauses > 0].sum())

    @property
    def mean_in_flight(self) -> float:
        return float((self.ends - self.starts).sum()) / self.active if self.active else 1.0


def timeline_of(run_data: RunData) -> Timeline | None:
    """Return None for a run that is not stored, or has no result of its own yet."""
    if (store := run_data.named_run.store) is None:
        return None
    numbers, starts, ends = read_times(store).T
    ids = numbers.astype(np.intp)
    told = [*run_data.told.ids.tolist(), *discarded_ids(run_data.changes)]
    pending = ~np.isin(ids, told) | np.isnan(ends)
    if pending.all():
        return None
    ends = np.where(pending, max(np.nanmax(ends), starts[-1]), ends)
    ends = np.maximum(ends, starts)  # clocks may be set back
    return Timeline(ids, starts - starts[0], ends - starts[0], assign_lanes(starts, ends), pending)


def assign_lanes(starts: Array, ends: Array) -> Indices:
    """Partition intervals, sorted by start, greedily into the fewest lanes with no overlap."""
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    lanes = []
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        while busy and busy[0][0] <= start:
            heapq.heappush(free, heapq.heappop(busy)[1])
        lanes.append(heapq.heappop(free) if free else len(busy))
        heapq.heappush(busy, (end, lanes[-1]))
    return np.array(lanes, np.intp)
