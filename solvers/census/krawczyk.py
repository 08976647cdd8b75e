"""Two tests on many boxes at once: where the roots of ∇Ψ can lie, and how many eigenvalues of H are negative.

Matrices are held as a middle and a spread. An inverse or eigenvectors from LAPACK are only guesses, which
cannot make a bound wrong.
"""

import numpy as np

from psigrid.solvers.numerics.intervals import (
    ROUNDING,
    UNDERFLOW,
    Interval,
    add,
    ball,
    exactly,
    multiply,
    subtract,
    times,
)
from psigrid.solvers.numerics.slope_bounds import SlopeBounds, SlopeRanges
from psigrid.symbolic.arrays import Bools, Floats, Ints


def excludes_zero(a: Interval) -> Bools:
    return ((a.low > 0) | (a.high < 0)).any(axis=1)


def _guess_inverse(matrices: Floats) -> Floats:
    usable = np.isfinite(np.linalg.slogdet(matrices).logabsdet)
    return np.linalg.inv(np.where(usable[:, None, None], matrices, np.eye(matrices.shape[1])))


def image(bounds: SlopeBounds, boxes: Interval, slopes: SlopeRanges) -> Interval:
    """Krawczyk's boxes, which hold every root of the given ones. One strictly inside holds exactly one."""
    (centre, radius), hessian = ball(boxes), ball(slopes.hessian)
    at_centre = bounds.gradient(exactly(centre))
    force, size = ball(at_centre), centre.shape[1]
    # A sum of n products, in any order, is off by at most n ε times the sum of their sizes.
    identity, slack, inverse = np.eye(size), ROUNDING * (size + 2), _guess_inverse(hessian.middle)

    doubt = force.spread + slack * np.abs(force.middle) + UNDERFLOW
    doubt += times(hessian.spread + slack * np.abs(hessian.middle), radius)
    width = times(np.abs(inverse), doubt) + times(
        np.abs(identity - inverse @ hessian.middle) + UNDERFLOW, radius
    )
    target = centre - times(inverse, force.middle)
    width = width * (1 + slack) + ROUNDING * np.abs(target) + UNDERFLOW
    known = np.isfinite(width) & slopes.smooth[:, None]
    result = Interval(np.where(known, target - width, -np.inf), np.where(known, target + width, np.inf))

    # A box that reaches to infinity can still be cleared by the mean value theorem.
    if (far := np.flatnonzero(~np.isfinite(radius).all(axis=1) & slopes.smooth)).size:
        total, offset = at_centre.at(far), subtract(boxes.at(far), exactly(centre[far]))
        for state in range(size):
            column = Interval(*(end[far, :, state] for end in slopes.hessian))
            total = add(total, multiply(column, Interval(*(end[:, [state]] for end in offset))))
        cleared = far[excludes_zero(total)]
        result.low[cleared], result.high[cleared] = np.inf, -np.inf
    return result


def signs_proved(hessian: Interval) -> tuple[Ints, Ints]:
    """How many eigenvalues are certainly negative, and how many positive, for every matrix in the bounds.

    WᵀHW is nearly diagonal. Where some of its rows dominate, H is definite on the span of those columns of W.
    """
    middle, spread = ball(hessian)
    size = middle.shape[1]
    scaling, slack = np.ones(middle.shape[:2]), 2 * ROUNDING * (size + 2)
    for _ in range(4):
        largest = (np.abs(middle) * scaling[:, None, :]).max(axis=2) * scaling
        scaling /= np.sqrt(np.where(largest > 0, largest, 1))
    values, vectors = np.linalg.eigh(
        np.nan_to_num(middle * scaling[:, None, :] * scaling[:, :, None], posinf=0, neginf=0)
    )
    right = scaling[:, :, None] * vectors / np.sqrt(np.abs(values) + 1e-30)[:, None, :]
    left, signs = right.transpose(0, 2, 1), np.sign(values)
    error = np.abs(left @ middle @ right - signs[:, None, :] * np.eye(size))
    error += (np.abs(left) @ (spread + slack * np.abs(middle) + UNDERFLOW) + UNDERFLOW) @ np.abs(right)
    negative, positive = (
        (own & (np.where(own[:, None, :], error, 0).sum(axis=2) < 0.99)).sum(axis=1)
        for own in (signs < 0, signs > 0)
    )
    return negative, positive
