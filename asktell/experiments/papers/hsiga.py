"""Tables 4 and 5 of the HSIGA paper, with each method stopped as section 3.2 says.

HSIGA also runs on shifted problems, which the paper does not do, to show its centre bias.
"""

from functools import partial
from statistics import fmean, median

from asktell.experiments.papers import Experiment, Published
from asktell.experiments.papers.against_auto import Task, against_auto
from asktell.experiments.success import deviation, mean_evaluations
from asktell.experiments.tables import Table, figure, in_runs
from asktell.experiments.trials import UNLIMITED, Outcome, Settings, Trial

Runs = dict[str, list[Outcome]]


def _run(method: str, settings: Settings, published: Published, form: str = "plain") -> Runs:
    """HSIGA and IGA stop at Table 3's generations, and SGA when it stalls."""
    trials = {}
    for f, problem in settings.problems("hsiga").items():
        length = {} if method == "sga" else {"generations": published["table3"][f]}
        options = {"restart": False, **length}
        trials[f] = Trial(problem, method, UNLIMITED, options=options, form=form)
    return settings.run(trials, _run_count(settings, published))


def _hsiga(settings: Settings, published: Published) -> list[Table]:
    plain, shifted = (_run("hsiga", settings, published, form) for form in ("plain", "shifted"))
    conditions = _conditions(settings, published)
    moved = Table(
        f"Not in the paper, hsiga with the optimum moved: median {conditions}",
        ["f", "As published", "Shifted"],
        [[f, _median(f, plain[f]), _median(f, shifted[f])] for f in plain],
    )
    tables = [_table4("hsiga", plain, settings, published)]
    if settings.has_dimension(published["dimension"]):
        tables.append(_table5(plain, published["table5"], conditions))
    return [*tables, moved]


def _control(method: str, settings: Settings, published: Published) -> list[Table]:
    return [_table4(method, _run(method, settings, published), settings, published)]


def _auto(settings: Settings, published: Published) -> list[Table]:
    paper = published["table4"]["hsiga"]
    problems = settings.problems("hsiga")
    tasks = {f: Task(problem, paper[f]["evaluations"]) for f, problem in problems.items()}
    return against_auto(settings, "hsiga", tasks)


def _table4(method: str, outcomes: Runs, settings: Settings, published: Published) -> Table:
    comparable = settings.has_dimension(published["dimension"])
    rows = []
    for f, runs in outcomes.items():
        paper = published["table4"][method][f] if comparable else {}
        printed = [paper.get("evaluations"), _value(f, paper.get("mean")), paper.get("deviation")]
        measured = [mean_evaluations(runs), _mean(f, runs), deviation(runs), _median(f, runs)]
        rows.append([f, *printed, *measured])
    return Table(
        f"Table 4, {method}: {_conditions(settings, published)}",
        ["f", "Paper's evaluations", "mean", "SD", "Evaluations", "Mean", "SD", "Median"],
        rows,
        "" if comparable else f"The paper's figures are for {published['dimension']} variables.",
    )


def _table5(outcomes: Runs, rivals: Published, conditions: str) -> Table:
    header = ["f", "hsiga, measured", "evaluations"]
    header += [name for rival in rivals for name in (f"{rival}, published", "evaluations")]
    rows = []
    for f, runs in outcomes.items():
        row: list[object] = [f, _mean(f, runs), mean_evaluations(runs)]
        for rival in rivals.values():
            row += [_value(f, rival[f]["mean"]), rival[f]["evaluations"]]
        rows.append(row)
    return Table(f"Table 5: mean {conditions}", header, rows)


def _run_count(settings: Settings, published: Published) -> int:
    return settings.runs_or(published["runs"], quick=3)


def _conditions(settings: Settings, published: Published) -> str:
    dimension = settings.dimension or published["dimension"]
    return f"best value in {dimension} variables, {in_runs(_run_count(settings, published))}"


def _mean(label: str, outcomes: list[Outcome]) -> str:
    return _value(label, fmean(outcome.value for outcome in outcomes))


def _median(label: str, outcomes: list[Outcome]) -> str:
    return _value(label, median(outcome.value for outcome in outcomes))


def _value(label: str, value: float | None) -> str:
    return figure(value, 8 if label == "f1" else 3)  # f1's optimum is far from zero


EXPERIMENTS: dict[str, Experiment] = {
    "hsiga": _hsiga,
    "iga": partial(_control, "iga"),
    "sga": partial(_control, "sga"),
    "auto": _auto,
}
QUICK = ("hsiga",)
