"""The page itself: findings first, then each section that applies. Needs the `report` extra."""

import datetime
from importlib import resources

import numpy as np

from asktell.errors import missing_extra
from asktell.reporting.meaning.evidence import Evidence
from asktell.reporting.meaning.findings import findings
from asktell.reporting.meaning.wording import counted
from asktell.reporting.page import effects, fit_and_front, search, variables
from asktell.reporting.page.tooltips import Cards

try:
    import jinja2
    from plotly.offline import get_plotlyjs
except ImportError as error:
    raise missing_extra((error.name or "plotly").partition(".")[0], "report") from error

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
    cards = Cards(evidence)
    sections = [section for build in _SECTIONS for section in build(evidence, cards)]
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
        data={"figures": figures, **cards.as_json()},
        style=_asset("page.css"),
        plotly=get_plotlyjs(),
        script=_asset("page.js"),
    )


def _subtitle(evidence: Evidence) -> str:
    run = evidence.named.run
    parts = [f"{run.record.nfev:,} of {counted(run.budget.total, 'evaluation')}"]
    parts += [f"{len(run.pending()):,} pending"] * bool(run.pending())
    parts += [f"{run.record.added:,} added"] * bool(run.record.added)
    written = datetime.datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z")
    return " \N{MIDDLE DOT} ".join([", ".join(parts), f"method {evidence.named.method}", written])


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")
