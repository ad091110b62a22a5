"""`asktell methods` and `asktell problems`."""

import argparse

import asktell
from asktell.cli.arguments import Subparsers, add_dimension
from asktell.problems import Problem, suite, suites
from asktell.strategies.registry import METHODS


def register(subparsers: Subparsers) -> None:
    methods = subparsers.add_parser("methods", help="list the methods")
    methods.set_defaults(handler=_methods)

    problems = subparsers.add_parser("problems", help="list the benchmark problems")
    problems.add_argument(
        "suite", nargs="?", metavar="SUITE", help=f"{', '.join(suites())} (default: all)"
    )
    add_dimension(problems)
    problems.set_defaults(handler=_problems)


def _methods(arguments: argparse.Namespace) -> None:
    width = max(map(len, asktell.methods()))
    for name in asktell.methods():
        summary = (METHODS[name].__doc__ or "").partition("\n")[0]
        print(f"{name:{width}}  {summary}")


def _problems(arguments: argparse.Namespace) -> None:
    from asktell.experiments.tables import Table

    if arguments.suite is None and arguments.dimension is not None:
        raise ValueError("--dimension needs a suite, as in: asktell problems hsiga --dimension 10")
    header = ["Label", "Function", "Variables", "Box", "Optimum", "Notes"]
    tables = []
    for name in suites() if arguments.suite is None else [arguments.suite]:
        rows = [
            [label, each.name, each.dimension, _box(each), f"{each.optimum:.10g}", _notes(each)]
            for label, each in suite(name, arguments.dimension).items()
        ]
        tables.append(Table(f"Suite {name}", header, rows))
    print(*tables, sep="\n\n")


def _box(problem: Problem) -> str:
    sides = [f"[{low:g}, {high:g}]" for low, high in problem.bounds]
    return sides[0] if len(set(sides)) == 1 else " x ".join(sides)


def _notes(problem: Problem) -> str:
    notes = ["inferred"] if problem.inferred else []
    if problem.constraints is not None:
        notes.append(f"{len(problem.constraints(problem.minimiser))} constraints")
    if problem.integrality is not None:
        notes.append(f"{problem.integrality.sum()} whole variables")
    return ", ".join(notes)
