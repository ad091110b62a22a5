"""Print the saved runs as Markdown tables, and draw their ECDF plot.

Only a solver that has every run of a setting is shown for it, so that all figures compare.
"""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import records, scores
from benchmarks.peers import PEERS
from benchmarks.scores import Results, markdown
from benchmarks.settings import SETTINGS

PLOT = Path(__file__).parents[1] / "docs" / "images" / "ecdf.png"
CLEAR_LEAD = 0.1  # on one function: five targets, or a factor of ten in the error


def complete_results(folders: Sequence[Path], name: str) -> Results:
    """By solver, asktell's first. A later folder overrides an earlier one."""
    setting, results = SETTINGS[name], {}
    for folder in folders:
        for solver in records.saved_solvers(folder, name):
            path = records.path_of(folder, name, solver)
            runs = records.load(path, setting.functions, setting.instances)
            if len(runs) == len(setting.functions) * len(setting.instances):
                results[solver] = runs
    return {solver: results[solver] for solver in sorted(results, key=_order)}


def score_table(shares: Mapping[str, Results]) -> str:
    solvers = sorted({s for results in shares.values() for s in results}, key=_order)
    rows = []
    for name, results in shares.items():
        cells = {s: f"{scores.score(SETTINGS[name], runs):.2f}" for s, runs in results.items()}
        rows.append([SETTINGS[name].title, *(cells.get(solver, "") for solver in solvers)])
    return markdown(["setting", *solvers], rows)


def peer_wins(name: str, results: Results, method: str) -> Iterator[list[str]]:
    setting = SETTINGS[name]
    shares = {solver: scores.by_function(setting, runs) for solver, runs in results.items()}
    peers = [solver for solver in shares if solver in PEERS]
    if method not in shares or not peers:
        return
    for function, ours in shares[method].items():
        theirs, peer = max((shares[peer][function], peer) for peer in peers)
        if theirs - ours >= CLEAR_LEAD:
            yield [setting.title, function, f"{ours:.2f}", f"{theirs:.2f} {peer}"]


def sections(saved: Mapping[str, Results], method: str) -> Iterator[str]:
    shares = _by_targets(saved)
    if shares:
        yield "## Share of the 51 targets reached"
        yield score_table(shares)
    if wins := [row for name in shares for row in peer_wins(name, shares[name], method)]:
        yield f"## Functions on which a peer leads `{method}` by {CLEAR_LEAD} or more"
        yield markdown(["setting", "function", method, "best peer"], wins)
    for name, results in saved.items():
        setting = SETTINGS[name]
        if name in shares:
            continue
        what = "median of" if setting.measure == "median" else "share within 0.01% in"
        yield f"## {setting.title}: {what} {len(setting.instances)} runs"
        yield scores.function_table(setting, results)
        peers = {solver: runs for solver, runs in results.items() if solver in PEERS}
        if setting.measure == "median" and method in results and peers:
            yield scores.median_contest(setting, method, results[method], peers)


def draw(shares: Mapping[str, Results], method: str, path: Path) -> None:
    """A panel a setting: the share of all targets reached, against the evaluations spent."""
    columns = min(len(shares), 3)
    rows = len(shares) // columns + 1  # with a panel to spare for the legend
    figure = Figure(figsize=(4 * columns, 3 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    lines = {}
    for panel, (name, results) in zip(panels, shares.items(), strict=False):
        last = max(run.evaluations for runs in results.values() for run in runs)
        spent = np.geomspace(10, last, 300)
        for solver, runs in results.items():
            if solver == method:
                style = {"color": "black", "linewidth": 2.4, "zorder": 3}
            elif solver in PEERS:
                style = {"color": f"C{list(PEERS).index(solver)}", "linewidth": 1.3}
            else:
                continue
            hits = np.sort([hit for run in runs for hit in run.hits])
            reached = np.searchsorted(hits, spent, side="right") / (
                len(runs) * len(SETTINGS[name].targets)
            )
            (lines[solver],) = panel.semilogx(spent, reached, **style)
        panel.set(xlim=(10, last), ylim=(0, 1), xlabel="evaluations")
        panel.set_title(SETTINGS[name].title, fontsize=10)
        panel.grid(alpha=0.3)
    figure.supylabel("share of targets reached", fontsize=11)
    for panel in panels[len(shares) :]:
        panel.set_axis_off()
    labels = sorted(lines, key=_order)
    panels[len(shares)].legend([lines[s] for s in labels], labels, loc="center", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def _by_targets(saved: Mapping[str, Results]) -> dict[str, Results]:
    return {name: saved[name] for name in saved if SETTINGS[name].measure == "targets"}


def _order(solver: str) -> tuple[bool, str]:
    return solver in PEERS, solver


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folders", nargs="*", type=Path, help="more saved runs, beside benchmarks/results")
    add("--method", default="auto", help="the method to set against the peers")
    add("--plot", type=Path, default=PLOT, help="default: docs/images/ecdf.png")
    args = parser.parse_args(argv)
    if missing := [str(folder) for folder in args.folders if not folder.is_dir()]:
        parser.error(f"no such folder: {', '.join(missing)}")

    folders = [records.RESULTS, *args.folders]
    saved = {name: results for name in SETTINGS if (results := complete_results(folders, name))}
    print(*sections(saved, args.method), sep="\n\n")
    if shares := _by_targets(saved):
        draw(shares, args.method, args.plot)


if __name__ == "__main__":
    main()
