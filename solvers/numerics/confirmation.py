"""From a start to a root of any system that can be reported: Newton's method, and then every doubt."""

from typing import NamedTuple

import numpy as np

from psigrid.solvers.numerics import precise
from psigrid.solvers.numerics.curvature import curvature, force_scale
from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.numerics.root_test import FAR, sizes
from psigrid.symbolic.arrays import Floats

_MOST_PRECISE_STATES = 16
_NEAR_A_BOUND = 1e-6
_NOISY = 1e-10
_SOFT = 1e-9
_FLAT = 1e-250


class Root(NamedTuple):
    state: Floats
    energy: float
    refinement: precise.PreciseRoot | None = None
    """Given where doubles were in doubt."""


def is_candidate(surface: Surface, x: Floats) -> bool:
    """A quick test that every root passes, unless rounding drowns ∇Ψ altogether."""
    gradient, hessian = surface.slopes(x)
    if (np.abs(gradient) <= 1e-3 * surface.pattern.times(np.abs(hessian), sizes(surface.assembly, x))).all():
        return surface.contains(x)
    return bool((np.abs(gradient) <= _NOISY * force_scale(surface, x, hessian)).all())


def confirmed(surface: Surface, x: Floats, *, thorough: bool = True) -> Root | None:
    """The root at x, or None if x only looks like one. Unless `thorough`, a doubtful point counts as none."""
    if not is_candidate(surface, x):
        return None
    assembly, hessian, rounding = surface.assembly, surface.slopes(x)[1], surface.rounding(x)
    if not surface.roots.is_root(x, assembly.values, rounding=rounding):
        return None
    units, scale = surface.units(x), force_scale(surface, x, hessian)
    flat = np.flatnonzero(surface.pattern.times(np.abs(hessian), np.ones(len(x))) < _FLAT).tolist()
    # The exact check is slow, and a place that is flat all round is seldom worth it.
    is_worth_checking = thorough or not np.isin(np.flatnonzero(scale < _FLAT), surface.pattern.rows).any()
    is_underflow = bool(flat) and not (is_worth_checking and precise.vanishes_exactly(assembly, x, flat))
    is_noisy = (rounding > _NOISY * scale + _FLAT).any()
    is_extreme = (np.abs(x) > FAR).any() or units.min() < _NEAR_A_BOUND
    if len(x) > _MOST_PRECISE_STATES:
        is_plain = not is_underflow and (not (is_noisy or is_extreme) or _is_firm(surface, x))
        thorough = False
    else:
        is_plain = not (is_underflow or is_noisy) and (not is_extreme or _is_firm(surface, x))
    if is_plain:
        root = Root(x, surface.evaluator.energy(x))
    elif thorough and (refinement := precise.refined(assembly, x, units)):
        root = Root(refinement.state, refinement.energy, refinement)
    else:
        return None
    return root if np.isfinite(root.energy) and surface.contains(root.state) else None


def _is_firm(surface: Surface, x: Floats) -> bool:
    """Whether x is a root with no allowance for rounding, and H is regular, so that a true one is near."""
    shape = curvature(surface, x) if surface.roots.is_root(x, surface.assembly.values) else None
    return shape is not None and not shape.degenerate and shape.softness > _SOFT


def root_near(surface: Surface, start: Floats) -> Root | None:
    """Plain Newton's method goes first, since it is quickest and finds saddles as readily as minima."""
    roots = surface.roots
    with np.errstate(all="ignore"):
        # A start at a root where H is singular makes Newton's method give NaN.
        attempts = (roots.iterate, np.array, roots.approach, lambda x: roots.approach(x, downhill=True))
        return next(filter(None, (confirmed(surface, attempt(start)) for attempt in attempts)), None)
