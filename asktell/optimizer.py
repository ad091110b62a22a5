"""`Optimizer`: the ask/tell protocol. It checks each call wholly, then passes it to the run."""

import copy
import functools
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypeVar, cast

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.checks import whole_number
from asktell.core.answers import Answers
from asktell.core.candidates import Batch, Candidate
from asktell.core.history import Evaluation, History
from asktell.core.outcome import limit_of
from asktell.core.reading.ids import (
    check_releasable,
    check_repeat,
    check_repeats,
    read_id,
    read_ids,
    retriable,
)
from asktell.core.reading.reader import AnswerReader, with_known_constraints
from asktell.core.record import Record
from asktell.core.run import Run
from asktell.core.settings import Settings, Stops
from asktell.engine import Engine, FilePath
from asktell.errors import Finished, NoFeasiblePoint, expected
from asktell.problems.space.constraints import broken, read_constraints
from asktell.problems.space.encoding import Space
from asktell.problems.space.limits import open_bounds
from asktell.problems.space.repairing import contradiction
from asktell.problems.space.variables import read_bounds
from asktell.strategies.protocol import Budget, Setup
from asktell.strategies.registry import MethodLike, require, resolve

if TYPE_CHECKING:
    from asktell.core.result import Result

Seed: TypeAlias = (
    "int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None"
)
What: TypeAlias = Candidate | Evaluation | int | Batch | Iterable[Candidate | Evaluation | int]

Function = TypeVar("Function", bound=Callable[..., Any])

DEFAULT_BUDGET_PER_VARIABLE = 1000


def _in_transaction(*, write: bool) -> Callable[[Function], Function]:
    """A decorator that holds the engine's lock during a method, and its file's if it has one."""

    def decorate(method: Function) -> Function:
        @functools.wraps(method)
        def wrapper(self: "Optimizer", *args: Any, **keywords: Any) -> Any:
            engine = self._engine
            with engine.lock:
                if engine.store is None:
                    return method(self, *args, **keywords)
                with engine.store.session(write=write):
                    return method(self, *args, **keywords)

        return cast(Function, wrapper)

    return decorate


reads, changes = _in_transaction(write=False), _in_transaction(write=True)


