import html
import io
import json
import re
from types import SimpleNamespace

import pytest

import asktell
from asktell.reporting.exports import write_csv, write_json
from asktell.reporting.status import status_text, summary
from asktell.write_report import run_data_of


@pytest.fixture(scope="session")
def run():
    """Runs an `Optimizer` to its end. `fun` gives a value, or one and the keywords of `tell`."""

    def to_the_end(fun, bounds, method="cmaes", in_flight=1, **settings):
        optimizer, out = asktell.Optimizer(bounds, method, seed=0, **settings), []
        while out or not optimizer.done:
            while len(out) < in_flight and not optimizer.done:
                out.append(optimizer.ask())
            candidate = out.pop(0)
            told = fun(candidate.params or candidate.x)
            value, keywords = told if isinstance(told, tuple) else (told, {})
            optimizer.tell(candidate, value, **keywords)
        return optimizer

    return to_the_end


@pytest.fixture
def shown(tmp_path, monkeypatch):
    """Gives all that the commands and the report show of an `Optimizer`."""
    monkeypatch.setattr("asktell.reporting.page.document.get_plotlyjs", str)  # quicker to write

    def show(optimizer):
        named_run, table, rows = run_data_of(optimizer).named_run, io.StringIO(), io.StringIO()
        write_csv(named_run, table)
        write_json(named_run, rows)
        page = asktell.report(optimizer, tmp_path / "a.html").read_text("utf-8")
        main = page[page.index("<main>") : page.index("</main>")]
        data = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])
        return SimpleNamespace(
            named_run=named_run,
            csv=table.getvalue().splitlines(),
            json=json.loads(rows.getvalue()),
            summary=json.loads(json.dumps(summary(named_run), allow_nan=False)),
            status=" ".join(status_text(named_run).split()),
            page=" ".join(html.unescape(re.sub(r"<[^>]*>", " ", main)).split()),
            **data,
        )

    return show
