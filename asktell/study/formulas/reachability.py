"""Finding, before any point is known, what may need a variable while it is inactive.

Only the values of some parents are given. A test that they do not decide may go either way, so
both of its outcomes count as reachable.
"""

import ast
import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from asktell.study.formulas.expressions import evaluate
from asktell.study.formulas.graph import Formulas


class Reachability:
    """What is reached where the `parents` have these values, and variables this `activity`.

    Attributes:
        needs: For each name that may have no value there, the inactive variable that it needs.
    """

    def __init__(
        self, formulas: Formulas, parents: Mapping[str, Any], activity: Mapping[str, bool]
    ) -> None:
        self.values = formulas.inputs(parents, activity)
        self.needs = {name: name for name in self.values.causes}
        affected = formulas.dependents([*parents, *activity])
        for name, expression in formulas.expressions.items():
            # Any other expression has no value that is known here.
            if name in affected or expression.names <= self.values.keys():
                with contextlib.suppress(ValueError):
                    self.values[name] = expression.value(self.values)
            if name in affected and (variable := self.needed_by(expression.tree)):
                self.needs[name] = variable

    def needed_by(self, node: ast.expr) -> str | None:
        """Return an inactive variable with no value that evaluating `node` may need."""
        if isinstance(node, ast.Name):
            return self.needs.get(node.id)
        return next(filter(None, map(self.needed_by, self._operands(node))), None)

    def truth(self, node: ast.expr) -> bool | None:
        """Return whether `node` is true, or None if that depends on other values."""
        if isinstance(node, ast.BoolOp):
            truths, decisive = set(map(self.truth, node.values)), isinstance(node.op, ast.Or)
            return decisive if decisive in truths else None if None in truths else not decisive
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            truth = self.truth(node.operand)
            return None if truth is None else not truth
        try:
            return bool(evaluate(node, self.values))
        except ValueError:
            return None

    def _operands(self, node: ast.expr) -> Iterator[ast.expr]:
        """Yield the operands of `node` that may be evaluated."""
        if isinstance(node, ast.IfExp):
            truth = self.truth(node.test)
            yield node.test
            yield from {True: [node.body], False: [node.orelse], None: [node.body, node.orelse]}[
                truth
            ]
        elif isinstance(node, ast.BoolOp):
            for operand in node.values:
                yield operand
                if self.truth(operand) is isinstance(node.op, ast.Or):
                    return
        elif isinstance(node, ast.Call):
            yield from node.args
        else:
            yield from (each for each in ast.iter_child_nodes(node) if isinstance(each, ast.expr))
