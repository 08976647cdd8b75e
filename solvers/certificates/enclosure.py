"""The proof that a level lies next to a computed state."""

import numpy as np

from psigrid.models.grid.regime import LineModes
from psigrid.solvers.certificates import proposals
from psigrid.solvers.certificates.checks import Checks
from psigrid.solvers.certificates.line_bounds import LineBounds
from psigrid.solvers.numerics import intervals
from psigrid.solvers.numerics.intervals import Interval
from psigrid.symbolic.arrays import Bools, Floats

LARGEST_RADIUS = 1e-6
"""In radians. A state that is not proved to be this close to a level does not stand for it."""


def least_curvature(checks: Checks, stiffness: Interval) -> Floats:
    return checks.least_curvature(stiffness.low, proposals.square_root(checks, stiffness.low))


def enclose_levels(
    lines: LineBounds, checks: Checks, angles: Floats, modes: LineModes
) -> tuple[Bools, Interval]:
    """Which rows of bus angles are proved to lie next to a minimum, and bounds on that minimum's δ.

    If Ψ curves up by at least μ on a ball of radius ρ, and its slope at the centre is less than μρ/2, then it
    is higher all over the sphere than at the centre. So it has a minimum inside.
    """
    across = checks.across(angles)
    slope = checks.imbalance(lines.flow(across, modes))
    radius = 3 * slope / least_curvature(checks, lines.strips(across, modes, pieces=1).stiffness)
    radius = np.where((radius > 0) & (radius < LARGEST_RADIUS), radius, LARGEST_RADIUS)
    ranges = intervals.add(across, Interval(-2 * radius[:, None], 2 * radius[:, None]))
    curvature = least_curvature(checks, lines.strips(ranges, modes, pieces=1).stiffness)
    return curvature * radius > 2.001 * slope, ranges
