"""A study's constants and named expressions, which form a directed acyclic graph."""

import ast
import functools
import graphlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Self

import attrs

from asktell.study.files.text import error_context
from asktell.study.formulas.expressions import Expression, evaluate, names_in, parse
from asktell.study.formulas.values import Values

LinearForm = dict[str, float]  # coefficients by name. That of "" is the constant term


@attrs.frozen
class Formulas:
    """Values computed from inputs: the variables, and the numbers that a simulator returns.

    Each method passes over the graph at most once, so call it once for all the names wanted.
    """

    constants: Mapping[str, Any] = attrs.Factory(dict)
    expressions: Mapping[str, Expression] = attrs.Factory(dict)  # in topological order
    # For each conditional variable, the value that stands in for it while inactive, or None.
    inactive: Mapping[str, Any] = attrs.Factory(dict)

    @classmethod
    def read(
        cls,
        constants: Mapping[str, Any],
        texts: Mapping[str, str],
        inputs: Collection[str],
        inactive: Mapping[str, Any] | None = None,
    ) -> Self:
        """Parse the expressions in `texts`, which may use each other, `constants` and `inputs`."""
        parsed, known = {}, dict.fromkeys([*inputs, *constants, *texts])
        for name, text in texts.items():
            with error_context(f"the expression of {name}"):
                parsed[name] = parse(text, known, inactive or ())
        uses = {
            name: sorted(used for used in expression.names if used in parsed)
            for name, expression in parsed.items()
        }
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            circle = " needs ".join(reversed(error.args[1]))
            raise ValueError(f"expressions go round in a circle: {circle}") from None
        return cls(constants, {name: parsed[name] for name in order}, inactive or {})

    def dependencies(self, names: Iterable[str]) -> set[str]:
        """Return `names` and every name that their expressions use, directly or not."""
        found = set(names)
        unvisited = list(found)
        while unvisited:
            if expression := self.expressions.get(unvisited.pop()):
                unvisited += expression.names - found
                found |= expression.names
        return found

    def dependents(self, names: Iterable[str]) -> set[str]:
        """Return the expressions that use any of `names`, directly or not."""
        reached, found = set(names), set()
        for name, expression in self.expressions.items():
            if not reached.isdisjoint(expression.names):
                reached.add(name)
                found.add(name)
        return found

    def inputs_of(self, names: Iterable[str]) -> set[str]:
        used = self.dependencies(names)
        return {
            name for name in used if name not in self.expressions and name not in self.constants
        }

    def computable_from(self, inputs: Iterable[str]) -> set[str]:
        """Return `inputs`, the constants, and the expressions that need nothing else."""
        found = {*inputs, *self.constants}
        for name, expression in self.expressions.items():
            if expression.names <= found:
                found.add(name)
        return found

    def subgraph(self, names: Iterable[str]) -> "Formulas":
        """Return only the constants and expressions that are needed to compute `names`."""
        ranks = self._ranks
        used = sorted(
            (name for name in self.dependencies(names) if name in ranks), key=ranks.__getitem__
        )
        return Formulas(
            {name: self.constants[name] for name in used if name in self.constants},
            {name: self.expressions[name] for name in used if name in self.expressions},
            {name: self.inactive[name] for name in used if name in self.inactive},
        )

    def inputs(self, given: Mapping[str, Any], activity: Mapping[str, bool]) -> Values:
        """Return `given`, the constants, and the `inactive` values of the inactive variables."""
        values = Values({**self.constants, **given}, activity)
        for name, stand_in in self.inactive.items():
            if activity.get(name, True):
                continue
            if stand_in is None:
                values.causes[name] = f"{name} is inactive"
            else:
                values[name] = stand_in
        return values

    def values(self, given: Mapping[str, Any], *, skip_errors: bool = False) -> Values:
        """Return `given`, the constants, and every expression that can be computed from them.

        An expression that has no value, as after a division by zero, raises ValueError. With
        `skip_errors` it is left out instead, and so are those that use it.

        A conditional variable that is not `given` is inactive. An expression that uses one and has
        no value is always left out, and that is an error only where its value is looked up.
        """
        values = self.inputs(given, {name: name in given for name in self.inactive})
        optional = {name for name in self.inactive if name not in given}
        for name, expression in self.expressions.items():
            if name in values:
                continue
            if lacking := [
                it for it in expression.names if it not in values and it not in optional
            ]:
                values.causes[name] = values.causes.get(min(lacking), f"there is no {min(lacking)}")
                continue
            if not optional.isdisjoint(expression.names):
                optional.add(name)
            try:
                values[name] = expression.value(values)
            except ValueError as error:
                values.causes[name] = f"no {name}: {error}"
                if not (skip_errors or name in optional):
                    raise ValueError(values.causes[name]) from error
        return values

    def linear_forms(self, names: Iterable[str]) -> dict[str, LinearForm | None]:
        """Return the linear forms of `names` and of what they use, or None where nonlinear."""
        formulas = self.subgraph(names)
        constants = attrs.evolve(formulas, inactive={}).values({})
        forms: dict[str, LinearForm | None] = {}
        for name, expression in formulas.expressions.items():
            forms[name] = _linear_form(expression.tree, constants, forms)
        return forms

    @functools.cached_property
    def _ranks(self) -> dict[str, int]:
        """The position of each name in the order of evaluation."""
        names = [*self.inactive, *self.constants, *self.expressions]
        return {name: rank for rank, name in enumerate(names)}


def _linear_form(
    node: ast.expr, constants: Mapping[str, Any], earlier: Mapping[str, LinearForm | None]
) -> LinearForm | None:
    """Return the linear form of a syntax tree, given those of the `earlier` expressions."""
    if names_in(node) <= constants.keys():
        value = evaluate(node, constants)
        return None if isinstance(value, str) else {"": value}
    if isinstance(node, ast.Name):
        return earlier.get(node.id, {node.id: 1.0})
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
        sign = -1 if isinstance(node.op, ast.USub) else 1
        return _scaled(_linear_form(node.operand, constants, earlier), sign)
    if not isinstance(node, ast.BinOp):
        return None
    left, right = (_linear_form(side, constants, earlier) for side in (node.left, node.right))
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


def _scaled(form: LinearForm | None, factor: float) -> LinearForm | None:
    return None if form is None else {name: factor * each for name, each in form.items()}
