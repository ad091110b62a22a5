"""One expression, such as `cl / cd`. It is checked when parsed, and evaluated by simpleeval."""

import ast
import itertools
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Collection, Container, Mapping
from typing import Any

import attrs

from asktell.errors import unknown
from asktell.study.files.text import quoted
from asktell.study.formulas.values import NoValue, activity_name

MAX_LENGTH = 2000  # characters
MAX_DEPTH = 100  # nested operations
MAX_EXPONENT = 1000  # for an exponent that is a constant

_MAX_EXACT_INTEGER = 2**53  # larger integers become floats, so that no operation takes long
_CONSTANTS = {"pi": math.pi, "true": True, "false": False}
_TOKEN = re.compile(
    r"""(?P<text>"[^"\\\n]*"|'[^'\\\n]*')"""
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)"
    r"|active\s*\(\s*(?P<asked>[^\W\d][\w.]*)\s*\)"
    r"|(?P<name>[^\W\d][\w.]*)|(?P<sign>\*\*|//|[<>=!]=|[-+*/%^<>(),])|\s+|(?P<other>.)",
    re.DOTALL,
)
_KEYWORDS = ("and", "else", "if", "not", "or")
_LOOKALIKES = str.maketrans("\N{MINUS SIGN}\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}", "-**")


