"""The least damped oscillations of a large system of any kind, within a band of frequencies."""

import heapq
import math
from typing import Any

import numpy as np

from psigrid.solvers import progress
from psigrid.solvers.stability.shifted import Shifted
from psigrid.symbolic.arrays import Bools
from psigrid.symbolic.errors import SolverError

MOST_DAMPING, MOST_GROWTH = 0.3, 0.02
"""The damping ratios that are searched at most run from −MOST_GROWTH to MOST_DAMPING."""
_PER_DISC, _MOST_DISCS, _WIDEST = 12, 2000, 0.2
# A rough search for the nearest eigenvalue would, in its 40 steps, bring out any that is 15% nearer.
_ROUGH, _SAFE, _FINE = 0.2, 0.85, 1e-8
_SAME = 1e-6


def _slope(ratio: float) -> float:
    return ratio / math.sqrt(1 - ratio**2)


def _ratio(value: complex) -> float:
    return -value.real / abs(value)


def least_damped(
    jacobian: Any, is_algebraic: Bools, low: float, high: float, count: int
) -> tuple[list[tuple[complex, Any]], Any, float]:
    """The `count` least damped from `low` to `high` rad/s, their left vectors, and the most damping searched.

    The sector is cut into cells, and the least damped cell is taken first. One is done with once it lies in a
    disc whose eigenvalues are all known, or beyond the damping of the last mode that is wanted.
    """
    found, discs, most = list[complex](), list[tuple[complex, float]](), MOST_DAMPING
    cells = [(-MOST_GROWTH, MOST_DAMPING, low, high)]
    while cells and cells[0][0] < most:
        least, highest, bottom, top = heapq.heappop(cells)
        highest = min(highest, most)
        progress.report("Modes", min(len(found), count), count + 1)
        corners = np.array(
            [complex(-_slope(ratio), 1) * height for ratio in (least, highest) for height in (bottom, top)]
        )

        def is_covered(corners: Any = corners) -> bool:
            return any(np.abs(corners - centre).max() < radius for centre, radius in discs)

        width, centre = (highest - least) * top, complex(corners.mean())
        if not is_covered() and top - bottom < 3 * width and highest - least < _WIDEST:
            if len(discs) > _MOST_DISCS:
                raise SolverError(
                    f"The eigenvalue solver did not converge near {top / math.tau:.3g} Hz; narrow the band."
                )
            shifted = Shifted(jacobian, is_algebraic, centre)
            distance = min((abs(value - centre) for value in shifted.nearest(1, _ROUGH)), default=0.0)
            discs.append((centre, _SAFE * distance))
            if distance < np.abs(corners - centre).max() / 2 and (
                values := shifted.nearest(_PER_DISC, _FINE)
            ):
                discs.append((centre, max(abs(value - centre) for value in values)))
                known = np.array(found)
                found += [
                    v
                    for v in values
                    if low <= v.imag <= high and not (np.abs(known - v) < _SAME * abs(v)).any()
                ]
                most = min(most, sorted(map(_ratio, found))[count - 1]) if len(found) >= count else most
        if is_covered():
            continue
        ratio, height = (least + highest) / 2, math.sqrt(bottom * top)
        halves = [(least, ratio, bottom, top), (ratio, highest, bottom, top)]
        if top - bottom > width:
            halves = [(least, highest, bottom, height), (least, highest, height, top)]
        for half in halves:
            heapq.heappush(cells, half)
    progress.report("Modes", 1, 1)
    chosen = sorted((value for value in found if _ratio(value) <= most), key=_ratio)
    vectors = [Shifted(jacobian, is_algebraic, value * (1 + 1e-9)).vectors() for value in chosen]
    left = np.array([own for _, own in vectors]).reshape(-1, len(is_algebraic)).T
    return [(value, right) for value, (right, _) in zip(chosen, vectors, strict=True)], left, most
