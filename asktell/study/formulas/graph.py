"""A study's constants and expressions, each of which may use the others."""

import ast
import graphlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Self

import attrs

from asktell.study.files.text import located
from asktell.study.formulas.expressions import Expression, evaluate, names_in, parse

#: Coefficients by name. That of "" is the constant term.
Linear = dict[str, float]


@attrs.frozen
class Formulas:
    constants: Mapping[str, Any] = attrs.field(factory=dict)
    expressions: Mapping[str, Expression] = attrs.field(factory=dict)
    """Each comes after those that it uses."""

    @classmethod
    def read(
        cls, constants: Mapping[str, Any], texts: Mapping[str, str], given: Collection[str]
    ) -> Self:
        """`given` are the names whose values come from outside: variables and outputs."""
        parsed = {}
        for name, text in texts.items():
            with located(f"the expression of {name}"):
                parsed[name] = parse(text, [*given, *constants, *texts])
        uses = {name: sorted(each.names & parsed.keys()) for name, each in parsed.items()}
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            circle = " needs ".join(reversed(error.args[1]))
            raise ValueError(f"expressions go round in a circle: {circle}") from None
        return cls(constants, {name: parsed[name] for name in order})

    def reach(self, names: Iterable[str]) -> set[str]:
        """`names`, and all that their expressions use, directly or not."""
        reached = set(names)
        for name, expression in reversed(list(self.expressions.items())):
            if name in reached:
                reached |= expression.names
        return reached

    def sources(self, names: Iterable[str]) -> set[str]:
        """The given names that `names` are computed from."""
        return self.reach(names) - self.expressions.keys() - self.constants.keys()

    def completed(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """`given`, with the constants and all that follows from them."""
        values = {**self.constants, **given}
        for name, expression in self.expressions.items():
            if name not in values and expression.names <= values.keys():
                with located(f"no {name}"):
                    values[name] = expression.value(values)
        return values

    def only(self, names: Iterable[str]) -> "Formulas":
        """What it takes to compute `names`."""
        reached = self.reach(names)
        return Formulas(
            {name: each for name, each in self.constants.items() if name in reached},
            {name: each for name, each in self.expressions.items() if name in reached},
        )

    def linear(self, name: str) -> Linear | None:
        """The formula as a weighted sum of given names, or None if it is none."""
        found: dict[str, Linear | None] = {}
        for each, expression in self.only([name]).expressions.items():
            found[each] = self._linear(expression.tree, found)
        return found[name]

    def _linear(self, node: ast.expr, found: Mapping[str, Linear | None]) -> Linear | None:
        if not self.sources(names := names_in(node)):
            value = evaluate(node, self.only(names).completed({}))
            return None if isinstance(value, str) else {"": value}
        if isinstance(node, ast.Name):
            return found.get(node.id, {node.id: 1.0})
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
            sign = -1 if isinstance(node.op, ast.USub) else 1
            return _scaled(self._linear(node.operand, found), sign)
        if not isinstance(node, ast.BinOp):
            return None
        left, right = self._linear(node.left, found), self._linear(node.right, found)
        if left is None or right is None:
            return None
        if isinstance(node.op, ast.Add | ast.Sub):
            sign = -1 if isinstance(node.op, ast.Sub) else 1
            return {key: left.get(key, 0) + sign * right.get(key, 0) for key in left | right}
        if isinstance(node.op, ast.Mult) and {""} in (left.keys(), right.keys()):
            return _scaled(right, left[""]) if left.keys() == {""} else _scaled(left, right[""])
        if isinstance(node.op, ast.Div) and right.keys() == {""} and right[""]:
            return _scaled(left, 1 / right[""])
        return None


def _scaled(schema: Linear | None, factor: float) -> Linear | None:
    return None if schema is None else {name: factor * each for name, each in schema.items()}
