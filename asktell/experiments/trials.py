"""Seeded runs of methods on problems, spread over processes."""

import math
import signal
from collections.abc import Callable, Generator, Hashable, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any, TypeVar

import attrs
import numpy as np

from asktell import Optimizer, checks
from asktell.arrays import Array, Indices
from asktell.errors import unknown
from asktell.problems import Problem, suite

Key = TypeVar("Key", bound=Hashable)

FORMS: dict[str, Callable[[Problem, int], Problem]] = {
    "plain": lambda problem, seed: problem,
    "shifted": Problem.shifted,
    "rotated": Problem.rotated,
    "shifted-rotated": lambda problem, seed: problem.shifted(seed).rotated(seed),
    "mirrored": lambda problem, seed: problem.mirrored(),
}
UNLIMITED = 10**9  # the budget of a run that ends by a paper's own rule
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@attrs.frozen(eq=False)
class Outcome:
    """One run. `values[i]` became the best feasible value at evaluation number `counts[i]`."""

    seed: int
    evaluations: int
    counts: Indices
    values: Array

    @property
    def value(self) -> float:
        """The best feasible value, or infinity if there was none."""
        return float(self.values[-1]) if len(self.values) else math.inf

    def evaluations_to(self, target: float) -> int | None:
        """The number of the first evaluation at or below `target`, if any was."""
        reached = self.counts[self.values <= target]
        return int(reached[0]) if len(reached) else None

    def best_after(self, evaluations: Array) -> Array:
        """The best value after each of these numbers of evaluations."""
        return np.append(np.inf, self.values)[self.counts.searchsorted(evaluations, "right")]


@attrs.frozen(eq=False)
class Trial:
    """A method on a problem, to be run once for each seed.

    `method`, `budget`, `options` and `target` go to the `Optimizer`. `form` names one of `FORMS`:
    each seed draws its own shift and rotation, the same for every method.
    """

    problem: Problem
    method: Any
    budget: int
    options: Mapping[str, Any] | None = attrs.field(default=None, kw_only=True)
    target: float | None = attrs.field(default=None, kw_only=True)
    form: str = attrs.field(default="plain", kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.form not in FORMS:
            raise ValueError(unknown("form", self.form, FORMS))
        self._optimizer(seed=0)  # refuse a bad method or option now, not after hours of other runs

    def _optimizer(self, seed: int) -> Optimizer:
        return Optimizer(
            self.problem.bounds,
            self.method,
            budget=self.budget,
            seed=seed,
            target=self.target,
            options=self.options,
            integrality=self.problem.integrality,
            history=False,
        )

    def run(self, seed: int) -> Outcome:
        """Run with whole batches, as the published algorithms do."""
        problem, optimizer = FORMS[self.form](self.problem, seed), self._optimizer(seed)
        spent, best = 0, math.inf
        counts: list[int] = []
        records: list[float] = []
        while not optimizer.done:
            batch = optimizer.ask_batch()
            values = problem(batch.x)
            if problem.constraints is None:
                optimizer.tell(batch, values)
            else:
                limits = problem.constraints(batch.x)
                optimizer.tell(batch, values, constraints=limits)
                values = np.where((limits <= 0).all(axis=1), values, np.inf)
            for count, value in enumerate(values.tolist(), spent + 1):
                if -math.inf < value < best:
                    best = value
                    counts.append(count)
                    records.append(value)
            spent += len(values)
        return Outcome(seed, spent, np.array(counts, np.intp), np.array(records))


@attrs.frozen(kw_only=True)
class Settings:
    """What the user chose for an experiment. None leaves a choice to the experiment."""

    quick: bool = checks.flag(False)
    runs: int | None = checks.count(None)
    labels: Sequence[str] = ()
    dimension: int | None = checks.count(None)
    cap: int | None = checks.count(None)
    seed: int = checks.count(0, low=0)
    workers: int | None = checks.count(None)
    progress: bool = checks.flag(False)

    def problems(self, name: str) -> dict[str, Problem]:
        """The chosen problems of a suite, in the chosen dimension."""
        problems = suite(name, self.dimension)
        spellings = {label.lower(): label for label in problems}
        for label in self.labels:
            if label.lower() not in spellings:
                raise ValueError(unknown("problem", label, problems))
        chosen = [spellings[label.lower()] for label in self.labels]
        return {label: problems[label] for label in chosen or problems}

    def runs_or(self, full: int, quick: int) -> int:
        """The number of runs: the user's, or else the experiment's `full` or `quick` number."""
        return self.runs or (quick if self.quick else full)

    def has_dimension(self, dimension: int) -> bool:
        """Whether the problems have the paper's `dimension`, so that its figures apply."""
        return self.dimension in (None, dimension)

    def capped(self, budget: int) -> int:
        """An experiment's budget, or the chosen cap if that is less."""
        return min(budget, self.cap or budget)

    def run(self, trials: Mapping[Key, Trial], runs: int) -> dict[Key, list[Outcome]]:
        """Run each trial `runs` times. The outcomes do not depend on the number of workers."""
        from tqdm import tqdm

        # Order the jobs by seed, so that slow trials are spread out and the bar's estimate holds.
        seeds = range(self.seed, self.seed + runs)
        jobs = [(trial, seed) for seed in seeds for trial in trials.values()]
        hidden = None if self.progress else True  # None hides the bar unless there is a terminal
        with closing(_outcomes(jobs, self.workers)) as results:
            outcomes = list(tqdm(results, total=len(jobs), unit="run", leave=False, disable=hidden))
        return {key: outcomes[index :: len(trials)] for index, key in enumerate(trials)}


def _outcomes(jobs: list[tuple[Trial, int]], workers: int | None) -> Generator[Outcome, None, None]:
    """Run the jobs with one BLAS thread each, since more would compete for the cores."""
    import loky

    workers = min(workers or loky.cpu_count(), len(jobs))
    if workers <= 1:
        import scipy.linalg  # noqa: F401  (the limit only reaches libraries that are loaded)
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):
            yield from (trial.run(seed) for trial, seed in jobs)
        return
    pool = loky.ProcessPoolExecutor(workers, env=dict.fromkeys(_THREAD_VARIABLES, "1"))
    try:
        with _children_ignore_ctrl_c():
            pool.submit(int)  # the first job starts the workers
        for future in [pool.submit(trial.run, seed) for trial, seed in jobs]:
            yield future.result()
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _children_ignore_ctrl_c() -> Generator[None, None, None]:
    """Ignore Ctrl-C here, so that child processes inherit that even during their start-up."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
