"""Reading the snapshots of release 0.2, so that its methods resume exactly.

That release put a method's strategy inside wrappers, which each held a part of the open batch. The
classes that are gone are read as `Retired` objects, and `upgrade_run` makes today's run of them.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from asktell.arrays import Array
from asktell.core.batch import OpenBatch
from asktell.core.fits.probing import Prober
from asktell.core.front import Front
from asktell.core.noise.estimator import Estimator, Recommendation
from asktell.core.planner import Planner
from asktell.core.problem import Problem
from asktell.core.run import Run
from asktell.core.search import Search
from asktell.models.samples import NO_SEED
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import WorkerCount
from asktell.strategies.results import Results

Kind = TypeVar("Kind")

_WRAPPERS = ("deduplicator", "extended", "probed batches", "replicating")
RETIRED = {
    *_WRAPPERS,
    *("run", "open batch", "detached", "coverage", "prober", "slopes", "probed line"),
}
#: Tags whose classes have become part of another.
MERGED = {"noisy record": "record", "front record": "record", "no cache": "point cache"}
#: The searches of `auto` and `surrogate`, which are made again from the record.
REBUILT = {
    *("scheduler", "calibration", "front search", "noisy portfolio"),
    *("surrogate search", "noisy search"),
}
_CMA_FIELDS = {"lows": "best_scores", "middles": "median_scores", "offer": "point_to_inject"}
#: Today's names of fields, by the tag of their class.
_RENAMED_FIELDS = {
    "cma search": _CMA_FIELDS,
    "modelled search": _CMA_FIELDS | {"guess": "model_minimiser", "rest": "generations_to_skip"},
    "gaussian": {"mass": "mu_eff"},
    "embedding": {"how": "repair_name"},
    "pareto search": {"breeder": "mutation", "members": "individuals", "recipes": "operators"},
}


class Retired:
    """An object of a class that no longer exists. Its fields are attributes, beside its `tag`."""

    def __getattr__(self, name: str) -> Any:
        return None  # a field that release 0.1 did not have yet


def upgrade(tag: str, old: dict[str, Any], shared: dict[str, Any]) -> dict[str, Any]:
    """The fields that an object has today. `shared` carries over between those of one snapshot."""
    new = {_RENAMED_FIELDS.get(tag, {}).get(name, name): value for name, value in old.items()}
    if tag == "setup":
        new["worker_count"] = shared.setdefault("workers", WorkerCount(new.pop("workers")))
    elif tag == "no cache":
        new["noisy"] = True
    elif tag == "noisy record":
        fields: dict[str, Any] = {
            "signs": np.array([old["sign"]]),
            "start": None,
            "set_aside": [],
            "latest": None,
        }
        new["estimator"] = _made(
            Estimator, space=old["space"], samples=new.pop("samples"), **fields
        )
        del new["latest"]
        if old["renewed"] is not None:  # It had only four of today's fields.
            told, best, contender, since = old["renewed"]
            x, extent = contender[None], np.zeros(old["space"].box.dimension)
            new["renewed"] = Recommendation(told, best, [best], x, since, False, [], extent, x[:0])
        new["renewal_due"] = new.pop("due")
    elif tag == "samples":
        new["spread"] = np.sqrt(new.pop("scatter"))
        new["seeds"], new["stderrs"] = np.full(len(old["x"]), NO_SEED), np.nan * old["means"]
    elif tag == "replicates" and old["x"] is not None:
        new["x"] = old["x"][None]
    elif tag == "front record":
        was, signs = new.pop("coverage"), np.array(old["settings"].signs)
        new["front"] = _made(
            Front, signs=signs, subset=was.points, subset_x=was.x, total_gain=was.gained
        )
    elif tag == "pareto search":
        new["operators"] = Pending()
        for key, operator in old["recipes"].items():
            new["operators"].add(np.frombuffer(key), operator)
    return new


def upgrade_run(old: Any, problem: Problem) -> Run:
    """Today's run for a `Retired` one."""
    wrappers, strategy = {}, old.strategy
    while isinstance(strategy, Retired):
        wrappers[strategy.tag], strategy = strategy, strategy.inner
    deduplicator, extended, probed, replicating = (wrappers.get(e, Retired()) for e in _WRAPPERS)
    common = {"setup": old.setup, "record": old.record, "cache": old.cache}
    search = _made(
        Search,
        **common,
        strategy=strategy,
        streams=False,
        x0_is_due=deduplicator.x0_is_due,
        extension=extended.extension,
        replicates=replicating.replicates,
        waiting=[],
    )
    planner = _made(
        Planner,
        **common,
        method=old.method,
        x0=old.x0,
        window=old.window,
        search=search,
        prober=old.prober and Prober(old.record, old.cache),
        batch=None,
        paused=None,
        out={},
        inbox=old.inbox | _as_inbox(probed.foreign or [], below=-old.record.added),
        batches=old.batches,
        is_restarted=bool(old.restarted),
        search_has_ended=bool(probed.ended),
    )
    for id, each in old.detached.items():
        are_probes = each.point.tobytes() in (probed.out or ())
        planner.out[id] = (OpenBatch(each.point[None], each.x[None], are_probes=are_probes), 0)
    if old.batch is not None:
        _open_batches(planner, old.batch, wrappers)
    fields = ("budget", "record", "cache", "released")
    kept = {name: getattr(old, name) for name in fields}
    return _made(Run, **kept, problem=problem, planner=planner, outside={}, withdrawn=[])


