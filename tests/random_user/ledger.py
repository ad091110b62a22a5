"""A plain account of what was asked and told, against which a run is checked."""

from typing import Any, NamedTuple

import numpy as np

import asktell
from asktell.core.noise.replication import final_replicates

PAPERS = set(asktell.methods()) - {"auto", "surrogate", "cmaes", "de", "pareto-de"}
PAPERS -= {"quasi-newton", "nelder-mead"}


def same(x, other):
    return np.array_equal(x, other, equal_nan=True)


class Entry(NamedTuple):
    x: np.ndarray
    value: Any  # as it was told; None for a failure
    constraints: Any


class Ledger:
    def __init__(self, problem):
        self.problem, self.budget = problem, problem.arguments["budget"]
        self.out, self.released, self.results = {}, {}, {}
        self.discarded = []
        self.seeds, self.stderrs = {}, {}  # by id, and the errors then by objective
        self.ended_seeds = set()  # those from before the latest edit, which no new point may get

    @property
    def own(self):
        return {id: entry for id, entry in self.results.items() if id >= 0}

    @property
    def due(self):
        """The released points that go out again."""
        return {id: x for id, x in self.released.items() if self.problem.allows(x)}

    @property
    def next_id(self):
        return max([-1, *self.out, *self.released, *self.results, *self.discarded]) + 1

    @property
    def next_added_id(self):
        return min([0, *self.results, *self.discarded]) - 1

    def hand_out(self, candidate):
        id, x, problem = candidate.id, candidate.x, self.problem
        assert id not in self.out
        assert id not in self.results
        assert problem.allows(x)
        if self.due:
            assert same(self.released.pop(id), x), "released points go out first"
        elif problem.kind != "noisy" and problem.arguments["method"] not in PAPERS:
            known = [*self.out.values(), *(entry.x for entry in self.results.values())]
            assert not any(same(x, other) for other in known), "a point is paid twice"
        self._check_seed(candidate)
        self.out[id], self.seeds[id] = x, candidate.seed

    def _check_seed(self, candidate):
        id, seed = candidate.id, candidate.seed
        assert (seed is not None) == self.problem.seeded
        if seed is None:
            return
        if self.seeds.get(id) is not None:
            assert seed == self.seeds[id], "a point that goes out again keeps its seed"
            return
        assert 0 < seed < 900_000_000
        assert seed not in self.ended_seeds
        points = self.out | self.released | {id: each.x for id, each in self.results.items()}
        sharing = [other for other, each in self.seeds.items() if each == seed]
        assert not any(same(points[other], candidate.x) for other in sharing), "a seed comes twice"
        total = self.budget + len(self.released) - len(self.due)
        assert not sharing or id < total - final_replicates(total), "a final replicate is fresh"

    def end_seeds(self):
        self.ended_seeds.update(self.seeds.values())

    def enter(self, id, x, value, constraints, stderr=None):
        if value is None:
            self.stderrs.pop(id, None)
        elif stderr is not None:
            keys = self.problem.objective_keys
            self.stderrs[id] = dict(zip(keys, np.atleast_1d(stderr), strict=True))
        self.out.pop(id, None)
        if id in self.released and not self.problem.allows(self.released[id]):
            self.budget += 1  # another point has been allowed in its place
        self.released.pop(id, None)
        self.results[id] = Entry(x, value, constraints)

    def forget_former_objectives(self):
        keys = self.problem.objective_keys
        for id, errors in self.stderrs.items():
            self.stderrs[id] = {key: each for key, each in errors.items() if key in keys}

    def append_variable(self, value):
        for table in (self.out, self.released):
            table.update({id: np.append(x, value) for id, x in table.items()})
        for id, entry in self.results.items():
            self.results[id] = entry._replace(x=np.append(entry.x, value))

    def check(self, optimizer):
        result, own, problem = optimizer.result(), self.own, self.problem
        assert {each.id: each.x.tobytes() for each in optimizer.pending} == {
            id: x.tobytes() for id, x in self.out.items()
        }
        assert all(each.seed == self.seeds[each.id] for each in optimizer.pending)
        assert result.nfev == len(own) + sum(id >= 0 for id in self.discarded)
        assert optimizer.remaining == self.budget - result.nfev - len(self.out) >= 0
        assert result.nfail == sum(entry.value is None for entry in own.values())
        if problem.arguments["history"]:
            history, points = optimizer.history, [entry.x for entry in self.results.values()]
            assert history.ids.tolist() == list(self.results)
            assert [x.tobytes() for x in history.x] == [x.tobytes() for x in points]
            assert history.excluded.tolist() == [not problem.allows(x) for x in points]
            assert history.seeds.tolist() == [self.seeds.get(id) or -1 for id in self.results]
            for id, recorded in zip(self.results, history.stderrs, strict=True):
                told = [self.stderrs.get(id, {}).get(key, np.nan) for key in problem.objective_keys]
                np.testing.assert_array_equal(np.atleast_1d(recorded), told)
        self._check_best(optimizer)

    def _check_estimates(self, optimizer, successes):
        best, problem = optimizer.best, self.problem
        assert np.isfinite(best.value).all()
        assert np.shape(best.stderr) == np.shape(best.value)
        assert (np.append(best.stderr, best.constraint_stderr) >= 0).all()
        if problem.objectives == 1:
            return
        front = optimizer.front
        assert (best.id in front.ids) == bool(len(front)) == (best.maxcv == 0)
        assert front.values.shape == front.stderrs.shape == (len(front), problem.objectives)
        assert (front.constraints <= 0).all()
        points = {each.x.tobytes() for each in front}
        assert len(points) == len(front), "one row a point"
        means = front.values * problem.signs
        for each, own in zip(front, means, strict=True):
            assert each.id in successes
            assert same(each.x, self.results[each.id].x)
            assert not ((means <= own).all(axis=1) & (means < own).any(axis=1)).any()

    def _check_best(self, optimizer):
        best, problem = optimizer.best, self.problem
        ranks = {
            id: problem.rank(*each)
            for id, each in self.results.items()
            if each.value is not None and problem.allows(each.x)
        }
        assert (best is None) == (not ranks)
        if best is None:
            assert problem.objectives == 1 or optimizer.front.values.shape == (
                0,
                problem.objectives,
            )
            return
        assert best.id in ranks
        assert same(best.x, self.results[best.id].x)
        if problem.kind == "noisy":
            self._check_estimates(optimizer, ranks)
            return
        assert np.array_equal(problem.signs * best.value, ranks[best.id][1])
        assert not problem.has_names or best.outputs == self.results[best.id].value
        feasible = {
            id: objectives for id, (violation, objectives) in ranks.items() if not violation
        }
        if problem.objectives > 1 and feasible:
            front = {
                id
                for id, own in feasible.items()
                if not any((e <= own).all() and (e < own).any() for e in feasible.values())
            }
            assert set(optimizer.front.ids) == front
            assert best.id in front
        else:
            first = min((rank[0], rank[1][0], id) for id, rank in ranks.items())
            # Of equal results, a fit prefers one whose variables with no effect are at their start.
            id = first[2] if problem.kind == "residuals" else best.id
            assert (ranks[best.id][0], ranks[best.id][1][0], id) == first
