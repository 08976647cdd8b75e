"""The index of an equilibrium, and whether H is singular there."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh

from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.numerics.linear import symmetric_factors
from psigrid.solvers.numerics.root_test import BACKWARD_ERROR
from psigrid.symbolic.arrays import Floats

LARGEST_DENSE = 150
_ZERO = 1e-11


class Curvature(NamedTuple):
    negatives: int
    degenerate: bool
    softness: float
    """The size of the eigenvalue nearest to zero, once H is scaled to entries of about 1."""
    soft: Floats
    """Its direction, with a largest entry of one unit."""


def force_scale(surface: Surface, x: Floats, hessian: Floats) -> Floats:
    """The natural size of each entry of ∇Ψ. H is also read a little way off, since at x it may vanish."""
    units = surface.units(x)
    nearby = surface.slopes(x + 1e-3 * units * np.cos(np.arange(len(x)) ** 2))[1]
    return surface.pattern.times(
        np.fmax(np.abs(hessian), np.abs(np.nan_to_num(nearby, posinf=0, neginf=0))), units
    )


def _scaling(surface: Surface, x: Floats, hessian: Floats) -> Floats:
    scale = force_scale(surface, x, hessian)
    return np.sqrt(surface.units(x) / np.where(scale > 1e-250, scale, 1))


def curvature(surface: Surface, x: Floats) -> Curvature | None:
    """None if the eigenvalues could not be found."""
    pattern, hessian = surface.pattern, surface.slopes(x)[1]
    scaling = _scaling(surface, x, hessian)
    weights = scaling[pattern.rows] * scaling[pattern.columns]
    if pattern.size <= LARGEST_DENSE:
        values, vectors = np.linalg.eigh(surface.dense(weights * hessian))
        nearest = np.argmin(np.abs(values))
        value, vector, negatives = values[nearest], vectors[:, nearest], int((values < -_ZERO).sum())
    else:
        scaled = surface.sparse(weights * hessian)
        if (factors := symmetric_factors(scaled + _ZERO * sparse.eye_array(pattern.size))) is None:
            return None
        inverse = sparse.linalg.LinearOperator(scaled.shape, factors.solve, dtype=float)
        try:
            start = np.cos(np.arange(pattern.size) ** 2)
            (value,), vectors = eigsh(scaled, 1, sigma=-_ZERO, OPinv=inverse, v0=start, tol=1e-4)
        except ArpackError:
            return None
        vector, negatives = vectors[:, 0], factors.negatives
    soft = scaling * vector / np.abs(scaling * vector / surface.units(x)).max()
    if abs(value) < _ZERO:
        return Curvature(negatives, True, abs(value), soft)
    # A root is only known to within its residual over this eigenvalue. The sign must hold that far.
    doubt = np.clip(BACKWARD_ERROR / abs(value), 1e-6, 1e-2)
    change = vector @ pattern.times(weights * (surface.slopes(x + doubt * soft)[1] - hessian), vector)
    degenerate = not abs(change) < abs(value) / 2
    return Curvature(negatives - int(degenerate and value < 0), degenerate, abs(value), soft)


def lies_on_continuum(surface: Surface, x: Floats, soft: Floats) -> bool:
    """Whether there is another root a short way along the soft direction."""
    moved = surface.roots.approach(x + 0.02 * soft)
    is_root = surface.roots.is_root(moved, surface.assembly.values, rounding=surface.rounding(moved))
    return is_root and bool(np.abs((moved - x) / surface.units(x)).max() > 0.01)