class Optimizer:
    """A minimisation whose loop is the user's: `ask` for points, `tell` their values.

    Args:
        bounds: `(low, high)` pairs, an `(n, 2)` array, a `scipy.optimize.Bounds`, or a dict of
            name to pair, `Real`, `Integer` or `Choice`. None or an infinity leaves a side open.
            With no bounds at all, `x0` says what the variables are.
        method: A name from `asktell.methods()`, an options object such as `HSIGA(population=80)`,
            or a subclass of `Strategy`.
        budget: The most evaluations to hand out. By default 1,000 for each variable.
        seed: One seed gives one run. None takes a new one from the system.
        x0: A point to evaluate first and to start from.
        target: Stop at a feasible value as good as this.
        options: The method's options, by name.
        workers: How many evaluations run at once. `auto` and `surrogate` plan for it.
        integrality: For each variable, whether it takes whole values only.
        maximize: Seek the largest value. With several objectives: one flag, or one for each.
        history: Keep every evaluation. Without it, memory stays flat.
        store: A file that keeps the run: a result is on disk when `tell` returns. If the file is
            there, its run goes on, with this budget and target. Another problem is refused.
        residuals: A value is a vector of residuals, whose sum of squares is minimised.
        objectives: A value is a sequence of this many numbers, and the search seeks their `front`.
        noisy: Values and constraints are samples. Points may be evaluated again, and `best` is
            the point with the best estimated mean.
        patience: Stop once this many results in a row have together gained no more than `tol`.
        tol: 0 by default. Given alone, the patience is half of the run, and at least 100 (n + 3)
            results.
        constraints: On x alone: SciPy's `LinearConstraint`, `NonlinearConstraint` or dicts.
        keep_feasible: Hand out no point that breaks one. Each may also say so for itself.

    A call that is refused changes nothing, so it can be corrected and repeated. Threads may share
    one `Optimizer`.

    Examples:
        >>> import asktell
        >>> optimizer = asktell.Optimizer([(-5, 5)], budget=15, seed=0)
        >>> while not optimizer.done:
        ...     candidate = optimizer.ask()
        ...     optimizer.tell(candidate, (candidate.x[0] - 2) ** 2)
        >>> optimizer.result().x.round(2).tolist()
        [2.0]
    """

    def __init__(
        self,
        bounds: Any = None,
        method: MethodLike = "auto",
        *,
        budget: int | None = None,
        seed: Seed = None,
        x0: Any = None,
        target: float | None = None,
        options: Mapping[str, Any] | None = None,
        workers: int = 1,
        integrality: Any = None,
        maximize: bool | Sequence[bool] = False,
        history: bool = True,
        store: FilePath | None = None,
        residuals: bool = False,
        objectives: int = 1,
        noisy: bool = False,
        patience: int | None = None,
        tol: float | None = None,
        constraints: Any = None,
        keep_feasible: bool = False,
    ) -> None:
        space = _space(bounds, integrality, x0)
        method = resolve(method, options)
        total = DEFAULT_BUDGET_PER_VARIABLE * len(space.variables) if budget is None else budget
        start = None if x0 is None else space.read("x0", x0)
        if start is not None and len(start) != 1:
            raise ValueError(expected("x0", "one point (pass known results to add)", x0))
        settings = Settings(
            maximize=maximize,
            history=history,
            residuals=residuals,
            objectives=objectives,
            noisy=noisy,
        )
        if settings.objectives > 1:
            require(method, "objectives")
        record = Record(space, settings, Stops(target=target, patience=patience, tol=tol))
        setup = Setup(
            box=space.box,
            budget=Budget(whole_number("budget", total, 1)),
            x0=None if start is None else space.encode(start)[0],
            workers=whole_number("workers", workers, 1),
            rng=_generator(seed),
            residuals=settings.residuals,
            noisy=settings.noisy,
            signs=settings.signs,
        )
        run = Run(space, method, setup, None if start is None else start[0], record)
        known = read_constraints(constraints, space, run.setup.box, keep_feasible)
        if known and (cause := contradiction(space, run.setup.box, known)):
            raise NoFeasiblePoint(f"no feasible point exists: {cause}")
        run.constrain(known)
        self._engine = Engine(run, method, budgeted=budget is not None, seeded=seed is not None)
        if store is not None:
            self._engine.keep_in(store, {})

    @classmethod
    def open(
        cls,
        path: FilePath,
        *,
        method: MethodLike | None = None,
        options: Mapping[str, Any] | None = None,
        constraints: Any = None,
    ) -> Self:
        """Continue a stored run. Tell or release what is `pending`.

        A strategy of your own is passed again as `method`, with its `options` unless they are JSON
        values. So are the `constraints`, unless all are linear. A file that is damaged, foreign or
        of a newer format raises ValueError.
        """
        from asktell.storage.access import stored_problem
        from asktell.storage.problem import arguments, constraints_of, method_of

        problem = stored_problem(path)
        keywords = arguments(problem) | {"constraints": constraints_of(problem, constraints)}
        optimizer = cls(**keywords, method=method_of(problem, method, options))
        optimizer._engine.reopen(path)
        return optimizer

    @changes
    def ask(self) -> Candidate:
        """The next point to evaluate. It never blocks; with nothing left it raises `Finished`."""
        id = self._engine.moves.hand_out_one()
        if id is None:
            raise self._finished()
        return self._candidate(id)

    @changes
    def ask_batch(self, k: int | None = None) -> Batch:
        """What is left of the method's current batch, which may be nothing.

        With `k`, that many points, cut to the budget: speculative points near the search make up
        the number, and with nothing left it raises `Finished`.
        """
        ids, x = self._engine.moves.hand_out(None if k is None else whole_number("k", k, 1))
        if k is not None and not len(ids):
            raise self._finished()
        return Batch(ids, x, self._engine.run.space)

    @changes
    def tell(
        self,
        what: What,
        value: Any,
        *,
        constraints: Any = None,
        outputs: Any = None,
        note: Any = None,
    ) -> None:
        """Report the result of a candidate or id, or one for each point of a batch or list.

        NaN, an infinity or None is a failed evaluation. `constraints` are feasible at <= 0, one
        row a point. `outputs` are further numbers by name, and `note` is a text such as the cause
        of a failure: both are recorded, and the search ignores them. Telling the same result
        again is harmless.
        """
        run, moves = self._engine.run, self._engine.moves
        if (id := read_id(what)) is not None:
            answer = _reader(run).read(value, constraints, outputs, note)
            if run.constraints:
                answer = with_known_constraints(
                    answer, self._x_of(id), run.constraints, run.record.m
                )
            if run.awaits(id):
                moves.tell_one(id, answer)
                moves.plan()
            else:
                check_repeat(run, id, answer)
            return
        ids = read_ids(what)
        answers = _reader(run).read_all(what, len(ids), value, constraints, outputs, note)
        if run.constraints:
            answers = self._constrained(map(self._x_of, ids.tolist()), answers)
        if (rows := run.block_of(ids)) is None:
            check_repeats(run, ids.tolist(), answers)
        moves.tell(ids, answers, rows)
        moves.plan()

    @changes
    def release(self, what: What) -> None:
        """Give back points whose jobs were lost. They are handed out next, at no cost."""
        ids = read_ids(what).tolist()
        check_releasable(self._engine.run, ids)
        self._engine.moves.release(ids)

    @changes
    def retry(self, what: What | None = None) -> None:
        """Hand out failed points again, next and under their ids. By default, all of them.

        Their failures leave the history and the counts, so they cost no budget.
        """
        if ids := retriable(self._engine.run, None if what is None else read_ids(what).tolist()):
            self._engine.moves.retry(ids)

    @changes
    def add(
        self, x: Any, value: Any, *, constraints: Any = None, outputs: Any = None, note: Any = None
    ) -> None:
        """Inform the search of one or many evaluations from elsewhere. They cost no budget."""
        run = self._engine.run
        points = run.space.read("x", x)
        answers = _reader(run).read_all(x, len(points), value, constraints, outputs, note)
        if run.constraints:
            for row, point in enumerate(points):
                if names := broken(run.constraints, point):
                    raise ValueError(f"row {row} of x breaks {names[0]}, which has keep_feasible")
            answers = self._constrained(points, answers)
        self._engine.moves.add(points, answers)
        self._engine.moves.plan()

    @changes
    def extend(self, k: int) -> None:
        """Allow `k` more evaluations, also after the budget is spent."""
        self._engine.moves.extend(whole_number("k", k))

    @property
    @reads
    def done(self) -> bool:
        """Whether nothing can be handed out now. `release` or `extend` may undo it."""
        return self._engine.run.done

    @property
    @reads
    def best(self) -> Evaluation | None:
        """The best evaluation so far, feasible if any is; None before the first success.

        With several objectives it is a compromise: with each scaled from its best on the `front`
        to its worst there, the point whose worst objective is least.
        """
        best = self._engine.run.record.recommended()
        if best is None:
            return None
        return attrs.evolve(
            best,
            x=best.x.copy(),
            constraints=best.constraints.copy(),
            params=self._engine.run.space.params(best.x),
            vector=copy.copy(best.vector),
            outputs=dict(best.outputs),
        )

    @property
    @reads
    def front(self) -> History:
        """The feasible evaluations that no other dominates, from the best first objective on."""
        record = self._engine.run.record
        if record.front is None:
            raise AttributeError("front needs objectives=2 or more. With one objective, see best")
        return record.front_history()

    @property
    @reads
    def pending(self) -> list[Candidate]:
        """The candidates that are out: asked for, and neither told nor released."""
        return [self._candidate(id) for id in self._engine.run.pending()]

    @property
    @reads
    def remaining(self) -> int:
        """The budget less the evaluations that are told or pending."""
        return self._engine.run.budget.left + len(self._engine.run.released)

    @property
    @reads
    def history(self) -> History:
        """Every evaluation, added ones too, in the order told. Empty with `history=False`."""
        return self._engine.run.record.history()

    @reads
    def result(self) -> "Result":
        """The best point so far and the state of the run, as a SciPy `OptimizeResult`."""
        from asktell.core.result import result_of  # it loads SciPy

        return result_of(self._engine.run)

    @reads
    def __repr__(self) -> str:
        record, name = self._engine.run.record, self._engine.method.name
        best = record.recommended()
        return (
            f"<Optimizer {name}: {record.nfev} of {self._engine.run.budget.total} evaluations,"
            f" {len(self._engine.run.pending())} pending, best {best and best.value}>"
        )

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def _candidate(self, id: int) -> Candidate:
        x = self._engine.run.x_of(id).copy()
        return Candidate(id, x, self._engine.run.space.params(x))

    def _x_of(self, id: int) -> Array | None:
        """The x of an id, if it is out or still in the log."""
        run = self._engine.run
        if run.awaits(id):
            return run.x_of(id)
        log = run.record.log.view()
        return next(iter(log.x[log.ids == id]), None)

    def _constrained(self, points: Iterable[Array | None], answers: Answers) -> Answers:
        """`answers`, with the values of the known constraints at each of `points`."""
        run = self._engine.run
        pairs = zip(answers, points, strict=True)
        return Answers.of(
            [with_known_constraints(*pair, run.constraints, run.record.m) for pair in pairs]
        )

    def _finished(self) -> Finished:
        reason = limit_of(self._engine.run).name.lower()
        return Finished(f"nothing is left to hand out ({reason}): check `done` before asking")


