"""Print the saved runs as Markdown tables, and draw their plots.

An instance counts for a solver only if it has run every function on it, so that figures compare.
A figure from fewer instances than its setting has says how many runs it rests on.
After a ± stands the standard error over seeds, for the same problems.
"""

import argparse
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import attrs

from benchmarks import plots, records, scores
from benchmarks.peers import PEERS, ours_first
from benchmarks.records import Run
from benchmarks.scores import Results, markdown
from benchmarks.settings import GROUPS, SETTINGS, Setting

IMAGES = Path(__file__).parents[1] / "docs" / "images"
CLEAR_LEAD = 0.1  # on one function: five targets of 51, or a factor of ten in the error
MEASURES = {
    "targets": "share of targets reached",
    "median": "median value",
    "successes": "share of runs within 0.01%",
    "hypervolume": "hypervolume",
}

Saved = Mapping[str, Results]  # by setting


def saved_results(folders: Sequence[Path], name: str) -> Results:
    """By solver, asktell's first. A later folder overrides an earlier one."""
    setting, results = SETTINGS[name], {}
    for folder in folders:
        for solver in records.saved_solvers(folder, name):
            path = records.path_of(folder, name, solver)
            runs = records.load(path, setting.functions, setting.instances)
            counts = Counter(run.instance for run in runs)
            if whole := [run for run in runs if counts[run.instance] == len(setting.functions)]:
                results[solver] = whole
    return {solver: results[solver] for solver in ours_first(results)}


def cell(setting: Setting, runs: Sequence[Run]) -> str:
    digits = 3 if setting.measure == "hypervolume" else 2
    notes = [] if len(runs) == setting.runs else [f"{len(runs)} runs"]
    if (covered := scores.coverage(runs)) is not None:
        notes.append(f"{covered:.0%} within 2 stderr")
    figure = f"{scores.score(setting, runs):.{digits}f}"
    if setting.with_error and (error := scores.standard_error(setting, runs)) is not None:
        figure += f" ± {error:.{digits}f}"
    return figure + (f" ({', '.join(notes)})" if notes else "")


def score_table(names: Sequence[str], saved: Saved, method: str) -> str:
    expected = {name: (method, *SETTINGS[name].peers) for name in names}
    solvers = ours_first({solver for name in names for solver in (*expected[name], *saved[name])})
    rows = []
    for name in names:
        setting = SETTINGS[name]
        cells = dict.fromkeys(expected[name], "not run")
        cells |= {solver: cell(setting, runs) for solver, runs in saved[name].items()}
        rows.append([setting.title, str(setting.runs), *(cells.get(s, "") for s in solvers)])
    return markdown(["setting", "runs", *solvers], rows)


def kind_table(setting: Setting, results: Results) -> str:
    """A row a kind and a column a solver."""
    columns = [scores.by_kind(runs) for runs in results.values()]
    rows = []
    for kind, runs in columns[0].items():
        part = attrs.evolve(setting, functions=tuple({run.function for run in runs}))
        rows.append([kind, *(cell(part, column[kind]) for column in columns)])
    return markdown([setting.title, *results], rows)


def function_section(setting: Setting, results: Results, method: str) -> Iterator[str]:
    count = len(setting.instances)
    yield f"### {setting.title}: {MEASURES[setting.measure]}, {count} runs each"
    if results:
        yield scores.function_table(setting, results)
    for solver in dict.fromkeys([method, *setting.peers, *results]):
        if solver not in results:
            yield f"`{solver}`: not run."
        elif len(results[solver]) < setting.runs:
            yield f"`{solver}`: only {len(results[solver]) // len(setting.functions)} runs each."
    peers = {solver: runs for solver, runs in results.items() if solver in PEERS}
    if setting.measure == "median" and method in results and peers:
        yield scores.median_contest(setting, method, results[method], peers)


def peer_wins(setting: Setting, results: Results, method: str) -> Iterator[list[str]]:
    """Only among solvers that have every run: one run of a function shows too little."""
    complete = {solver: runs for solver, runs in results.items() if len(runs) == setting.runs}
    shares = {solver: scores.by_function(setting, runs) for solver, runs in complete.items()}
    peers = [solver for solver in shares if solver in PEERS]
    if setting.by_function or method not in shares or not peers:
        return
    for function, ours in shares[method].items():
        theirs, peer = max((shares[peer][function], peer) for peer in peers)
        if theirs - ours >= CLEAR_LEAD:
            yield [setting.title, function, f"{ours:.2f}", f"{theirs:.2f} {peer}"]


def sections(saved: Saved, method: str) -> Iterator[str]:
    for title, group in GROUPS.items():
        yield f"## {title}"
        if names := [name for name, setting in group.items() if not setting.by_function]:
            yield f"The {MEASURES[group[names[0]].measure]}."
            yield score_table(names, saved, method)
        for name, setting in group.items():
            if setting.by_kind and saved[name]:
                yield kind_table(setting, saved[name])
            if setting.by_function:
                yield from function_section(setting, saved[name], method)
    if wins := [row for name in saved for row in peer_wins(SETTINGS[name], saved[name], method)]:
        yield f"## Functions on which a peer leads `{method}` by {CLEAR_LEAD} or more"
        yield markdown(["setting", "function", method, "best peer"], wins)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folders", nargs="*", type=Path, help="more saved runs, beside benchmarks/results")
    add("--method", default="auto", help="the method to set against the peers")
    add("--images", type=Path, default=IMAGES, help="the plots' folder; default: docs/images")
    args = parser.parse_args(argv)
    if missing := [str(folder) for folder in args.folders if not folder.is_dir()]:
        parser.error(f"no such folder: {', '.join(missing)}")

    saved = {name: saved_results([records.RESULTS, *args.folders], name) for name in SETTINGS}
    print(*sections(saved, args.method), sep="\n\n")
    args.images.mkdir(parents=True, exist_ok=True)
    plots.against_evaluations(saved, args.method).savefig(args.images / "ecdf.png", dpi=100)
    plots.against_time(saved, args.method).savefig(args.images / "workers.png", dpi=100)


if __name__ == "__main__":
    main()
