"""The trust-region subproblem: the minimum of a quadratic inside a ball about the origin."""

import math

import numpy as np

from asktell.arrays import Array


def levenberg_damping(gradient: Array, eigenvalues: Array, radius: float, least: float) -> float:
    """The `damping >= least` for which `-gradient / (eigenvalues + damping)` fits in `radius`.

    Both `(n,)` arrays are in the eigenbasis of the Hessian. This is Newton's method on the secular
    equation (Moré and Sorensen 1983), and it stops within 1% of the radius.
    """
    damping = max(least, float((np.abs(gradient) / radius - eigenvalues).max()))
    for _ in range(8):
        step = gradient / (eigenvalues + damping)
        if not (length := math.sqrt(step @ step)) > 1.01 * radius:
            break
        curvature = float(step @ (step / (eigenvalues + damping)))
        damping += (length / radius - 1) * length**2 / curvature
    return damping


def trust_region_step(
    gradient: Array, eigenvalues: Array, eigenvectors: Array, radius: float
) -> Array:
    """The `(n,)` minimiser of a quadratic within `radius`, given its Hessian's eigenpairs."""
    rotated = gradient @ eigenvectors
    damping = levenberg_damping(rotated, eigenvalues, radius, 1e-300)
    return np.nan_to_num(-eigenvectors @ (rotated / (eigenvalues + damping)))