def engine_of(optimizer: Optimizer) -> Engine:
    """The engine behind `optimizer`, for asktell's own drivers. It is not public."""
    return optimizer._engine  # noqa: SLF001


def _reader(run: Run) -> AnswerReader:
    """A reader for the arguments of one call that tells `run` of results."""
    record = run.record
    # The record's count includes the known constraints, so it is checked once they are added.
    told_constraints = None if run.constraints else record.m
    settings = record.settings
    return AnswerReader(settings.objectives, settings.residuals, told_constraints, record.width)


def _space(bounds: Any, integrality: Any, x0: Any) -> Space:
    """The variables that the user's arguments describe."""
    length = len(x0) if isinstance(x0, Sized) and getattr(x0, "shape", None) != () else 1
    bounds = open_bounds(x0) if bounds is None else bounds
    space = Space(*read_bounds(bounds, integrality, max(1, length)))
    if not space.box.dimension:
        warnings.warn(
            "Every variable is fixed, so there is one point to evaluate. Bounds are a (low, high) "
            "pair for each variable: for lists of lows and highs, write list(zip(lows, highs)).",
            stacklevel=3,
        )
    return space


def _generator(seed: Seed) -> np.random.Generator:
    """A generator of the run's own, so that nothing the objective draws can disturb it."""
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return np.random.default_rng(int.from_bytes(seed.bytes(16)))
    if seed is None or isinstance(seed, np.random.SeedSequence):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number("seed", seed))