def _open_batches(planner: Planner, old: Any, wrappers: Mapping[str, Any]) -> None:
    """Set the planner's `batch` and `paused`, from the `old` batch that was being handed out."""
    probed = wrappers.get("probed batches", Retired())
    order = list(range(len(old.points))) if old.order is None else old.order.tolist()
    if probed.is_probing or not order:
        planner.batch = OpenBatch(old.points.copy(), old.x.copy(), are_probes=bool(order))
        rows = list(range(len(order)))
        if probed.held is not None and len(probed.held):
            planner.paused = _methods_batch(planner, wrappers, old.points[:0], [])
    else:
        planner.batch = _methods_batch(planner, wrappers, old.points, order)
        rows = planner.batch.new_rows[: len(order)]
    batch = planner.batch
    batch.first_id, batch.ids = old.first, list(range(old.first, old.first + old.handed))
    batch.left = old.size - old.handed
    if batch.held:  # a batch's held rows come before those that `add` has answered
        answered = batch.new_rows[old.size : len(order)]
        del batch.new_rows[old.size : len(order)]
        batch.new_rows += answered
    for place, row in enumerate(rows):
        batch.x[row] = old.x[place]
        if not np.isnan(old.values[place]):
            arrays = (
                None if each is None else each[place] for each in (old.constraints, old.vectors)
            )
            batch.fill(row, old.values[place], *arrays)
        elif place < old.handed:
            planner.out[old.first + place] = (batch, row)


def _methods_batch(
    planner: Planner, wrappers: Mapping[str, Any], current: Array, order: list[int]
) -> OpenBatch:
    """The whole batch that the method had asked for, with the results that the wrappers held.

    `current` are those of its points that were being handed out, and `order` has the place of
    each among them as they were asked for.
    """
    deduplicator, _, probed, replicating = (wrappers.get(e, Retired()) for e in _WRAPPERS)
    points, foreign = deduplicator.batch, deduplicator.foreign
    if leading := replicating.leading:
        points = np.vstack([current[np.argsort(order)][:leading], points])
    batch = OpenBatch(points.copy(), planner.cache.decode(points), foreign + (leading or 0))
    if (fresh := deduplicator.fresh) is not None:
        first_rows = {batch.keys[row]: row for row in fresh}
        for row in sorted(set(batch.new_rows) - set(fresh)):
            if batch.keys[row] in first_rows:
                batch.repeats[row] = first_rows[batch.keys[row]]
            else:
                batch.fill(row, *_entry(deduplicator.recalled, row))
        batch.new_rows, batch.missing = list(fresh), len(fresh)
    for told in probed.told or ():  # the part that went out before the probes
        for index in range(len(told)):
            row = batch.new_rows.pop(0)
            batch.points[row] = told.x[index]
            batch.fill(row, *_entry(told, index))
    batch.new_rows[: len(order)] = [batch.new_rows[place] for place in order]
    batch.left, batch.held = 0, len(batch.new_rows) - len(order)
    return batch


def _as_inbox(parts: Iterable[Results], below: int) -> dict[int, Any]:
    """Results as entries of an inbox, in order, under ids `below` those of added points."""
    entries = [(part.x[row], _entry(part, row)) for part in parts for row in range(len(part))]
    return dict(enumerate(entries, below - len(entries)))


def _entry(results: Results, row: int) -> tuple[Any, Any, Any]:
    constraints = results.constraints[row] if results.constraints.shape[1] else None
    vector = None if results.vectors is None else results.vectors[row]
    return float(results.values[row]), constraints, vector


def _made(kind: type[Kind], **fields: Any) -> Kind:
    """An object with these fields, made without calling its class."""
    made = object.__new__(kind)
    vars(made).update(fields)
    return made
