import subprocess
import sys

import pytest

SCRIPT = """
import asktell.adapters.nevergrad as ng

optimizer = ng.optimizers.Auto({parametrization}, budget=6, seed=0)
logger = ng.callbacks.ParametersLogger("log.json")  # the first mention of nevergrad itself
optimizer.register_callback("tell", logger)
best = optimizer.minimize(lambda x: (x**2).sum())
assert len(logger.load()) == 6
assert min(row["#loss"] for row in logger.load()) == best.loss
"""


@pytest.mark.campaign
@pytest.mark.parametrize(
    "parametrization", [pytest.param(2, marks=pytest.mark.campaign), [(-1, 2)] * 2]
)
def test_nevergrads_tools_work_when_only_the_adapter_was_imported(parametrization, tmp_path):
    command = [sys.executable, "-c", SCRIPT.format(parametrization=parametrization)]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
