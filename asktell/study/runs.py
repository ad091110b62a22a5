"""From a path on the command line to a stored run."""

from pathlib import Path

from asktell.optimizer import Optimizer, engine_of
from asktell.storage.access import read_record, stored_problem
from asktell.storage.problem import Problem, arguments, method_name, method_of
from asktell.strategies.registry import MethodLike
from asktell.study.definition import Study, load_study
from asktell.study.limits import Limit, count_of
from asktell.study.named_run import NamedRun

# Stored constraint values are distances from these limits, and mean nothing under others.
_NOTE = "the list of constraints"


def start_run(study: Study) -> NamedRun:
    """The study's run, begun if need be, with the study's budget and target."""
    limits = [{"name": each.name, "min": each.low, "max": each.high} for each in study.limits]
    optimizer = Optimizer(**study.arguments)
    engine = engine_of(optimizer)
    engine.keep_in(study.store, {_NOTE: limits}, count_of(study.limits))
    return NamedRun(optimizer, study.limits, engine.method.name)


def open_run(path: Path, *, start: bool = False) -> NamedRun:
    """The run in a stored file, or that of a study, which `start` begins if need be."""
    if start and _is_study(path):
        return start_run(load_study(path))
    store, problem, limits = _find(path)
    optimizer = _unstarted(problem, method_of(problem))
    engine_of(optimizer).reopen(store)
    return NamedRun(optimizer, limits, method_name(problem))


def read_run(path: Path) -> NamedRun:
    """The run as it is now, only to look at. Its method is not needed, and may be a user's own."""
    store, problem, limits = _find(path)
    optimizer = _unstarted(problem, "nelder-mead")  # a stand-in, which is never asked
    engine = engine_of(optimizer)
    read_record(store, engine.run, engine.method)
    return NamedRun(optimizer, limits, method_name(problem))


def problem_of(path: Path) -> NamedRun:
    """The variables and limits of a run, without beginning one that a mistake would leave empty."""
    if not _is_study(path):
        return open_run(path)
    study = load_study(path)
    return NamedRun(Optimizer(**study.arguments), study.limits)


def _is_study(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def _find(path: Path) -> tuple[Path, Problem, tuple[Limit, ...] | None]:
    """The file of a run that has begun, its problem, and its limits if they have names."""
    limits = None
    if _is_study(path):
        study = load_study(path)
        if not study.store.exists():
            raise ValueError(f"{path} has no run yet: start one with asktell run, ask or add")
        path, limits = study.store, study.limits  # for a run that Python began
    elif not path.exists():
        raise ValueError(f"{path} does not exist. To start a run, name a study's .toml file")
    problem = stored_problem(path)
    if (noted := problem["notes"].get(_NOTE)) is not None:
        limits = tuple(Limit(each["name"], each["min"], each["max"]) for each in noted)
    return path, problem, limits


def _unstarted(problem: Problem, method: MethodLike) -> Optimizer:
    # The file has every evaluation, also of a run that was begun with `history=False`.
    return Optimizer(**arguments(problem | {"history": True}), method=method)
