"""The HTML page: the findings, and then each section that applies. Needs the `report` extra."""

import datetime
from importlib import resources

import numpy as np

from asktell.errors import missing_extra
from asktell.reporting.analysis.changes import change_counts
from asktell.reporting.analysis.findings import findings
from asktell.reporting.analysis.run_data import RunData
from asktell.reporting.analysis.wording import count_of
from asktell.reporting.page import branches, changes, effects, fit_and_front, search, variables
from asktell.reporting.page.tooltips import Tooltips

try:
    import jinja2
    from plotly.offline import get_plotlyjs
except ImportError as error:
    raise missing_extra((error.name or "plotly").partition(".")[0], "report") from error

# Each takes the evidence and the tooltips, and yields its sections, if it applies to the run.
_SECTIONS = (
    variables.best_point,
    fit_and_front.fit,
    fit_and_front.front,
    branches.branches,
    search.convergence,
    changes.changes,
    effects.effects,
    variables.parallel_coordinates,
    variables.optima,
    search.workers,
)


@np.errstate(all="ignore")  # values may be huge, and constraints infinite
def render(run_data: RunData) -> str:
    tooltips = Tooltips(run_data)
    sections = [section for build in _SECTIONS for section in build(run_data, tooltips)]
    figures = [chart.figure for section in sections for chart in section.charts]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    compact = {"separators": (",", ":"), "ensure_ascii": False, "allow_nan": False}
    environment.policies["json.dumps_kwargs"] = compact
    store = run_data.named_run.store
    return environment.from_string(_asset("page.html")).render(
        title="A run of asktell" if store is None else store.stem,
        subtitle=_subtitle(run_data),
        findings=findings(run_data),
        sections=sections,
        data={"figures": figures, **tooltips.as_json()},
        style=_asset("page.css"),
        plotly=get_plotlyjs(),
        script=_asset("page.js"),
    )


def _subtitle(run_data: RunData) -> str:
    run, method = run_data.named_run.run, run_data.named_run.method
    parts = [f"{run.record.paid:,} of {count_of(run.budget.total, 'evaluation')}"]
    others = {"pending": len(run.pending()), "added": run.record.added}
    others["excluded"] = run_data.named_run.excluded_count
    others["discarded"] = change_counts(run_data.changes)["discarded"]
    parts += [f"{count:,} {kind}" for kind, count in others.items() if count]
    written = datetime.datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z")
    return " \N{MIDDLE DOT} ".join([", ".join(parts), f"method {method}", written])


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")
