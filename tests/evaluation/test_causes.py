"""Saying why evaluations failed."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from asktell import minimize

KEYWORDS = {"bounds": [(-1, 1)] * 2, "method": "hsiga", "seed": 0, "budget": 20, "on_error": "fail"}
NAMED = "seen 20 times: NameError: name 'y' is not defined"


def misspelt(x):
    return eval("y", {})


def total(x):
    return x.sum(axis=-1)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize(
    "problem",
    [{"fun": misspelt}, {"fun": total, "constraints": {"type": "ineq", "fun": misspelt}}],
    ids=["fun", "constraint"],
)
def test_the_message_names_a_forgiven_exception(problem, parallel, batched):
    with ThreadPoolExecutor(2) as threads:
        workers = threads if parallel else 1
        result = minimize(workers=workers, batched=batched, **problem, **KEYWORDS)
    assert result.message.startswith("No finite value")
    assert result.message.endswith(NAMED)


@pytest.mark.campaign
def test_a_cause_comes_back_from_a_process_and_with_a_store(tmp_path):
    result = minimize(lambda x: eval("y", {}), workers=2, store=tmp_path / "run.db", **KEYWORDS)
    assert result.message.endswith(NAMED)


def test_a_run_that_succeeds_names_the_commonest():
    errors = [OSError("rare"), KeyError("mass"), KeyError("mass")]

    def fun(x):
        if errors:
            raise errors.pop(0)
        return x @ x

    result = minimize(fun, **KEYWORDS)
    assert result.success
    assert result.message.endswith("seen 2 times: KeyError: 'mass'")


def test_a_failure_without_an_exception_has_no_cause():
    assert "cause" not in minimize(lambda x: np.nan, **KEYWORDS).message


def test_a_long_text_keeps_its_ends():
    def fun(x):
        raise RuntimeError("solver log " * 9999 + "diverged")

    message = minimize(fun, **KEYWORDS).message
    assert len(message) < 1000
    assert "RuntimeError: solver log" in message
    assert message.endswith("diverged")
