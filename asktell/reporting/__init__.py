"""The report on a run: `meaning` says what the run found, and `page` draws that."""

import os
from pathlib import Path

from asktell.engine import FilePath
from asktell.errors import expected
from asktell.optimizer import Optimizer

__all__ = ["report"]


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
    from asktell.reporting.meaning.sources import evidence_from
    from asktell.reporting.page.document import render

    if not isinstance(file, str | os.PathLike):
        raise TypeError(expected("the report's file", "a path", file))
    out = Path(file).expanduser()
    # The ending also keeps a slip from overwriting a run, a study or its data.
    if out.suffix.lower() not in (".html", ".htm"):
        raise ValueError(expected("the report's file", "a name that ends in .html", str(file)))
    evidence = evidence_from(run)
    if (store := evidence.named.store) is not None and out.exists() and out.samefile(store):
        raise ValueError(f"the report would overwrite {out}, which holds the run")
    out.write_bytes(render(evidence).encode(errors="backslashreplace"))
    return out
