"""The one test of whether ∇Ψ is zero at a state, for one state or a batch of them."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from psigrid.solvers.numerics.linear import SymmetricPattern
from psigrid.symbolic.arrays import Bools, Floats

BACKWARD_ERROR = 1e-12
FAR = 1e3
"""Beyond this size, rounding a state may matter more than Ψ's own features."""


class Ranges(Protocol):
    """The open range of each state, as an Assembly has it."""

    @property
    def lower(self) -> Floats: ...

    @property
    def upper(self) -> Floats: ...


def sizes(ranges: Ranges, x: Floats) -> Floats:
    """Each state's order of size. Near a bound it is less, since H may have a pole there."""
    room = np.minimum(x - ranges.lower, ranges.upper - x)
    return np.minimum(np.maximum(1, np.abs(x)), room + 1e-3 * np.abs(x))


def is_root(
    ranges: Ranges,
    pattern: SymmetricPattern,
    x: Floats,
    gradient: Floats,
    hessian: Floats,
    unknown: Bools | None = None,
    *,
    hessian_at: Callable[[Floats], Floats] | None = None,
    rounding: Floats | float = 0.0,
) -> Any:
    """Whether x is in range, and a change in the states' twelfth digit would explain each entry of ∇Ψ.

    `hessian` holds H's values at the places of `pattern`. With leading axes, the answer has them too. Only
    the entries that are `unknown` must vanish, and each may be off by the `rounding` of its evaluation.
    A far state counts at its full size only if `hessian_at` shows that H is steady round it.
    """
    with np.errstate(all="ignore"):
        size = sizes(ranges, x)
        scale = pattern.times(np.abs(hessian), np.minimum(size, FAR))
        if hessian_at is not None and (far := size > FAR).any():
            # A sine far from zero is not steady: there any slope would pass for rounding.
            nudge = 1e3 * BACKWARD_ERROR * far * np.cos(np.arange(pattern.size))
            drift = pattern.times(np.abs(hessian_at(x * (1 + nudge)) - hessian), size)
            full = pattern.times(np.abs(hessian), size)
            scale = np.where(drift <= 1e-4 * full, full, pattern.times(np.abs(hessian), np.minimum(size, 1)))
        allowed = BACKWARD_ERROR * scale + rounding
        small = (np.abs(gradient) <= allowed) & np.isfinite(allowed)
    small = small if unknown is None else small | ~unknown
    inside = (ranges.lower < x) & (x < ranges.upper)
    return (small & inside).all(axis=-1) & np.isfinite(hessian).all(axis=-1)
