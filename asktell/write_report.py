"""`asktell.report`: find the run that its argument stands for, and write the page."""

import copy
import os
from pathlib import Path

import attrs

from asktell.engine import FilePath
from asktell.errors import expected
from asktell.named_run import NamedRun
from asktell.optimizer import Optimizer, engine_of
from asktell.reporting.analysis.run_data import RunData


def report(run: Optimizer | FilePath, file: FilePath) -> Path:
    """Write one HTML page on a run, which works offline. It needs the `report` extra.

    Args:
        run: An `Optimizer`, or the path of a stored run or of its study. It may be at work, and is
            left as it is.
        file: Where to write the page: a name that ends in `.html`. Its path is returned.

    Examples:
        >>> import asktell
        >>> result = asktell.minimize(sum, bounds=[(0, 1)] * 2, budget=50, store="run.db")
        >>> asktell.report("run.db", "run.html").name
        'run.html'
    """
    # These load plotly and the readers of studies, which `import asktell` must not.
    from asktell.reporting.page.document import render
    from asktell.write_report import run_data_of

    if not isinstance(file, str | os.PathLike):
        raise TypeError(expected("the report's file", "a path", file))
    out = Path(file).expanduser()
    # The ending also keeps a slip from overwriting a run, a study or its data.
    if out.suffix.lower() not in (".html", ".htm"):
        raise ValueError(expected("the report's file", "a name that ends in .html", str(file)))
    run_data = run_data_of(run)
    if (store := run_data.named_run.store) is not None and out.exists() and out.samefile(store):
        raise ValueError(f"the report would overwrite {out}, which holds the run")
    out.write_bytes(render(run_data).encode(errors="backslashreplace"))
    return out


def run_data_of(run: object) -> RunData:
    """Read a copy of an `Optimizer`, a stored run or a study's run, which may go on meanwhile."""
    from asktell.study.runs import read_run  # not at the top, to keep `import asktell` quick

    if isinstance(run, str | os.PathLike):
        return RunData(read_run(Path(run).expanduser().absolute()))
    if not isinstance(run, Optimizer):
        what = "an Optimizer or the path of a stored run (give minimize a store=)"
        raise TypeError(expected("run", what, type(run).__name__))
    engine = engine_of(run)
    if engine.store is None:
        return RunData(NamedRun(copy.copy(run), method=engine.run.method.name))
    # The file has a study's names and what `history=False` forgets, but none of the user's code.
    named_run = read_run(engine.store.path)
    if engine.run.record.settings.history:
        return RunData(attrs.evolve(named_run, optimizer=copy.copy(run)))
    named_run.run.problem = attrs.evolve(named_run.run.problem, constraints=engine.run.constraints)
    return RunData(named_run)
