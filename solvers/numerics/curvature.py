"""The index of an equilibrium, and what to do where H is singular and Newton's method is of no use."""

from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh

from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.numerics.linear import symmetric_factors
from psigrid.solvers.numerics.root_test import BACKWARD_ERROR
from psigrid.symbolic.arrays import Floats

LARGEST_DENSE = 150
_ZERO = 1e-11
_FAR = 1e3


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


def relax(surface: Surface, x: Floats, iterations: int = 80) -> Floats | None:
    """A root by least-squares steps, which leave alone the directions in which H is singular."""
    for _ in range(iterations):
        gradient, hessian = surface.slopes(x)
        scaling = _scaling(surface, x, hessian)
        scaled = surface.dense(hessian) * np.outer(scaling, scaling)
        if not np.isfinite(scaled).all() or not np.isfinite(gradient).all():
            return None
        values, vectors = np.linalg.eigh(scaled)
        stiff = np.abs(values) > _ZERO
        step = -scaling * (vectors[:, stiff] @ ((scaling * gradient) @ vectors[:, stiff] / values[stiff]))
        length = np.abs(step / surface.units(x)).max()
        if not length > 1e-14:
            break
        x = x + step / max(1, 2 * length)
    gradient, hessian = surface.slopes(x)
    small = np.abs(gradient) <= BACKWARD_ERROR * force_scale(surface, x, hessian)
    return x if small.all() and surface.contains(x) else None


def lies_on_continuum(surface: Surface, x: Floats, soft: Floats) -> bool:
    """Whether there is another root a short way along the soft direction."""
    moved = relax(surface, x + 0.02 * soft)
    return moved is not None and bool(np.abs((moved - x) / surface.units(x)).max() > 0.01)


def is_mirage(surface: Surface, x: Floats, *, exact: bool) -> bool:
    """Whether ∇Ψ is zero here only by underflow or cancellation, as far out on exp(−x²).

    The `exact` check is slow. Without it, any place where Ψ is flat all round counts as one.
    """
    assembly, hessian = surface.assembly, surface.slopes(x)[1]
    far = ~assembly.is_angle & (np.abs(x) > _FAR * np.maximum(1, np.abs(assembly.start)))
    flat = surface.pattern.times(np.abs(hessian), np.ones(len(x))) < 1e-250
    if not (rows := np.flatnonzero(far | flat).tolist()):
        return False
    scale = force_scale(surface, x, hessian)
    if not exact and (scale < 1e-250).any():
        return True
    symbols = (*assembly.state_symbols, *assembly.parameter_symbols)
    values = {s: sp.Rational(value) for s, value in zip(symbols, [*x, *assembly.values], strict=True)}
    allowed = 1e3 * BACKWARD_ERROR * scale
    try:
        slopes = {row: assembly.gradient[row].evalf(subs=values, strict=True) for row in rows}
    except sp.PrecisionExhausted:
        return not all(assembly.gradient[row].xreplace(values) == 0 for row in rows)
    return not all(slope.is_real and abs(slope) <= allowed[row] for row, slope in slopes.items())
