import pytest

from asktell.study.formulas.graph import Formulas


def formulas(**texts):
    return Formulas.read({"k": 4}, texts, ["x", "y"])


def test_expressions_use_each_other_in_any_order_as_far_as_values_are_given():
    own = formulas(c="b + y", b="2 * a", a="x * k")
    assert own.values({"x": 1}) == {"k": 4, "x": 1, "a": 4, "b": 8}
    assert (own.inputs_of(["b"]), own.inputs_of(["c"])) == ({"x"}, {"x", "y"})


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("x - y", {"x": 1, "y": -1}),
        ("-(half * sqrt(k) + 3) + y * k", {"x": -1, "y": 4, "": -3}),
        *((text, None) for text in ("x * y", "1 / x", "abs(x)", "x ^ 2", "x if y > 0 else 0")),
    ],
)
def test_a_linear_expression_is_recognised(text, weights):
    assert formulas(f=text, half="x / 2").linear_forms(["f"])["f"] == weights
