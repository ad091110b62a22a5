"""The work for a study grows in proportion to the number of its names."""

import os
import sys
from pathlib import Path

import pytest

import asktell


def chained_study(count):
    """Every derived value builds on the one before it, and so does every output."""
    lines = ["budget = 2", "method = 'de'", "seed = 0", "variables.x = [0, 1]"]
    lines += ["derived.d0 = 'x'", "outputs.o0.expression = 'objective'"]
    for k in range(1, count + 1):
        lines += [
            f"constants.c{k} = 1",
            f"constants.with-hyphen{k} = 1",
            f"derived.d{k} = 'd{k - 1} + c{k}'",
            f"outputs.o{k}.expression = 'o{k - 1} + c{k}'",
            f"constraints.g{k} = {{ expression = 'o{k}', max = 1e9 }}",
        ]
    fields = [f"{{{{{name}{k + 1}}}}}" for k in range(count) for name in ("with-hyphen", "d")]
    conditions = ", ".join(f"{{ expression = 'o{k} < 0' }}" for k in range(count))
    lines += [
        f"constraints.known = {{ expression = 'd{count}', max = 1e9, keep_feasible = true }}",
        f"simulator.command = ['printf', '%s\\n', {str(fields)[1:]}",
        f"simulator.fail_if = [{conditions}]",
    ]
    return "\n".join(lines)


def lines_executed(cli, count):
    """Counts the lines of asktell that all commands execute, which needs no clock."""
    study, package, executed = f"{count}.toml", os.path.dirname(asktell.__file__), 0
    Path(study).write_text(chained_study(count))

    def trace(frame, event, argument):
        nonlocal executed
        executed += 1
        return trace if frame.f_code.co_filename.startswith(package) else None

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        checked = cli("check", study).out
        point = cli("ask", study).json()
        best = cli("tell", f"{count}.db", 0, 5).json()["best"]
        cli("export", f"{count}.db", "-o", "all.csv")
        cli("add", study, "all.csv")
        cli("status", study)
    finally:
        sys.settrace(previous)
    assert f"o{count} = {point['derived'][f'd{count}'] + count:.10g}" in checked
    assert best["outputs"][f"o{count}"] == 5 + count
    return executed


@pytest.mark.campaign
def test_twice_as_many_names_add_twice_as_much_work(cli):
    lines_executed(cli, 1)  # the first use imports modules
    small, medium, large = (lines_executed(cli, count) for count in (4, 8, 16))
    assert large - medium < 2.02 * (medium - small)
