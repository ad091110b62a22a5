"""Three constrained design problems.

Each constraint is a ratio to its limit, minus one, so that one tolerance suits them all.
"""

import numpy as np
from numpy import pi, sqrt

from asktell.arrays import Array
from asktell.problems.functions.problem import Problem
from asktell.problems.functions.scalable import Values

_PLATE = 0.0625  # inches: steel comes in whole multiples of this


def _variables(x: Array) -> Array:
    """`x` with the variables along the first axis, so that they can be unpacked."""
    return np.moveaxis(np.asarray(x, dtype=float), -1, 0)


def _excess(*ratios: Array) -> Array:
    return np.stack(ratios, axis=-1) - 1


def _vessel(x: Array) -> tuple[Array, ...]:
    shell, head, radius, length = _variables(x)
    # Rounded here too, so that a solver that ignores `integrality` cannot undercut the optimum.
    return _PLATE * np.rint(shell), _PLATE * np.rint(head), radius, length


def vessel_cost(x: Array) -> Values:
    shell, head, radius, length = _vessel(x)
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + shell**2 * (3.1661 * length + 19.84 * radius)


def vessel_limits(x: Array) -> Array:
    """The constraints on shell thickness, head thickness, volume and length."""
    shell, head, radius, length = _vessel(x)
    volume = pi * radius**2 * (length + 4 / 3 * radius)
    thickness_ratios = 0.0193 * radius / shell, 0.00954 * radius / head
    return _excess(*thickness_ratios, 1_296_000 / volume, length / 240)


def beam_cost(x: Array) -> Values:
    weld, seam, height, width = _variables(x)
    return 1.10471 * weld**2 * seam + 0.04811 * height * width * (14 + seam)


def beam_limits(x: Array) -> Array:
    """The constraints on shear, bending, weld width, cost, least weld, deflection and buckling."""
    weld, seam, height, width = _variables(x)
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    half_depth = (weld + height) / 2
    arm = np.hypot(seam / 2, half_depth)
    inertia = 2 * sqrt(2) * weld * seam * (seam**2 / 12 + half_depth**2)
    direct = load / (sqrt(2) * weld * seam)
    torsion = load * (span + seam / 2) * arm / inertia
    shear = sqrt(direct**2 + direct * torsion * seam / arm + torsion**2)
    bending = 6 * load * span / (width * height**2)
    deflection = 4 * load * span**3 / (young * height**3 * width)
    slender = 1 - height / (2 * span) * sqrt(young / (4 * rigidity))
    buckling = 4.013 * young * height * width**3 / (6 * span**2) * slender
    cost = 0.10471 * weld**2 + 0.04811 * height * width * (span + seam)
    return _excess(
        shear / 13_600,
        bending / 30_000,
        weld / width,
        cost / 5,
        0.125 / weld,
        deflection / 0.25,
        load / buckling,
    )


def spring_weight(x: Array) -> Values:
    wire, coil, turns = _variables(x)
    return (turns + 2) * coil * wire**2


def spring_limits(x: Array) -> Array:
    """The constraints on deflection, shear, surge frequency and outer diameter."""
    wire, coil, turns = _variables(x)
    gap = np.where(coil == wire, np.spacing(coil), coil - wire)  # the shear has a pole there
    shear = (4 * coil - wire) * coil / (12_566 * gap * wire**3) + 1 / (5108 * wire**2)
    deflection = coil**3 * turns / (71_785 * wire**4)
    surge = 140.45 * wire / (coil**2 * turns)
    return np.stack([1 - deflection, shear - 1, 1 - surge, (wire + coil) / 1.5 - 1], axis=-1)


# The best known designs, rounded to the feasible side.
PROBLEMS = {
    "pressure-vessel": Problem(
        "pressure_vessel",
        vessel_cost,
        [(1, 99), (1, 99), (10, 200), (10, 200)],
        6059.714335048,
        (13, 7, 42.0984455958, 176.6365958432),
        constraints=vessel_limits,
        integrality=(True, True, False, False),
    ),
    "welded-beam": Problem(
        "welded_beam",
        beam_cost,
        [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        1.724852308597,
        (0.2057296398, 3.4704886657, 9.0366239104, 0.20572963981),
        constraints=beam_limits,
    ),
    "tension-spring": Problem(
        "tension_spring",
        spring_weight,
        [(0.05, 2), (0.25, 1.3), (2, 15)],
        0.012665232788,
        (0.05168906161502549, 0.3567177526040589, 11.288965001),
        constraints=spring_limits,
    ),
}
