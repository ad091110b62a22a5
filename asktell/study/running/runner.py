"""Taking a study's run to its end."""

import contextlib
import itertools
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import attrs

from asktell.core.candidates import Candidate
from asktell.evaluation.driver import drive, give_back
from asktell.study.definition import Study
from asktell.study.running.cleanup import Keeper
from asktell.study.running.evaluation import Attempt, Evaluator, as_simulated
from asktell.study.running.failure_monitor import OutageWatch
from asktell.study.running.input_checks import ready_simulator
from asktell.study.running.progress import Progress
from asktell.study.running.result_checks import Doubts, doubts_about
from asktell.study.runs import start_run
from asktell.study.schema import Result
from asktell.study.simulator.folders import Folders
from asktell.study.simulator.processes import Supervisor
from asktell.study.study_run import StudyRun


def run_study(study: Study, *, progress: bool) -> StudyRun:
    """Begin or resume the study's run, and evaluate until it is done."""
    simulator = ready_simulator(study)
    named = start_run(study)
    folders = Folders.beside(study.store)
    with _locked(folders.parent, study.path):
        give_back(named.optimizer)
        workers = int(study.arguments.get("workers", 1))
        # The supervisor is left first, and ends the simulators that the threads wait for.
        with (
            Progress(named, shown=progress) as bar,
            ThreadPoolExecutor(workers) as pool,
            Supervisor() as supervisor,
        ):
            evaluator = Evaluator(study, simulator, named.schema(), folders, supervisor)
            _Runner(named, evaluator, pool, bar).run(workers)
    return attrs.evolve(named)  # which looks for the folders anew


@attrs.frozen
class _Job:
    order: int
    result: Result
    attempts: list[Attempt]
    """Empty if the simulator has had the same input before."""
    doubts: dict[str, str]


class _Runner:
    def __init__(
        self, named: StudyRun, evaluator: Evaluator, pool: ThreadPoolExecutor, bar: Progress
    ) -> None:
        self.named = named
        self.optimizer = named.optimizer
        self.study = evaluator.study
        self.evaluator = evaluator
        self.pool = pool
        self.bar = bar
        self.watch = OutageWatch(named, evaluator)
        self.keeper = Keeper(named, self.study.policy.keep)
        self.doubts = Doubts(named)
        self.orders = itertools.count()
        self.told: dict[int, _Job] = {}
        self.rounded: dict[tuple[Any, ...], Result] = {}  # by input, where points may share one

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
                if self.watch.is_alarmed or self.optimizer.done:
                    self.watch.judge()
            self.keeper.drop_beaten()
            self.doubts.at_the_end()
        finally:
            with contextlib.suppress(OSError, ValueError):  # must not hide what ended the run
                self._forget_a_false_start()

    def _forget_a_false_start(self) -> None:
        """Until the simulator has worked once, its failures say nothing about their points."""
        record = self.named.run.record
        if self.watch.patience and record.nfev == record.failures:
            self.watch.take_back()
            # Mending may take other bounds, which a stored run would refuse, however empty.
            if self.watch.has_seen_failures and not (
                self.optimizer.history or self.optimizer.pending
            ):
                self.study.store.unlink()

    def _submit(self, candidate: Candidate) -> Future[_Job]:
        return self.pool.submit(self._evaluate, next(self.orders), candidate)

    def _evaluate(self, order: int, candidate: Candidate) -> _Job:
        params = self.named.params(candidate)
        simulated = self.study.rounding.applied(params)
        if known := self.rounded.get(key := tuple(simulated.values())):
            return _Job(order, as_simulated(known, params, simulated), [], {})
        attempts = self.evaluator.evaluate(candidate.id, params)
        last = attempts[-1]
        if self.study.rounding.fields and not (last.result.failed or self.named.is_noisy):
            self.rounded[key] = last.result
        return _Job(order, last.result, attempts, doubts_about(self.study, last))

    def _tell(self, candidate: Candidate, job: Any) -> None:
        # Another process may have been first, and then that holds.
        if self.named.run.awaits(candidate.id):
            self.optimizer.tell(candidate, job.result.value, **job.result.keywords)
        if job.attempts:
            self.watch.see(job.order, candidate, job.attempts[-1])
        self.told[candidate.id] = job

    def _after_tell(self, candidate: Candidate) -> bool:
        job = self.told.pop(candidate.id)
        self.keeper.tidy(candidate.id, job.attempts)
        self.doubts.raise_new(job.doubts)
        self.bar.show()
        return self.watch.is_alarmed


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
