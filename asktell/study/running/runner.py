"""`asktell run`: evaluating a study's points with its simulator until the run ends."""

import contextlib
import itertools
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import attrs

from asktell.core.candidates import Candidate
from asktell.evaluation.driver import drive, give_back
from asktell.study.definition import Study
from asktell.study.running.cleanup import FolderCleaner
from asktell.study.running.evaluation import Attempt, Evaluator, as_simulated
from asktell.study.running.failure_monitor import FailureMonitor
from asktell.study.running.input_checks import checked_simulator
from asktell.study.running.progress import Progress
from asktell.study.running.result_checks import ResultWarnings, warnings_about
from asktell.study.runs import start_run
from asktell.study.schema import PointResult
from asktell.study.simulator.folders import Folders
from asktell.study.simulator.processes import Supervisor
from asktell.study.study_run import StudyRun


def run_study(study: Study, *, progress: bool) -> StudyRun:
    """Begin or resume the study's run, and evaluate until it is done."""
    simulator = checked_simulator(study)
    named_run = start_run(study)
    folders = Folders.beside(study.store)
    # A second `run` would take over this one's pending points.
    with folders.locked(f"another asktell run is at work on {study.path}"):
        with named_run.transaction():
            give_back(named_run.optimizer)
        workers = int(study.arguments.get("workers", 1))
        # The supervisor exits first, which ends the simulators that the threads wait for.
        with (
            Progress(named_run, shown=progress) as bar,
            ThreadPoolExecutor(workers) as pool,
            Supervisor() as supervisor,
        ):
            evaluator = Evaluator(study, simulator, named_run.schema(), folders, supervisor)
            _Runner(named_run, evaluator, pool, bar).run(workers)
    return attrs.evolve(named_run)  # a copy, without the cached list of folders


@attrs.frozen
class _Job:
    """A finished evaluation, as a worker thread returns it."""

    order: int  # its place in the order of starting
    result: PointResult
    attempts: list[Attempt]  # empty if the result of an equal rounded input was reused
    warnings: dict[str, str]


class _Runner:
    """The callbacks of `drive`, and the loop that pauses it to check the simulator."""

    def __init__(
        self, named_run: StudyRun, evaluator: Evaluator, pool: ThreadPoolExecutor, bar: Progress
    ) -> None:
        self.named_run, self.optimizer = named_run, named_run.optimizer
        self.evaluator, self.study = evaluator, evaluator.study
        self.pool, self.bar = pool, bar
        self.monitor = FailureMonitor(named_run, evaluator)
        self.cleaner = FolderCleaner(named_run, self.study.policy.keep)
        self.warnings = ResultWarnings(named_run)
        self.orders = itertools.count()
        self.told: dict[int, _Job] = {}
        self.by_rounded_input: dict[tuple[Any, ...], PointResult] = {}

    def run(self, workers: int) -> None:
        try:
            while not self.optimizer.done:
                drive(
                    self.optimizer,
                    self._submit,
                    workers,
                    asynchronous=self.study.asynchronous,
                    tell=self._tell,
                    after_tell=self._after_tell,
                )
                # Failures in a row may mean a broken simulator, so points that worked are rerun.
                # The run's last failures are checked too: if they are withdrawn, it goes on.
                if self.monitor.needs_check or self.optimizer.done:
                    self.monitor.check_simulator()
            self.cleaner.delete_all_but_best()
            self.warnings.check_finished_run()
        finally:
            with contextlib.suppress(OSError, ValueError):  # must not hide what ended the run
                self._discard_if_never_worked()

    def _discard_if_never_worked(self) -> None:
        """Withdraw the failures if nothing has succeeded, and delete a run that is then empty."""
        record = self.named_run.run.record
        if self.monitor.is_enabled and record.nfev == record.failures:
            self.monitor.withdraw_failures()
            # The user may then mend the study in any way, and needs no revision.
            if self.monitor.has_seen_failures and not (
                self.optimizer.history or self.optimizer.pending or record.log.changes
            ):
                self.study.store.unlink()

    def _submit(self, candidate: Candidate) -> Future[_Job]:
        return self.pool.submit(self._evaluate, next(self.orders), candidate)

    def _evaluate(self, order: int, candidate: Candidate) -> _Job:
        """Simulate a candidate in a worker thread, unless its rounded input is already known."""
        params = self.named_run.params(candidate)
        simulated = self.study.rounding.applied(params)
        if known := self.by_rounded_input.get(key := tuple(simulated.items())):
            return _Job(order, as_simulated(known, params, simulated), [], {})
        attempts = self.evaluator.evaluate(candidate.id, params, candidate.seed)
        last = attempts[-1]
        if self.study.rounding.fields and not (last.result.failed or self.named_run.is_noisy):
            self.by_rounded_input[key] = last.result
        return _Job(order, last.result, attempts, warnings_about(self.study, last))

    def _tell(self, candidate: Candidate, job: Any) -> None:
        # If another process has already told this point, its result stands.
        if self.named_run.run.awaits(candidate.id):
            self.optimizer.tell(candidate, **self.named_run.arguments_for(job.result))
        if job.attempts:
            self.monitor.observe(job.order, candidate, job.attempts[-1])
        self.told[candidate.id] = job

    def _after_tell(self, candidate: Candidate) -> bool:
        """Tidy up and show progress. Return whether `drive` should stop handing out points."""
        job = self.told.pop(candidate.id)
        self.cleaner.after_result(candidate.id, job.attempts)
        self.warnings.warn(job.warnings)
        self.bar.show()
        return self.monitor.needs_check
