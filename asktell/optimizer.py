"""`Optimizer`: the ask/tell protocol. It checks each call wholly, then passes it to the run."""

import copy
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypeVar, cast

import attrs

from asktell.checks import boolean, whole_number
from asktell.core.answers import Answers
from asktell.core.candidates import Batch, Candidate
from asktell.core.changes import former_objectives
from asktell.core.edits.corrections import Correction, corrected, discarded
from asktell.core.edits.revision import Revision, carried_over
from asktell.core.history import Evaluation, History
from asktell.core.outcome import limit_of
from asktell.core.problem import Problem
from asktell.core.reading.arguments import Seed as Seed
from asktell.core.reading.arguments import check_revise, read_revised_space, read_seed, read_space
from asktell.core.reading.ids import (
    check_releasable,
    check_repeat,
    check_repeats,
    read_id,
    read_ids,
    retriable,
)
from asktell.core.reading.points import (
    at_points,
    check_feasible,
    read_actual_points,
    with_known_constraints,
    x_of,
)
from asktell.core.reading.reader import AnswerReader, row_order
from asktell.core.reading.remarks import read_notes
from asktell.core.run import Run
from asktell.core.settings import Settings, Stops
from asktell.engine import Engine, FilePath
from asktell.errors import Finished, expected
from asktell.problems.space.constraints import read_constraints
from asktell.problems.space.scales import first_box
from asktell.strategies.protocol import Budget
from asktell.strategies.registry import MethodLike, resolve

if TYPE_CHECKING:
    from asktell.core.result import Result

