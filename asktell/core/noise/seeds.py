"""Which seed the simulator gets for each point of a run with `seeded=True`.

Two points that are run on one seed differ by far less noise than two on different seeds. This is
the method of common random numbers. But a search on one seed finds the optimum of that seed alone,
so seeds change as often as the method allows, and the final estimate rests on fresh ones.
"""

import copy
from typing import Self

import attrs
import numpy as np

from asktell.arrays import Array, same_points
from asktell.core.cache import key_of
from asktell.core.log import Log
from asktell.core.noise.replication import final_replicates
from asktell.core.planner import Planner
from asktell.state import state

#: Seeds are from 1 to this prime less one. Many simulators refuse 0, and LAMMPS refuses any seed
#: above 900,000,000.
MODULUS = 899_999_963
_KEY_BITS = 52  # Any reader of JSON holds so many exactly.


def block_size(n: int) -> int:
    """How many consecutive points of a stream share a seed, in a run of `n` variables.

    Longer blocks cancel little more noise, and the mean then rests on fewer seeds.
    """
    return 4 + n // 4


@state("seed schedule")
@attrs.define(eq=False)
class SeedSchedule:
    """Gives each id its seed when it is handed out. The points that share a seed are a *block*.

    A block is `block_size` points of a stream, one batch of a method that ranks each batch by
    itself, or else the whole search. A point that has had the block's seed already would only give
    the same number again, so it gets a fresh one, which in a stream begins a new block. Each of the
    final replicates gets a fresh one too.

    Attributes:
        key: Picks the run's sequence of seeds, in which none comes twice.
        drawn: How many of that sequence have been used.
        awaited: The seed of each id that has gone out with one, and has no result yet.
        shared: The seed of the present block, or None between blocks.
        members: How many points have had that seed.
        batch_start: The first id of the batch that was open when the block began.
    """

    key: int
    drawn: int = 0
    awaited: dict[int, int] = attrs.Factory(dict)
    shared: int | None = None
    members: int = 0
    batch_start: int = 0

    @classmethod
    def from_rng(cls, rng: np.random.Generator) -> Self:
        """A new schedule that follows from the state of `rng`, which it leaves as it is."""
        own = np.random.default_rng(copy.deepcopy(rng).integers(2**62))
        return cls(int(own.integers(2**_KEY_BITS)))

    def restarted(self) -> "SeedSchedule":
        """A copy for a new search, which begins a new block."""
        return SeedSchedule(self.key, self.drawn, dict(self.awaited))

    def assign(self, ids: list[int], x: Array, planner: Planner) -> None:
        """Give seeds to `ids`, which go out now at the `(k, n)` x. One that has a seed keeps it."""
        if not planner.setup.seeded:  # the run has been revised, and hands out no more seeds
            for id in ids:
                self.awaited.pop(id, None)
            return
        out = {
            (seed, key_of(planner.out[id][0].x[planner.out[id][1]]))
            for id, seed in self.awaited.items()
            if seed == self.shared and id in planner.out
        }
        for id, point in zip(ids, x, strict=True):
            if id in self.awaited:
                continue
            if _is_final_replicate(id, planner):
                self.shared = None if planner.search.streams else self.shared
                self.awaited[id] = self._draw()
                continue
            shared, key = self._seed_of_block(planner), key_of(point)
            if (shared, key) in out or _has_result(planner.record.log, point, shared):
                if not planner.search.streams:
                    self.awaited[id] = self._draw()
                    continue
                self.shared = None
                shared = self._seed_of_block(planner)
            self.awaited[id] = shared
            self.members += 1
            out.add((shared, key))

    def _seed_of_block(self, planner: Planner) -> int:
        """The seed that the next point should share. A new block begins if the last has ended."""
        batch_start = self.batch_start if planner.batch is None else planner.batch.first_id
        if planner.search.streams:
            has_ended = self.members >= block_size(len(planner.record.space.variables))
        else:
            has_ended = batch_start != self.batch_start and not planner.method.compares_batches
        if self.shared is None or has_ended:
            self.shared, self.members, self.batch_start = self._draw(), 0, batch_start
        return self.shared

    def _draw(self) -> int:
        """The next seed of the sequence.

        It is a multiple of the modular inverse of a counter. That is a permutation, so no seed
        comes twice. It is not linear, so neither are the relations between the streams of a
        simulator's linear generator.
        """
        multiplier, offset = divmod(self.key, MODULUS - 1)
        self.drawn += 1
        inverse = pow((offset + self.drawn) % (MODULUS - 1) + 1, -1, MODULUS)
        return (multiplier + 1) * inverse % MODULUS


def _is_final_replicate(id: int, planner: Planner) -> bool:
    """Whether `id` is among the last of the budget, or leads the batch that reaches those."""
    total = planner.setup.budget.total
    first = total - final_replicates(total)
    batch, row = planner.out[id]
    is_leading = row < batch.foreign and not planner.search.streams
    return id >= first or (is_leading and batch.first_id > max(0, first - len(batch)))


def _has_result(log: Log, x: Array, seed: int) -> bool:
    """Whether the log has a result of the `(n,)` x on this `seed`."""
    if log.seeds is None:
        return False
    column = int(np.isnan(x).argmin())  # One active variable rules out most rows, and is quick.
    rows = np.flatnonzero(log.x[: log.length, column] == x[column])
    return bool(same_points(log.x[rows[log.seeds[rows] == seed]], x).any())
