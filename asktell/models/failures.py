"""Learning where the simulator fails."""

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.gaussian_process import GaussianProcess, matern

_REACH = 0.5  # of the length scale, within which the nearest quarter of the points lie
_NOISE = 1e-3  # nearly none, so that a lone failure makes a hole and condemns no region
_WARINESS = 2.0


class Failures:
    """Where evaluations fail: a smooth `risk` from -1 among successes to 1 among failures."""

    def __init__(self, worked: Array, failed: Array) -> None:
        z = np.concatenate([worked, failed])
        self.scale = _REACH / (np.quantile(np.linalg.norm(z, axis=1), 0.25) + 1e-100)
        labels = np.repeat([-1.0, 1.0], [len(worked), len(failed)])
        self.process = GaussianProcess(z * self.scale, labels[:, None], matern, _NOISE)
        # A search seeks out the model's errors, so the more have failed, the less it may risk.
        # The centre has worked, whatever its neighbours say.
        wary = -_WARINESS * len(failed) / len(z)
        self.bearable = max(wary, float(self.risks(0 * z[:1])[0]) + 0.05)

    def risks(self, z: Array) -> Array:
        return self.process.means(z * self.scale)[:, 0]

    def safest(self, z: Array) -> Mask:
        """The points whose risk is bearable, or else the tenth of them with the least."""
        risks = self.risks(z)
        safe: Mask = risks <= max(self.bearable, float(np.quantile(risks, 0.1)) if len(z) else 0)
        return safe

    def at(self, z: Array) -> tuple[Array, Array]:
        risk, slope = self.process.at(z * self.scale)
        return risk - self.bearable, slope * self.scale
