"""The directions in which Ψ curves downward at a point."""

from typing import Any

import numpy as np
import scipy

from psigrid.solvers.numerics.linear import symmetric_factors
from psigrid.symbolic.arrays import Bools, Floats

_LARGEST_DENSE = 200


def falling_directions(hessian: Any, unknown: Bools) -> Floats | None:
    """A row for each negative eigenvalue of the sparse H among the `unknown`. None if H is singular."""
    free = np.flatnonzero(unknown)
    hessian = scipy.sparse.csc_array(hessian)[free][:, free]
    if (factors := symmetric_factors(hessian)) is None:
        return None
    directions = np.zeros((count := factors.negatives, len(unknown)))
    if count and len(free) <= max(_LARGEST_DENSE, 2 * count):
        directions[:, free] = np.linalg.eigh(hessian.toarray())[1][:, :count].T
    elif count:
        # The negative eigenvalues are the lowest of H⁻¹ too.
        start = np.cos(np.arange(len(free)) ** 2)
        directions[:, free] = scipy.sparse.linalg.eigsh(hessian, count, sigma=0, which="SA", v0=start)[1].T
    return directions
