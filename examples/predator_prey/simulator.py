"""The Lotka-Volterra equations, as a program that knows nothing of asktell.

For each line of JSON parameters on its input it prints one line: the yearly populations, or null if
the solver gave up.
"""

import json
import sys
import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import odeint


def populations(p: dict[str, float], years: int) -> NDArray[np.float64]:
    """`(years, 2)` hares and lynxes. The equations are in logarithms, so both stay positive."""

    def growth(logs: NDArray[np.float64], _: float) -> tuple[float, float]:
        hares, lynxes = np.exp(logs)
        return p["hare_birth"] - p["predation"] * lynxes, p["feeding"] * hares - p["lynx_death"]

    start = np.log([p["first_hares"], p["first_lynxes"]])
    return np.exp(odeint(growth, start, np.arange(float(years))))


def main() -> None:
    warnings.simplefilter("error")  # odeint only warns when it gives up
    for line in sys.stdin:
        try:
            answer = populations(json.loads(line), years=int(sys.argv[1])).tolist()
        except Warning:
            answer = None
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
