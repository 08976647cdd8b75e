"""The oscillating modes of a large J·H within a band of frequencies."""

import itertools
import math
from typing import Any

import numpy as np

from psigrid.solvers import progress
from psigrid.solvers.stability.least_damped import MOST_DAMPING
from psigrid.solvers.stability.rightmost import Pair, nearest
from psigrid.symbolic.errors import SolverError

_SLOPE = MOST_DAMPING / math.sqrt(1 - MOST_DAMPING**2)
_GROWTH = 1.35
_MOST_PER_DISC = 1500


def within_band(jacobian: Any, low: float, high: float) -> list[Pair]:
    """Those of a stable state from `low` to `high` rad/s, with a damping ratio up to MOST_DAMPING.

    That sector is cut into slices, and each is covered by a disc whose eigenvalues are all found.
    """
    edges = np.geomspace(low, high, 1 + max(1, math.ceil(math.log(high / low, _GROWTH)))).tolist()
    found: list[Pair] = []
    count = 4
    for done, (bottom, top) in enumerate(itertools.pairwise(edges)):
        progress.report("Modes", done, len(edges) - 1)
        centre = complex(-_SLOPE * top / 2, (bottom + top) / 2)
        radius = 1.001 * abs(complex(0, top) - centre)
        while (
            not (pairs := nearest(jacobian, centre, count, 60))
            or max(abs(s - centre) for s, _ in pairs) <= radius
        ):
            if (count := 2 * count) > _MOST_PER_DISC:
                raise SolverError(
                    f"The eigenvalue solver did not converge near {top / math.tau:.3g} Hz; narrow the band."
                )
        inside = [(s, v) for s, v in pairs if bottom <= s.imag < top and -s.real <= _SLOPE * s.imag]
        found, count = found + inside, max(4, 2 * len(inside))
    progress.report("Modes", 1, 1)
    return found