What: TypeAlias = Candidate | Evaluation | int | Batch | Iterable[Candidate | Evaluation | int]
Objectives: TypeAlias = int | str | Sequence[str]
Directions: TypeAlias = bool | str | Sequence[bool] | Sequence[str]
Limits: TypeAlias = Mapping[str, tuple[float | None, float | None]]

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
            name to pair, `Real`, `Integer`, `Ordinal` or `Choice`. None or an infinity leaves a
            side open. With no bounds at all, `x0` says what the variables are.
        method: A name from `asktell.methods()`, an options object such as `HSIGA(population=80)`,
            or a subclass of `Strategy`.
        budget: The most evaluations to hand out. By default 1,000 for each variable.
        seed: One seed gives one run. None takes a new one from the system.
        x0: A point to evaluate first and to start from.
        target: Stop at a feasible value as good as this.
        options: The method's options, by name.
        workers: How many evaluations run at once. `auto` and `surrogate` plan for it.
        integrality: For each variable, whether it takes whole values only.
        maximize: Seek the largest value. With several objectives: one flag, one for each, or the
            names of those to maximise.
        history: Keep every evaluation. Without it, memory stays flat.
        store: A file that keeps the run: a result is on disk when `tell` returns. If the file is
            there, its run goes on, with this budget and target. Another problem is refused.
        revise: With `store`, go on even if the file holds another problem: see `revise`.
        residuals: A value is a vector of residuals, whose sum of squares is minimised.
        objectives: A name or a list of names, if a value is a dict of outputs. Or else a count, if
            it is a sequence of so many numbers. With several, the search seeks their `front`.
        limits: The `(low, high)` within which an output must lie, by its name. None leaves an end
            open, and equal ends are an equality.
        noisy: Values and constraints are samples. Points may be evaluated again, and `best` is
            the point with the best estimated mean.
        seeded: The values come from a noisy simulator that takes a seed. Each candidate then has
            the `seed` to run it on, and points that are compared share one. It implies `noisy`.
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
        maximize: Directions = False,
        history: bool = True,
        store: FilePath | None = None,
        residuals: bool = False,
        objectives: Objectives = 1,
        noisy: bool = False,
        patience: int | None = None,
        tol: float | None = None,
        constraints: Any = None,
        keep_feasible: bool = False,
        limits: Limits | None = None,
        revise: bool = False,
        seeded: bool = False,
    ) -> None:
        space = read_space(bounds, integrality, x0)
        method = resolve(method, options)
        total = DEFAULT_BUDGET_PER_VARIABLE * len(space.variables) if budget is None else budget
        start = None if x0 is None else space.read_start(x0)
        flags = {"history": history, "residuals": residuals, "noisy": noisy, "seeded": seeded}
        settings = Settings.read(objectives, maximize, limits, **flags)
        check_revise(revise, store)
        problem = Problem(space, settings, method, start)
        known = read_constraints(constraints, space, first_box(space, problem.x0), keep_feasible)
        run = Run(
            problem.constrained(known),
            Stops(target=target, patience=patience, tol=tol),
            Budget(whole_number("budget", total, 1)),
            read_seed(seed),
            whole_number("workers", workers, 1),
        )
        self._engine = Engine(run, budgeted=budget is not None, has_seed=seed is not None)
        if store is not None:
            self._engine.keep_in(store, {}, revise=revise)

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
        from asktell.storage import problem
        from asktell.storage.access import stored_problem
        from asktell.storage.methods import method_of

        stored = stored_problem(path)
        stored = problem.without_names(stored) if problem.is_of_study(stored) else stored
        keywords = problem.arguments(stored)
        keywords["constraints"] = problem.constraints_of(stored, constraints)
        optimizer = cls(**keywords, method=method_of(stored, method, options))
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
        return Batch(ids, x, self._engine.run.space, self._engine.run.seeds_of(ids))

    @changes
    def tell(
        self,
        what: What,
        value: Any,
        *,
        constraints: Any = None,
        outputs: Any = None,
        note: Any = None,
        x: Any = None,
        stderr: Any = None,
    ) -> None:
        """Report the result of a candidate or id, or one for each point of a batch or list.

        With named `objectives`, a value is a dict of outputs, which are all recorded. NaN, an
        infinity or None is a failed evaluation. `constraints` are feasible at <= 0, one row a
        point. `outputs` are further numbers by name, and `note` is a text such as the cause of a
        failure. `x` is the point as it was really run, if that is not the one that was asked for.
        Telling the same result again is harmless.

        In a noisy run, `stderr` is the standard error of the value, if that is known: one for all
        points or one for each. With several objectives it is a list, or a dict by their names. None
        or NaN means that it is unknown, and 0 that the value is exact.
        """
        run, moves = self._engine.run, self._engine.moves
        reader = _reader(run)
        if (id := read_id(what)) is not None and x is None and not run.outside:
            answer = reader.read(value, constraints, outputs, note, stderr)
            if run.constraints:
                point, total = x_of(run, id), run.record.m
                answer = with_known_constraints(answer, point, run.constraints, total)
            if run.awaits(id):
                self._keep_labels(reader)
                moves.tell_one(id, answer)
                moves.plan()
            else:
                check_repeat(run, id, answer)
            return
        ids = read_ids(what)
        if id is None:
            answers = reader.read_all(what, len(ids), value, constraints, outputs, note, stderr)
        else:
            answers = Answers.of([reader.read(value, constraints, outputs, note, stderr)])
        actual = None
        if x is not None:
            arguments = (value, constraints, outputs, note, stderr, x)
            order = row_order(what, arguments) if len(ids) > 1 else None
            actual = read_actual_points(run, ids.tolist(), x, order)
        if actual is not None or run.constraints or run.outside:
            points = [x_of(run, id) for id in ids.tolist()] if actual is None else list(actual)
            answers = at_points(run.problem, points, answers, run.record.m)
        if (rows := run.block_of(ids)) is None:
            check_repeats(run, ids.tolist(), answers)
        self._keep_labels(reader)
        if actual is None:
            moves.tell(ids, answers, rows)
        else:
            moves.tell_at(ids, actual, answers)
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
        self,
        x: Any,
        value: Any,
        *,
        constraints: Any = None,
        outputs: Any = None,
        note: Any = None,
        stderr: Any = None,
        strict: bool = True,
    ) -> None:
        """Inform the search of one or many evaluations from elsewhere. They cost no budget.

        Unless `strict`, points may lie outside the bounds or off a grid. Those are `excluded`.
        """
        run = self._engine.run
        points = run.space.read("x", x, strict=boolean("strict", strict))
        answers = (reader := _reader(run)).read_all(
            x, len(points), value, constraints, outputs, note, stderr
        )
        if strict:
            check_feasible(run, "x", points)
        if run.constraints or not strict:
            answers = at_points(run.problem, list(points), answers, run.record.m)
        self._keep_labels(reader)
        self._engine.moves.add(points, answers)
        self._engine.moves.plan()

    @changes
    def enqueue(self, points: Any) -> None:
        """Hand out one or many points next, before any that the method chooses. They cost budget.

        Examples:
            >>> import asktell
            >>> optimizer = asktell.Optimizer({"gap": (0, 1)})
            >>> optimizer.enqueue([{"gap": 0.25}, {"gap": 0.5}])
            >>> optimizer.ask().params
            {'gap': 0.25}
        """
        run = self._engine.run
        x = run.space.read("points", points)
        check_feasible(run, "points", x)
        if len(x) > run.budget.left:
            raise ValueError(
                f"cannot enqueue {len(x)} points, since {run.budget.left} are left of the budget. "
                "Call extend first"
            )
        if len(x):
            self._engine.moves.enqueue(x)

    @changes
    def correct(
        self,
        what: Candidate | Evaluation | int,
        value: Any,
        *,
        constraints: Any = None,
        outputs: Any = None,
        note: str | None = None,
        x: Any = None,
        stderr: Any = None,
    ) -> None:
        """Replace one result, as if it had been told so. The arguments are those of `tell`.

        Outputs, constraints, the point and `stderr` stay unless they are given, and the seed always
        does. `note` says why it was corrected. The search begins again from the results.

        Examples:
            >>> import asktell
            >>> optimizer = asktell.Optimizer({"gap": (0, 1)}, objectives="mass")
            >>> candidate = optimizer.ask()
            >>> optimizer.tell(candidate, {"mass": 515, "stress": 200})
            >>> optimizer.correct(candidate, {"mass": 51.5}, note="a typing error")
            >>> optimizer.best.outputs
            {'mass': 51.5, 'stress': 200.0}
        """
        if (id := read_id(what)) is None:
            raise TypeError(expected("what", "one candidate, evaluation or id", what))
        correction = Correction(id, value, constraints, outputs, read_notes(note, 1)[0], x, stderr)
        self._engine.edit(functools.partial(corrected, correction=correction))

    @changes
    def discard(self, what: What, note: str | None = None) -> None:
        """Take one or many results out of the run. What they have cost of the budget stays spent.

        `note` says why. The search begins again from the other results.
        """
        ids, reason = read_ids(what).tolist(), read_notes(note, 1)[0]
        self._engine.edit(functools.partial(discarded, ids=ids, note=reason))

    @changes
    def revise(
        self,
        bounds: Any = None,
        *,
        objectives: Objectives | None = None,
        maximize: Directions | None = None,
        limits: Limits | None = None,
        constraints: Any = None,
        noisy: bool | None = None,
        seeded: bool | None = None,
        method: MethodLike | None = None,
        options: Mapping[str, Any] | None = None,
        earlier: Mapping[Any, Any] | None = None,
    ) -> None:
        """Change the problem and keep every result. The search begins again from them.

        An argument that is left out stays. One that is given replaces the old one wholly, so
        `bounds` has all the variables and `limits={}` removes all limits. `earlier` has the value
        that each new variable has had so far. Results that cannot be the answer to the new problem
        are `history.excluded`. Points that are out can still be told. `noisy=False` also ends
        `seeded`, while `seeded=False` leaves the run noisy.

        Examples:
            >>> import asktell
            >>> optimizer = asktell.Optimizer({"gap": (0, 1)}, x0={"gap": 0.9})
            >>> optimizer.tell(optimizer.ask(), 3.0)
            >>> optimizer.revise({"gap": (0, 2), "ribs": (2, 9)}, earlier={"ribs": 4})
            >>> optimizer.best.params
            {'gap': 0.9, 'ribs': 4.0}
        """
        old = self._engine.run.problem
        space = old.space if bounds is None else read_revised_space(bounds, old.space)
        if constraints is None:
            known = carried_over(old.constraints, old.space, space)
        else:
            are_kept = {each.keep_feasible for each in old.constraints} == {True}
            known = read_constraints(constraints, space, space.box, are_kept)
        if earlier is not None and not isinstance(earlier, Mapping):
            raise TypeError(expected("earlier", "a dict of each new variable's value", earlier))
        problem = Problem(
            space,
            old.settings.revised(objectives, maximize, limits, noisy, seeded),
            resolve(old.method if method is None else method, options),
            constraints=known,
        )
        self._engine.revise(
            Revision(
                problem=problem, earlier=earlier or {}, replaces_constraints=constraints is not None
            )
        )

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
        record, name = self._engine.run.record, self._engine.run.method.name
        best = record.recommended()
        return (
            f"<Optimizer {name}: {record.nfev} of {self._engine.run.budget.total} evaluations,"
            f" {len(self._engine.run.pending())} pending, best {best and best.value}>"
        )

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def _candidate(self, id: int) -> Candidate:
        run = self._engine.run
        x = run.x_of(id).copy()
        return Candidate(id, x, run.space.params(x), run.seed_of(id))

    def _keep_labels(self, reader: AnswerReader) -> None:
        if reader.labels is not self._engine.run.record.log.labels:
            self._engine.moves.set_labels(reader.labels)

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
    log = record.log
    former = former_objectives(log.changes, record.settings.names) if log.changes else None
    return AnswerReader(record.settings, told_constraints, record.width, log.labels, former)
