"""The HTML page: the findings, and then each section that applies. Needs the `report` extra."""

import datetime
from importlib import resources

import numpy as np

from asktell.errors import missing_extra
from asktell.reporting.meaning.evidence import Evidence
from asktell.reporting.meaning.findings import findings
from asktell.reporting.meaning.wording import count_of
from asktell.reporting.page import effects, fit_and_front, search, variables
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
    search.convergence,
    effects.effects,
    variables.parallel_coordinates,
    variables.optima,
    search.workers,
)


@np.errstate(all="ignore")  # values may be huge, and constraints infinite
def render(evidence: Evidence) -> str:
    tooltips = Tooltips(evidence)
    sections = [section for build in _SECTIONS for section in build(evidence, tooltips)]
    figures = [chart.figure for section in sections for chart in section.charts]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    compact = {"separators": (",", ":"), "ensure_ascii": False, "allow_nan": False}
    environment.policies["json.dumps_kwargs"] = compact
    store = evidence.named.store
    return environment.from_string(_asset("page.html")).render(
        title="A run of asktell" if store is None else store.stem,
        subtitle=_subtitle(evidence),
        findings=findings(evidence),
        sections=sections,
        data={"figures": figures, **tooltips.as_json()},
        style=_asset("page.css"),
        plotly=get_plotlyjs(),
        script=_asset("page.js"),
    )


def _subtitle(evidence: Evidence) -> str:
    run = evidence.named.run
    parts = [f"{run.record.nfev:,} of {count_of(run.budget.total, 'evaluation')}"]
    others = {"pending": len(run.pending()), "added": run.record.added}
    parts += [f"{count:,} {kind}" for kind, count in others.items() if count]
    written = datetime.datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z")
    return " \N{MIDDLE DOT} ".join([", ".join(parts), f"method {evidence.named.method}", written])


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")
