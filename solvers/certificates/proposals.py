"""Certificates, as floating-point linear algebra proposes them. Nothing here is trusted."""

import numpy as np

from psigrid.solvers.certificates.checks import Checks
from psigrid.solvers.certificates.line_bounds import Strips
from psigrid.symbolic.arrays import Floats


def _laplacian(checks: Checks, weights: Floats) -> Floats:
    return checks.laplacian(np.clip(np.nan_to_num(weights), -1e30, 1e30))


def inverse_laplacian(checks: Checks, weights: Floats) -> Floats:
    laplacian = _laplacian(checks, weights)
    try:
        return np.asarray(np.linalg.inv(laplacian), float)
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.pinv(laplacian, hermitian=True), float)


def linear_flow(checks: Checks, strips: Strips) -> tuple[Floats, Floats]:
    """The multipliers of the flow along the strips' middles, and its angles at all buses."""
    offset = (strips.offset.low + strips.offset.high) / 2 - strips.slope * checks.shift.low
    inverse = inverse_laplacian(checks, strips.slope)
    angles = np.zeros((len(inverse), len(checks.free)))
    angles[:, checks.free] = -(inverse @ (checks.power.low + offset @ checks.incidence)[..., None])[..., 0]
    return checks.incidence @ inverse, angles


def square_root(checks: Checks, stiffness: Floats) -> Floats:
    """R such that RRᵀ is the Laplacian less its lowest eigenvalue."""
    values, vectors = np.linalg.eigh(_laplacian(checks, stiffness))
    return vectors * np.sqrt(values - values[:, :1])[:, None]


def softest_direction(checks: Checks, stiffness: Floats) -> Floats:
    return np.linalg.eigh(_laplacian(checks, stiffness))[1][..., 0]
