"""What `help` shows. tests/typing/ has what type checkers see, and `run.py lint` checks that."""

import ast
import inspect
import pickle
import subprocess
import sys
from typing import Any

import pytest
from scipy.optimize import OptimizeResult

import asktell
from asktell.adapters import nevergrad, scipy
from asktell.strategies.registry import METHODS


@pytest.mark.parametrize(
    ("fun", "settings"),
    [
        (lambda p: (p["x"], [p["x"] - 0.5]), {"noisy": True}),
        (lambda p: [p["x"], -p["x"]], {"objectives": 2}),
        (lambda p: [p["x"], 1 - p["x"]], {"residuals": True}),
    ],
)
def test_a_result_is_scipys_and_declares_every_field(fun, settings):
    result = asktell.minimize(fun, bounds={"x": (0, 1)}, budget=12, seed=0, **settings)
    assert isinstance(result, OptimizeResult)
    assert isinstance(pickle.loads(pickle.dumps(result)), asktell.Result)
    assert set(result) <= set(inspect.get_annotations(asktell.Result))


def test_importing_asktell_loads_no_scipy():
    script = "import sys, asktell; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("method", METHODS.values())
def test_options_show_their_types(method):
    parameters = inspect.signature(method).parameters.values()
    assert [each.name for each in parameters if each.annotation in (Any, each.empty)] == []


@pytest.mark.parametrize(
    ("adapter", "names"),
    [
        (scipy, set(scipy.__all__) - {"minimize", "least_squares"}),
        (nevergrad, set(nevergrad.optimizers.registry)),
    ],
)
def test_adapters_write_out_every_methods_name(adapter, names):
    blocks = [
        node.body
        for node in ast.walk(ast.parse(inspect.getsource(adapter)))
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    ]
    assignments = [line for block in blocks for line in block if isinstance(line, ast.Assign)]
    assert {target.id for line in assignments for target in line.targets} == names
