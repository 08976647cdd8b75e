"""Stability from the eigenvalues of J·H."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackError, eigs

from psigrid.models.grid import GridModel
from psigrid.symbolic.errors import SolverError
from psigrid.symbolic.system import EnergySystem

_LARGEST_QUICK_DENSE = 1000
_LARGEST_DENSE = 6000


def leading_real_part(system: EnergySystem, jacobian: Any, *, at_minimum: bool) -> float:
    """The largest real part among the eigenvalues of the sparse matrix J·H."""
    size = jacobian.shape[0]
    if (
        size > _LARGEST_QUICK_DENSE
        and at_minimum
        and isinstance(system, GridModel)
        and system._extra_energy == 0
    ):
        # A grid's complex eigenvalues all have a real part below this. So at a minimum of Ψ, a real
        # eigenvalue that is above it, and nearest to zero, leads.
        bound = -min(g.damping / (2 * g.inertia) for g in system.network.generators)
        try:
            nearest = eigs(jacobian, 3, sigma=0, v0=np.cos(np.arange(size)), return_eigenvectors=False)
        except (ArpackError, RuntimeError) as error:
            raise SolverError(f"The eigenvalue solver did not converge: {error}") from None
        if np.abs(nearest).min() < -bound:
            return float(nearest.real.max())
    if size > _LARGEST_DENSE:
        raise SolverError(f"The leading eigenvalue among {size} could not be singled out.")
    return float(np.linalg.eigvals(jacobian.toarray()).real.max())
