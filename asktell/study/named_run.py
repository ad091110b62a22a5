"""A run's evaluations as people read them: by name, and with constraints as they were measured."""

import functools
import math
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import attrs

from asktell.core.candidates import Candidate
from asktell.core.history import Evaluation
from asktell.core.outcome import reason_of
from asktell.core.run import Run
from asktell.errors import expected, unknown
from asktell.optimizer import Optimizer, engine_of
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Variable
from asktell.study.files.cells import spelled
from asktell.study.limits import Limit, constraint_values, count_of, measured_values

_STATES = {
    "running": "not finished",
    "budget": "finished: the budget is spent. Raise it to go on",
    "target": "finished: the target is reached",
    "converged": "finished: the method stopped by its own rule",
    "exhausted": "finished: every point has been evaluated",
    "infeasible": "finished, but no point meets the constraints. Check them, or raise the budget",
    "no_finite_value": "finished, but every evaluation failed",
}


@attrs.frozen
class NamedRun:
    optimizer: Optimizer
    named_limits: Sequence[Limit] | None
    """Those of the run's study. None for a run that has no study."""
    method: str = ""

    @property
    def run(self) -> Run:
        """For counts and settings. Keep none of its parts: another process may replace them."""
        return engine_of(self.optimizer).run

    def transaction(self) -> AbstractContextManager[None]:
        """The optimizer's calls inside it are stored all together, or not at all."""
        return engine_of(self.optimizer).transaction()

    @functools.cached_property
    def variables(self) -> dict[str, Variable]:
        space = self.run.space
        names = space.names or [f"x{index + 1}" for index in range(len(space.variables))]
        return dict(zip(names, space.variables, strict=True))

    @functools.cached_property
    def space(self) -> Space:
        return Space(list(self.variables.values()), list(self.variables))

    @property
    def maximize(self) -> bool:
        return self.run.record.sign < 0

    @property
    def constraints_are_known(self) -> bool:
        return self.named_limits is not None or self.run.record.m is not None

    @property
    def limits(self) -> Sequence[Limit]:
        m = self.run.record.m
        # A Python program may have told other constraints than the study's.
        if self.named_limits is not None and m in (None, count_of(self.named_limits)):
            return self.named_limits
        return self.numbered_limits(m or 0)

    def numbered_limits(self, count: int) -> list[Limit]:
        return [Limit(self.free_name(f"g{index + 1}")) for index in range(count)]

    def free_name(self, name: str) -> str:
        """`name`, with underscores before it if the user has given it to something else."""
        taken = [*self.variables, *(limit.name for limit in self.named_limits or ())]
        while name in map(str.casefold, taken):
            name = f"_{name}"
        return name

    def constraints(self, measured: Sequence[float] | Mapping[str, float]) -> list[float]:
        """What to tell for one measured value of each limit, in their order or by name."""
        limits = self.limits if self.constraints_are_known else self.numbered_limits(len(measured))
        names = [limit.name for limit in limits]
        if len(measured) != len(names):
            what = f"{len(names)} ({', '.join(names)})" if names else "0, as the run has none"
            raise ValueError(expected("the number of constraints", what, len(measured)))
        if isinstance(measured, Mapping):
            for name in measured.keys() - names:
                raise ValueError(unknown("constraint", name, names))
            measured = [measured[name] for name in names]
        return constraint_values(limits, measured)

    def describe(self, evaluation: Evaluation) -> dict[str, Any]:
        """An evaluation as JSON values."""
        limits, failed = self.limits, evaluation.failed
        measured = [] if failed else measured_values(limits, evaluation.constraints.tolist())
        return {
            "id": evaluation.id,
            "status": "failed" if failed else "infeasible" if evaluation.maxcv > 0 else "ok",
            "params": self.params(evaluation),
            "value": None if failed else evaluation.value,
            "constraints": {
                # JSON has no infinity, so it goes as text.
                limit.name: value if math.isfinite(value) else str(value)
                for limit, value in zip(limits, measured, strict=False)
            },
        }

    def params(self, point: Candidate | Evaluation) -> dict[str, Any]:
        """The values of a candidate or an evaluation by name, also if the run has no names."""
        return point.params or self.space.params(point.x) or {}

    def summary(self) -> dict[str, Any]:
        """The state of the run as JSON values."""
        optimizer, run = self.optimizer, self.run
        pending = [candidate.id for candidate in optimizer.pending]
        waiting = bool(pending) and not run.record.target_met
        return {
            "method": self.method,
            "maximize": self.maximize,
            "state": "running" if waiting else reason_of(run).name.lower(),
            "budget": run.budget.total,
            "evaluations": run.record.nfev,
            "failed": run.record.failures,
            "added": run.record.added,
            "pending": pending,
            "remaining": optimizer.remaining,
            "done": optimizer.done,
            "best": optimizer.best and self.describe(optimizer.best),
        }

    def report(self) -> str:
        """The summary, for people."""
        summary = self.summary()
        counts = [f"{summary['evaluations']} of {summary['budget']}", f"{summary['failed']} failed"]
        counts += [f"{summary['added']} more added"] * bool(summary["added"])
        rows = [("Method", summary["method"]), ("State", _STATES[summary["state"]])]
        rows.append(("Evaluations", ", ".join(counts)))
        if pending := summary["pending"]:
            rows.append(("Pending", textwrap.shorten(" ".join(map(str, pending)), 60)))
        if best := summary["best"]:
            origin = "added" if best["id"] < 0 else f"evaluation {best['id']}"
            origin += ", infeasible" * (best["status"] == "infeasible")
            rows.append(("Best", f"{best['value']:.10g} ({origin})"))
            rows += [(f"  {name}", spelled(value)) for name, value in best["params"].items()]
            for limit in self.limits:
                value = float(best["constraints"][limit.name])
                verdict = ": violated" * (max(limit.excesses(value)) > 0)
                rows.append((f"  {limit.name}", f"{value:.10g} ({limit}{verdict})"))
        width = max(len(label) for label, _ in rows)
        return "\n".join(f"{label:{width}}  {text}" for label, text in rows)
