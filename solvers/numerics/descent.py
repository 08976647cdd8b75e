"""Descent in energy by a safeguarded Newton method.

Plain Newton iteration that fails proves nothing. Descent ends in a positive finding either way: a minimum,
or a line that is pulled through half a turn. Only if it does neither has it not converged.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from psigrid.symbolic.arrays import Bools, Floats

if TYPE_CHECKING:
    from psigrid.solvers.numerics.linear import SymmetricPattern

MOST_ITERATIONS = 400
LONGEST_STEP = 0.5  # radians across any line
SMALLEST_STEP = 1e-9
FIRST_SHIFT = 1e-3
SHIFT_GROWTH = 5.0
LARGEST_SHIFT = 1e6


class Finding(IntEnum):
    """In rising order of precedence, when several starts are tried."""

    UNJUDGED = -2  # a steady state with forces, whose eigenvalues were not computed
    UNSTABLE = -1  # one that has a mode which does not decay
    SLIPS = 0  # no flow carries the load
    OVERLOADED = 1  # the minimum lies where a line in service is past its fold
    UNCONVERGED = 2
    STABLE = 3


class Slope(NamedTuple):
    gradient: Floats
    hessian: Floats
    unknown: Bools


def descend(
    state: Floats,
    linearise: Callable[[Floats], Slope],
    pattern: "SymmetricPattern",
    metric: Floats,
    line_angles: Callable[[Floats], Floats],
    other_changes: Callable[[Floats, Floats], Floats] | None = None,
    origin: Floats | float = 0.0,
) -> Finding:
    """Move `state`, in place, to a minimum, and say STABLE if it got there.

    Where the Hessian is not positive definite, a multiple of `metric` (the Hessian with no load) is added.
    A step is measured by the angles across lines, and by the `other_changes` that it makes from a state.
    A line slips when its angle is half a turn from that at `origin`.
    """
    longest, step, length, fall = LONGEST_STEP, np.zeros_like(state), 0.0, 0.0
    for _ in range(MOST_ITERATIONS):
        if np.abs(line_angles(state - origin)).max(initial=0) > np.pi:
            return Finding.SLIPS
        gradient, hessian, unknown = linearise(state)
        overshot = (gradient * unknown) @ step > fall / 2
        longest = (
            length / 2 if overshot and length > 1e3 * SMALLEST_STEP else min(LONGEST_STEP, 1.5 * longest)
        )
        shift = 0.0
        while (solve := pattern.factor(hessian + shift * metric, unknown)) is None:
            if (shift := SHIFT_GROWTH * shift or FIRST_SHIFT) > LARGEST_SHIFT:
                return Finding.UNCONVERGED
        step = -solve(gradient)
        changes = np.append(line_angles(step), other_changes(state, step) if other_changes else ())
        length = float(np.abs(changes).max(initial=0))
        if not np.isfinite(length):
            return Finding.UNCONVERGED
        if shift == 0 and length < SMALLEST_STEP:
            state += step
            return Finding.STABLE
        if length > longest:
            step, length = step * (longest / length), longest
        fall = float(-gradient @ step)
        state += step
    return Finding.UNCONVERGED
