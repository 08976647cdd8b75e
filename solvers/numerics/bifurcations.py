"""The folds and branch points between neighbouring points of a branch."""

from typing import NamedTuple

import numpy as np

from psigrid.solvers.numerics.continuation import Branches, Point, turns_back
from psigrid.symbolic.arrays import Floats


class Singular(NamedTuple):
    """A "fold" or a "branch point", where H is singular; or with forces a "Hopf" point."""

    kind: str
    state: Floats
    t: float


def soft_direction(branches: Branches, limit: Point, earlier: Point) -> Floats:
    """That in which H has softened most, by inverse iteration. At a branch point it is not the tangent."""
    surface = branches.surface
    hessian, stiff = (branches.family(point.state, point.t).hessian for point in (limit, earlier))
    factors, units = surface.factors(hessian), surface.units(limit.state)
    assert factors is not None
    direction = np.random.default_rng(0).standard_normal(len(units)) * units
    for _ in range(4):
        direction = factors[0](surface.pattern.times(stiff, direction))
        direction /= np.abs(direction / units).max()
    return direction


def hopf_frequency(branches: Branches, before: Point, after: Point) -> float:
    """That of the oscillation which stops or starts decaying between two close points, in rad/s; or zero."""
    if branches.surface.assembly.is_conservative or (after.negatives - before.negatives) % 2:
        return 0.0
    values = branches.surface.spectrum(branches.family(after.state, after.t).hessian)
    return abs(float(values[np.argmin(np.abs(values.real))].imag))


def singular_between(branches: Branches, before: Point, after: Point, earlier: Point) -> Singular | None:
    """Placed by interpolation, as `follow` leaves the two close. `earlier` is a point well away.

    At a fold t turns back and the index changes. If only one of them happens, another branch crosses.
    """
    way, changes = after.state - before.state, before.negatives != after.negatives
    if turns_back(before, after, units := branches.surface.units(before.state)):
        # Near its extreme, t is a parabola in the state that moves most.
        leading = np.argmax(np.abs(before.slope) / units)
        first, second = 1 / before.slope[leading], 1 / after.slope[leading]
        kind = "fold" if changes or not branches.surface.assembly.is_conservative else "branch point"
        share = float(np.clip(first / (first - second), 0, 1))
        return Singular(kind, before.state + share * way, before.t + share * way[leading] * first / 2)
    if not changes:
        return None
    if hopf_frequency(branches, before, after):
        return Singular("Hopf", before.state + way / 2, (before.t + after.t) / 2)
    soft, pattern = soft_direction(branches, before, earlier), branches.surface.pattern
    first, second = (
        soft @ pattern.times(branches.family(p.state, p.t).hessian, soft) for p in (before, after)
    )
    share = float(first / (first - second)) if first * second < 0 else 0.5
    return Singular("branch point", before.state + share * way, before.t + share * (after.t - before.t))
