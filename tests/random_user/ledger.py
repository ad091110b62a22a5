"""A plain account of what was asked and told, against which a run is checked."""

from typing import NamedTuple

import numpy as np

import asktell

PAPERS = set(asktell.methods()) - {"auto", "surrogate", "cmaes", "de", "pareto-de"}
PAPERS -= {"quasi-newton", "nelder-mead"}


class Entry(NamedTuple):
    x: np.ndarray
    objectives: np.ndarray | None  # to minimise; None for a failure
    violation: float


class Ledger:
    def __init__(self, problem):
        self.problem, self.budget = problem, problem.arguments["budget"]
        self.out, self.released, self.results = {}, {}, {}

    @property
    def own(self):
        return {id: entry for id, entry in self.results.items() if id >= 0}

    def hand_out(self, candidate):
        id, x, problem = candidate.id, candidate.x, self.problem
        assert id not in self.out
        assert id not in self.results
        assert all(map(can_take, problem.variables, x))
        assert not problem.keeps_feasible() or problem.excess(x) <= 0
        if self.released:
            assert np.array_equal(self.released.pop(id), x), "released points go out first"
        elif problem.kind != "noisy" and problem.arguments["method"] not in PAPERS:
            known = [*self.out.values(), *(entry.x for entry in self.results.values())]
            assert not any(np.array_equal(x, other) for other in known), "a point is paid twice"
        self.out[id] = x

    def enter(self, id, x, value, constraints):
        problem = self.problem
        self.out.pop(id, None)
        self.released.pop(id, None)
        if value is None:
            self.results[id] = Entry(x, None, np.inf)
            return
        value = np.array(value)
        objectives = problem.signs * (value @ value if problem.kind == "residuals" else value)
        excesses = [0.0, *(constraints or []), problem.excess(x) if problem.known else 0.0]
        self.results[id] = Entry(x, objectives, max(excesses))

    def check(self, optimizer):
        result, own = optimizer.result(), self.own
        assert {each.id: each.x.tolist() for each in optimizer.pending} == {
            id: x.tolist() for id, x in self.out.items()
        }
        assert optimizer.remaining == self.budget - len(own) - len(self.out) >= 0
        assert result.nfev == len(own)
        assert result.nfail == sum(entry.objectives is None for entry in own.values())
        if self.problem.arguments["history"]:
            history = optimizer.history
            assert history.ids.tolist() == list(self.results)
            assert history.x.tolist() == [entry.x.tolist() for entry in self.results.values()]
        self._check_best(optimizer)

    def _check_best(self, optimizer):
        best, problem = optimizer.best, self.problem
        successes = {id: each for id, each in self.results.items() if each.objectives is not None}
        assert (best is None) == (not successes)
        if best is None:
            return
        assert np.array_equal(best.x, successes[best.id].x)
        if problem.kind == "noisy":  # the best point is an estimate
            return
        assert np.array_equal(problem.signs * best.value, successes[best.id].objectives)
        feasible = {id: each.objectives for id, each in successes.items() if not each.violation}
        if problem.kind == "objectives" and feasible:
            front = {
                id
                for id, own in feasible.items()
                if not any((e <= own).all() and (e < own).any() for e in feasible.values())
            }
            assert set(optimizer.front.ids) == front
            assert best.id in front
        else:
            ranks = ((each.violation, each.objectives[0], id) for id, each in successes.items())
            assert best.id == min(ranks)[2]


def can_take(variable, value):
    if isinstance(variable, asktell.Choice):
        return value in range(len(variable.values))
    low = -np.inf if variable.low is None else variable.low
    high = np.inf if variable.high is None else variable.high
    is_on_grid = variable.step is None or (value - low) % variable.step == 0
    return np.isfinite(value) and low <= value <= high and is_on_grid
