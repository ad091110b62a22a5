"""Taking a study's run to its end."""

import contextlib
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from tqdm import tqdm
from typing_extensions import override

from asktell.core.candidates import Candidate
from asktell.evaluation.driver import drive, give_back
from asktell.optimizer import Optimizer
from asktell.study.definition import Study
from asktell.study.limits import constraint_values
from asktell.study.processes import Supervisor
from asktell.study.records import Records
from asktell.study.runs import noted_store
from asktell.study.simulator import Outcome, Simulator
from asktell.study.text import located

_SECONDS_BETWEEN_LOGGED_BARS = 30


def run_study(study: Study, *, progress: bool) -> Records:
    """Begin or resume the study's run, and evaluate until it is done."""
    if os.name != "posix":
        raise OSError("asktell run needs Linux, macOS or WSL. Here, use asktell ask and tell")
    with located(study.path):
        if study.simulator is None:
            raise ValueError("it has no [simulator] to run. Add one, or use asktell ask and tell")
        study.simulator.check_program()
    optimizer = _Wary(**study.arguments, store=noted_store(study))
    folder = study.store.absolute().with_suffix(".evaluations")
    with _locked(folder, study.path):
        give_back(optimizer)
        try:
            _Runner(study, study.simulator, optimizer, folder).run(progress)
        finally:
            with contextlib.suppress(OSError, ValueError):  # must not hide what ended the run
                give_back(optimizer, set(optimizer.withheld or ()))
                # Mending may take other bounds, which a stored run would refuse, however empty.
                if optimizer.withheld and not (optimizer.history or optimizer.pending):
                    study.store.unlink()
    return Records(optimizer, study.limits)


class _Wary(Optimizer):
    """Keeps failures out of the run until a success shows that the simulator works.

    A broken simulator thus costs no budget, and its points are tried again once it is mended.
    """

    withheld: list[int] | None = None
    """The ids whose failures wait. None if none is to wait."""

    @override
    def tell(self, what: Any, value: Any, *, constraints: Any = None) -> None:
        if self.withheld is not None and value is None:
            self.withheld.append(what.id)
            return
        earlier, self.withheld = self.withheld or [], None
        for id in filter(self._run.awaits, earlier):  # another process may have told it
            super().tell(id, None)
        super().tell(what, value, constraints=constraints)


class _Runner:
    def __init__(self, study: Study, simulator: Simulator, optimizer: _Wary, folder: Path) -> None:
        self.study = study
        self.simulator = simulator
        self.optimizer = optimizer
        self.folder = folder
        self.tally = optimizer._run.tally
        self.first_failures: dict[int, Outcome] = {}
        self.has_succeeded = False
        if simulator.give_up_after and self.tally.nfev == self.tally.failures:
            optimizer.withheld = []

    def run(self, progress: bool) -> None:
        workers = int(self.study.arguments.get("workers", 1))
        # The supervisor is left first, and ends the simulators that the threads wait for.
        with (
            self._bar(progress) as bar,
            ThreadPoolExecutor(workers) as pool,
            Supervisor() as supervisor,
        ):

            def after_tell(_: Candidate) -> bool:
                self._show(bar)
                return self._seems_broken()

            # A job that still runs when the simulator seems broken may succeed: then go on.
            while not self.optimizer.done:
                drive(
                    self.optimizer,
                    lambda candidate: pool.submit(self._evaluate, candidate, supervisor),
                    workers,
                    asynchronous=self.study.asynchronous,
                    after_tell=after_tell,
                )
                if self.optimizer.withheld or (self._seems_broken() and not self.optimizer.done):
                    raise ValueError(self._complaint())

    def _evaluate(self, candidate: Candidate, supervisor: Supervisor) -> tuple[Any, Any]:
        params = candidate.params or {}
        outcome = self.simulator.evaluate(candidate.id, params, self.folder, supervisor)
        if outcome.failure is not None:
            if not self.has_succeeded:
                self.first_failures[candidate.id] = outcome
            return None, None
        self.has_succeeded = True
        value, *measured = outcome.values
        return value, constraint_values(self.study.limits, measured)

    def _seems_broken(self) -> bool:
        return not self.has_succeeded and 0 < self.simulator.give_up_after <= len(
            self.first_failures
        )

    def _complaint(self) -> str:
        count = len(self.first_failures)
        first = f"first {count} evaluations all" if count > 1 else "first evaluation"
        cost = "No budget was spent" if self.optimizer.withheld else "Earlier results are kept"
        return (
            f"the {first} failed.\n\n"
            f"{self.first_failures[min(self.first_failures)].explanation()}\n\n"
            f"{cost}: mend the simulator and run the same command again. "
            "If failures are this common, raise give_up_after under [simulator]."
        )

    def _bar(self, shown: bool) -> "tqdm[Any]":
        return tqdm(
            total=self.optimizer._run.budget.total,
            initial=self.tally.nfev,
            postfix=self._standing(),
            unit="eval",
            disable=not shown,
            dynamic_ncols=True,
            miniters=0,
            # On a terminal every result shows at once, since the next may be minutes away.
            mininterval=0 if sys.stderr.isatty() else _SECONDS_BETWEEN_LOGGED_BARS,
        )

    def _show(self, bar: "tqdm[Any]") -> None:
        bar.set_postfix_str(self._standing(), refresh=False)
        bar.update(self.tally.nfev + len(self.optimizer.withheld or ()) - bar.n)

    def _standing(self) -> str:
        best = self.tally.best
        shown = "none" if best is None else f"{best.value:.6g}{' (infeasible)' * (best.maxcv > 0)}"
        return f"best={shown}, failed={self.tally.failures + len(self.optimizer.withheld or ())}"


@contextlib.contextmanager
def _locked(folder: Path, study: Path) -> Iterator[None]:
    """Keep a second `run` from taking over this one's pending points. A kill frees the lock."""
    import fcntl  # not on Windows

    folder.mkdir(exist_ok=True)
    with (folder / ".lock").open("w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError(f"another asktell run is at work on {study}") from None
        except OSError:
            pass  # some network file systems have no such locks
        yield
