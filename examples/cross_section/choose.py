"""Choose the lightest cross-section from a catalogue for a steel cantilever, by beam theory.

beam.toml solves the same problem as a study, with CalculiX. The units are N, mm, MPa and kg.
"""

import math
from typing import Any

import asktell

LENGTH, LOAD, DENSITY = 1000, 2000, 7.85e-6
VARIABLES = {
    "section": asktell.Choice(["bar", "tube", "box"]),
    "bar_height": asktell.Ordinal([40, 50, 60, 70, 80], when={"section": "bar"}),
    "bar_width": asktell.Ordinal([8, 10, 12, 15, 20, 25], when={"section": "bar"}),
    "diameter": asktell.Ordinal([48.3, 60.3, 76.1, 88.9, 101.6, 114.3], when={"section": "tube"}),
    "box_height": asktell.Ordinal([50, 60, 80, 100, 120], when={"section": "box"}),
    "box_width": asktell.Ordinal([20, 30, 40, 60], when={"section": "box"}),
    "wall": asktell.Ordinal([2.5, 3, 4, 5], when={"section": ["tube", "box"]}),
}


def beam(params: dict[str, Any]) -> dict[str, float]:
    """Return the mass and the largest bending stress. `params` has only the active variables."""
    if params["section"] == "bar":
        height, width = params["bar_height"], params["bar_width"]
        area, second_moment = width * height, width * height**3 / 12
    elif params["section"] == "tube":
        height, bore = params["diameter"], params["diameter"] - 2 * params["wall"]
        area = math.pi * (height**2 - bore**2) / 4
        second_moment = math.pi * (height**4 - bore**4) / 64
    else:
        height, width = params["box_height"], params["box_width"]
        inner_height, inner_width = height - 2 * params["wall"], width - 2 * params["wall"]
        area = width * height - inner_width * inner_height
        second_moment = (width * height**3 - inner_width * inner_height**3) / 12
    return {"mass": DENSITY * LENGTH * area, "stress": LOAD * LENGTH * height / 2 / second_moment}


if __name__ == "__main__":
    result = asktell.minimize(
        beam, bounds=VARIABLES, objectives="mass", limits={"stress": (None, 150)}, budget=50, seed=0
    )
    print(result.params)
    print("{mass:.3f} kg at {stress:.1f} MPa".format(**result.outputs))