def _numeric(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `function` so that it refuses text as an argument and a result that is not finite."""

    def checked(*arguments: Any) -> Any:
        for each in arguments:
            if isinstance(each, str):
                raise ValueError(f"{quoted(each)} is text, which only == and != take")
        result = function(*arguments)
        if not math.isfinite(result):
            raise OverflowError
        return float(result) if abs(result) > _MAX_EXACT_INTEGER else result

    return checked


def _power(base: float, exponent: float) -> float:
    """Return base ** exponent. `math.pow` comes first, to refuse a huge or complex result."""
    result = math.pow(base, exponent)
    is_whole = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0
    return base**exponent if is_whole else result


def _round(number: float, digits: int | None = None) -> float:
    return round(number) if digits is None else round(float(number), digits)


_ARITHMETIC: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Pow: _power,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: operator.not_,
}
_OPERATORS = {kind: _numeric(each) for kind, each in _ARITHMETIC.items()}
_OPERATORS |= {ast.Eq: operator.eq, ast.NotEq: operator.ne}
_FROM_MATH = (
    "sqrt exp log log10 log2 sin cos tan asin acos atan atan2 sinh cosh tanh hypot "
    "radians degrees floor ceil"
)
_MATHEMATICS: dict[str, Any] = {name: getattr(math, name) for name in _FROM_MATH.split()}
_MATHEMATICS |= {"abs": abs, "min": min, "max": max, "round": _round}
_FUNCTIONS = {name: _numeric(each) for name, each in _MATHEMATICS.items()}
_NODES = (ast.Constant, ast.Name, ast.UnaryOp, ast.BinOp, ast.BoolOp, ast.Compare, ast.IfExp)


@attrs.frozen
class Expression:
    """A parsed expression, and the `names` of the values that it uses."""

    text: str
    tree: ast.expr = attrs.field(eq=False)
    names: frozenset[str] = attrs.field(eq=False)

    def value(self, values: Mapping[str, Any]) -> Any:
        """Return a finite number, a boolean or text. Only the names that it reaches are read."""
        try:
            return evaluate(self.tree, values)
        except ValueError as error:
            raise ValueError(f"{quoted(self.text)}: {error}") from None


def parse(text: str, known: Collection[str], conditional: Collection[str] = ()) -> Expression:
    """Parse an expression that may use the `known` names. Anything but arithmetic is refused.

    It may ask whether one of the `conditional` variables is active, as in `active(wall)`.
    """
    if len(text) > MAX_LENGTH:
        raise ValueError(
            f"an expression may have {MAX_LENGTH} characters, and this has {len(text)}"
        )
    plain = unicodedata.normalize("NFC", text).translate(_LOOKALIKES)
    source, names = _as_python(plain, known, conditional)
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError) as error:  # the last two for depth
        if not isinstance(error, SyntaxError) or "too many nested" in error.msg:
            raise _too_deep() from None
        raise _malformed(text) from None
    _check(tree, names, text, 1)
    used = (name.removeprefix("active(").removesuffix(")") for name in names.values())
    return Expression(text, tree, frozenset(used))


def evaluate(tree: ast.expr, values: Mapping[str, Any]) -> Any:
    """Evaluate a checked syntax tree. Any arithmetic error becomes a ValueError in plain words."""
    from simpleeval import SimpleEval  # only studies that have expressions load it

    try:
        return SimpleEval(_OPERATORS, _FUNCTIONS, values).eval("", tree)
    except ZeroDivisionError:
        raise ValueError("it divides by zero") from None
    except OverflowError:
        raise ValueError("a number is too large") from None
    except TypeError:
        raise ValueError("a function has the wrong number or kind of arguments") from None
    except ValueError as error:
        if isinstance(error, NoValue) or "is text" in str(error):
            raise
        raise ValueError("a root, power, logarithm or angle has no real value") from None


def names_in(tree: ast.expr) -> set[str]:
    """Return the names that `tree` uses, other than those of functions."""
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    nodes = (node for node in ast.walk(tree) if id(node) not in called)
    return {node.id for node in nodes if isinstance(node, ast.Name)}


def _as_python(
    text: str, known: Collection[str], conditional: Collection[str]
) -> tuple[str, dict[str, str]]:
    """Translate `text` to Python, and return it with a map from placeholders to names.

    Names become _0, _1 and so on, since a study may use names such as `lambda` and `a.b`.
    """
    _refuse_hyphenated_names(text, known)
    words: list[str] = []
    names: dict[str, str] = {}
    for token in _TOKEN.finditer(text):
        word, is_called = token[0], text[token.end() :].lstrip().startswith("(")
        if token["other"]:
            raise ValueError(f"{quoted(text)}: {word!r} has no meaning in an expression")
        if token["number"]:
            number = float(word.lower().replace("d", "e"))
            if number == math.inf:
                raise ValueError(f"{quoted(word)} is too large")
            word = repr(int(number) if word.isdigit() and number <= _MAX_EXACT_INTEGER else number)
        elif token["asked"] in conditional:
            names[f"_{len(names)}"], word = activity_name(token["asked"]), f"_{len(names)}"
        elif token["asked"] or (is_called and word == "active"):
            raise ValueError(
                f"{quoted(text)}: active takes the name of a variable that has a when. "
                f"Those are: {', '.join(conditional) or 'none'}"
            )
        elif token["name"] and word not in _KEYWORDS:
            if is_called:
                if word not in _FUNCTIONS:
                    raise ValueError(unknown("function", word, _FUNCTIONS))
            elif word in known:
                names[f"_{len(names)}"], word = word, f"_{len(names)}"
            elif word in _CONSTANTS:
                word = repr(_CONSTANTS[word])
            else:
                raise ValueError(unknown("name", word, [*known, "pi"]))
        words.append("**" if word == "^" else word.strip())
    return " ".join(words).strip(), names


def _refuse_hyphenated_names(text: str, known: Container[str]) -> None:
    """Refuse a known name such as `wall-thickness`, which would be read as a subtraction."""
    for word in re.findall(r"[\w.-]+", text):
        parts = word.split("-")[: MAX_DEPTH + 1]  # more are refused as too deep
        for first, last in itertools.combinations(range(len(parts)), 2):
            if (name := "-".join(parts[first : last + 1])) in known:
                raise ValueError(f"the '-' of {name!r} would be a minus here. Rename it with '_'")


def _check(node: ast.expr, names: Mapping[str, str], text: str, depth: int) -> None:
    """Refuse syntax that is not allowed, and replace the placeholders in the tree with `names`."""
    if depth > MAX_DEPTH:
        raise _too_deep()
    children = [each for each in ast.iter_child_nodes(node) if isinstance(each, ast.expr)]
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
        if node.func.id not in _FUNCTIONS:
            raise _malformed(text)
        children = node.args
    elif not isinstance(node, _NODES):
        raise _malformed(text)
    if isinstance(node, ast.Name):
        node.id = names[node.id]
    for child in children:
        _check(child, names, text, depth + 1)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) and not names_in(node.right):
        exponent = evaluate(node.right, {})
        if isinstance(exponent, str) or abs(exponent) > MAX_EXPONENT:
            raise ValueError(f"an exponent may be at most {MAX_EXPONENT}, got {exponent!r}")


def _too_deep() -> ValueError:
    return ValueError(f"an expression may be {MAX_DEPTH} operations deep. Give its parts names")


def _malformed(text: str) -> ValueError:
    hint = ". Use a decimal point" if re.search(r"\d,\d", text) else ""
    return ValueError(f"{quoted(text)} is not an expression such as 2 * sqrt(a) / b{hint}")
