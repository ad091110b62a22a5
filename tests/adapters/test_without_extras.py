import subprocess
import sys

# A None in sys.modules makes Python's import fail as it does for a package that is not installed.
SCRIPT = r"""
import sys

sys.modules["nevergrad"] = sys.modules["gest_api"] = sys.modules["optuna"] = None

import pytest

import asktell.adapters.gest
import asktell.adapters.nevergrad as ng

best = ng.optimizers.HSIGA(2, budget=1000, seed=0).minimize(lambda x: ((x - 0.5) ** 2).sum())
assert best.loss < 1e-3
for needs_nevergrad in (ng.register, lambda: ng.p):
    with pytest.raises(ImportError, match=r"pip install '.\[nevergrad\]'"):
        needs_nevergrad()
with pytest.raises(AttributeError, match=r"pip install '.\[nevergrad\]'"):
    ng.optimizers.OnePlusOne
with pytest.raises(ImportError, match=r"pip install '.\[gest\]'"):
    from asktell.adapters.gest import Generator
with pytest.raises(ImportError, match=r"pip install '.\[optuna\]'"):
    from asktell.adapters.optuna import AsktellSampler
"""


def test_hsiga_runs_and_missing_extras_give_the_install_command():
    ended = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
