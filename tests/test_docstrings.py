"""Every public function and class has an example in its docstring, and the example is true."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest

PUBLIC_MODULES = [
    "asktell",
    "asktell.problems",
    "asktell.testing",
    *(f"asktell.adapters.{host}" for host in ("gest", "nevergrad", "optuna", "scipy")),
]
PUBLIC = {
    f"{module.__name__}.{name}": member
    for module in map(importlib.import_module, PUBLIC_MODULES)
    for name in module.__all__
    if inspect.isclass(member := getattr(module, name)) or inspect.isfunction(member)
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_function_or_class_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = PUBLIC[name].__doc__ or ""
    test = doctest.DocTestParser().get_doctest(text, {"__name__": "example"}, name, None, None)
    # Under any other heading, the site shows the code as running text.
    assert "Examples:" in text
    assert test.examples, f"{name} has no example"
    assert doctest.DocTestRunner(verbose=False).run(test).failed == 0


def test_the_reference_lists_every_public_function_and_class():
    pages = (Path(__file__).parents[1] / "docs/reference").glob("*.md")
    listed = re.findall(r"(?m)^::: (.*)", "".join(page.read_text("utf-8") for page in pages))
    assert sorted(listed) == sorted(PUBLIC)
