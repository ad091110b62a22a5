"""Workers on a simulated clock. Run times are log-normal, with mean 1 and sigma 0.5."""

import heapq
from itertools import count
from typing import Any

from numpy.random import Generator

from benchmarks.measure import Meter, RunOver

SIGMA = 0.5


def run_time(rng: Generator) -> float:
    return rng.lognormal(-(SIGMA**2) / 2, SIGMA)


class Workers:
    """Jobs in progress. The run ends at time budget / workers, and later results are lost."""

    def __init__(self, meter: Meter, rng: Generator) -> None:
        self.size = meter.workers
        self._now = 0.0
        self._meter = meter
        self._rng = rng
        self._order = count()  # breaks ties, since jobs do not compare
        self._running: list[tuple[float, int, Any]] = []

    @property
    def busy(self) -> int:
        return len(self._running)

    def start(self, job: Any) -> None:
        heapq.heappush(self._running, (self._now + run_time(self._rng), next(self._order), job))

    def wait(self) -> Any:
        """The job that finishes next. The meter's clock moves to that moment."""
        self._now, _, job = heapq.heappop(self._running)
        if self._now * self.size > self._meter.task.budget:
            raise RunOver
        self._meter.time = self._now
        return job
