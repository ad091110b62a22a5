"""Taking a study's run to its end."""

import contextlib
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from tqdm import tqdm

from asktell.core.candidates import Candidate
from asktell.evaluation.driver import drive, give_back, tell_unless_told
from asktell.evaluation.evaluated import Evaluated
from asktell.study.definition import Study
from asktell.study.files.text import located
from asktell.study.limits import constraint_values
from asktell.study.named_run import NamedRun
from asktell.study.runs import start_run
from asktell.study.simulator.evaluation import Outcome, Simulator
from asktell.study.simulator.processes import Supervisor

_SECONDS_BETWEEN_LOGGED_BARS = 30


def run_study(study: Study, *, progress: bool) -> NamedRun:
    """Begin or resume the study's run, and evaluate until it is done."""
    if os.name != "posix":
        raise OSError("asktell run needs Linux, macOS or WSL. Here, use asktell ask and tell")
    with located(study.path):
        if study.simulator is None:
            raise ValueError("it has no [simulator] to run. Add one, or use asktell ask and tell")
        study.simulator.check_program()
    named = start_run(study)
    folder = study.store.absolute().with_suffix(".evaluations")
    with _locked(folder, study.path):
        give_back(named.optimizer)
        _Runner(study, study.simulator, named, folder).run(progress)
    return named


class _Runner:
    """Keeps failures out of the run until a success shows that the simulator works.

    A broken simulator thus costs no budget, and its points are tried again once it is mended.
    """

    def __init__(self, study: Study, simulator: Simulator, named: NamedRun, folder: Path) -> None:
        self.study = study
        self.simulator = simulator
        self.named = named
        self.optimizer = named.optimizer
        self.folder = folder
        self.first_failures: dict[int, Outcome] = {}
        self.has_succeeded = False
        record = named.run.record
        self.withholding = simulator.give_up_after > 0 and record.nfev == record.failures
        self.withheld: list[tuple[Candidate, Evaluated]] = []

    def run(self, progress: bool) -> None:
        try:
            self._drive(progress)
        finally:
            with contextlib.suppress(OSError, ValueError):  # must not hide what ended the run
                give_back(self.optimizer, {candidate.id for candidate, _ in self.withheld})
                # Mending may take other bounds, which a stored run would refuse, however empty.
                if self.withheld and not (self.optimizer.history or self.optimizer.pending):
                    self.study.store.unlink()

    def _drive(self, progress: bool) -> None:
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
                    tell=self._tell,
                    after_tell=after_tell,
                )
                if self.withheld or (self._seems_broken() and not self.optimizer.done):
                    raise ValueError(self._complaint())

    def _evaluate(self, candidate: Candidate, supervisor: Supervisor) -> Evaluated:
        params = candidate.params or {}
        outcome = self.simulator.evaluate(candidate.id, params, self.folder, supervisor)
        if outcome.failure is not None:
            if not self.has_succeeded:
                self.first_failures[candidate.id] = outcome
            return Evaluated(None, None, outcome.failure)
        self.has_succeeded = True
        value, *measured = outcome.values
        return Evaluated(value, constraint_values(self.study.limits, measured))

    def _tell(self, candidate: Candidate, evaluated: Evaluated) -> None:
        if self.withholding and evaluated.value is None:
            self.withheld.append((candidate, evaluated))
            return
        for failed in self.withheld:
            tell_unless_told(self.optimizer, *failed)
        self.withholding, self.withheld = False, []
        tell_unless_told(self.optimizer, candidate, evaluated)

    def _seems_broken(self) -> bool:
        failed_enough = 0 < self.simulator.give_up_after <= len(self.first_failures)
        return failed_enough and not self.has_succeeded

    def _complaint(self) -> str:
        count = len(self.first_failures)
        first = f"first {count} evaluations all" if count > 1 else "first evaluation"
        cost = "No budget was spent" if self.withheld else "Earlier results are kept"
        return (
            f"the {first} failed.\n\n"
            f"{self.first_failures[min(self.first_failures)].explanation()}\n\n"
            f"{cost}: mend the simulator and run the same command again. "
            "If failures are this common, raise give_up_after under [simulator]."
        )

    def _bar(self, shown: bool) -> "tqdm[Any]":
        return tqdm(
            total=self.named.run.budget.total,
            initial=self.named.run.record.nfev,
            postfix=self._standing(),
            unit="eval",
            disable=not shown,
            dynamic_ncols=True,
            miniters=0,
            # On a terminal every result shows at once, since the next may be minutes away.
            mininterval=0 if sys.stderr.isatty() else _SECONDS_BETWEEN_LOGGED_BARS,
        )

    def _show(self, bar: "tqdm[Any]") -> None:
        bar.total = self.named.run.budget.total  # another process may have extended it
        bar.set_postfix_str(self._standing(), refresh=False)
        bar.update(self.named.run.record.nfev + len(self.withheld) - bar.n)

    def _standing(self) -> str:
        record = self.named.run.record
        best = record.best
        shown = "none" if best is None else f"{best.value:.6g}{' (infeasible)' * (best.maxcv > 0)}"
        return f"best={shown}, failed={record.failures + len(self.withheld)}"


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
