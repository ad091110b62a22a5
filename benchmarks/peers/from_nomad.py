"""NOMAD's mesh adaptive direct search."""

import math
from typing import Any

from numpy.random import Generator

from benchmarks.measure import Meter
from benchmarks.peers.common import count_constraints, random_point


def nomad(meter: Meter, rng: Generator) -> None:
    """Constraints take the progressive barrier. NOMAD 4 has no choices, so they are integers."""
    import PyNomad

    task = meter.task
    x0 = random_point(task, rng)
    free = task.lower < task.upper  # NOMAD refuses equal bounds
    faults: list[Exception] = []

    def evaluate(point: Any) -> bool:
        """Whether the evaluation succeeded. No exception can pass through NOMAD's C++."""
        if faults or not meter.remaining:
            return False
        x = x0.copy()
        x[free] = [point.get_coord(i) for i in range(point.size())]
        try:
            outcome = meter(x)
        except Exception as fault:
            faults.append(fault)
            return False
        value, limits = outcome if task.constrained else (outcome, ())
        point.setBBO(" ".join(str(float(number)) for number in (value, *limits)).encode())
        return math.isfinite(value)

    parameters = [
        f"BB_INPUT_TYPE ({' '.join('I' if whole else 'R' for whole in task.whole[free])})",
        f"BB_OUTPUT_TYPE {' '.join(['OBJ', *['PB'] * count_constraints(task)])}",
        f"MAX_BB_EVAL {meter.remaining}",
        f"SEED {rng.integers(1, 1000)}",
        "DISPLAY_DEGREE 0",
    ]
    PyNomad.optimize(
        evaluate, *(v[free].tolist() for v in (x0, task.lower, task.upper)), parameters
    )
    if faults:
        raise faults[0]
