"""The right-hand side as equations to be solved: all of it, or only its algebraic rows."""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from psigrid.codegen.runtime import Call
from psigrid.solvers.numerics.linear import sparse_lu
from psigrid.solvers.numerics.newton import Newton
from psigrid.symbolic.arrays import Bools, Floats

_TURN = 2 * np.pi
_RACING = 30.0  # per second


class States(NamedTuple):
    """As an Assembly has them."""

    lower: Floats
    upper: Floats
    start: Floats
    is_angle: Bools
    is_algebraic: Bools

    @classmethod
    def of(cls, source: Any) -> "States":
        return cls(*(getattr(source, name) for name in cls._fields))


class RightHandSide:
    """`function` gives it and its Jacobian. One thread at a time."""

    def __init__(self, function: ca.Function, states: States) -> None:
        self._call, self._states = Call(function), states

    def __call__(self, x: Floats, p: Floats) -> tuple[Floats, Any]:
        rates, slopes = self._call(x, p)
        return rates, self._call.matrix(1, slopes)

    def rates(self, x: Floats, p: Floats) -> Floats:
        return self._call(x, p)[0]

    def newton(self, p: Floats, unknown: Bools) -> Newton:
        def linearised(x: Floats) -> tuple[Floats, Any]:
            rates, slopes = self._call(x, p)
            return -rates, self._call.matrix(1, -slopes)

        return Newton(linearised, self._states, self._states.is_angle, unknown)

    def consistent(self, x: Floats, p: Floats, moving: Bools, *, rising: bool = True) -> Floats | None:
        """The state once its algebraic part has jumped, as it must after an event. None if none was found.

        From voltages near zero, as a fault leaves them, Newton's method may end on the lower branch. So if
        they are `rising`, it sets out from their first values.
        """
        lower, _, first, is_angle, is_algebraic = self._states
        newton = self.newton(p, moving & is_algebraic)
        if (root := newton.solve(x, 5, within=1e-3) if newton.unknown.any() else x) is not None:
            return root
        sunk = newton.unknown & (x - lower < (first - lower) / 2) & rising
        starts = [np.where(sunk, first, x)] * bool(sunk.any()) + [x]
        for start, relaxed in [*((start, False) for start in starts), (starts[0], True)]:
            if (root := newton.solve(start, 200 if relaxed else 40, relaxed=relaxed)) is not None:
                return root - _TURN * np.round((root - x) / _TURN) * is_angle
        return path.state if (path := newton.follow(x)).share == 1 else None

    def lost(self, x: Floats, p: Floats, moving: Bools) -> int | None:
        """The algebraic state that gives way most, if the equations fold at `x` or short of it."""
        newton = self.newton(p, moving & self._states.is_algebraic)
        if not newton.unknown.any():
            return None
        shown = ~self._states.is_angle if (newton.unknown & ~self._states.is_angle).any() else True
        if (path := newton.follow(x)).share < 1:
            return int(np.argmax(np.abs(path.way) * shown)) if path.folds else None
        (rates, jacobian), at = self(path.state, p), np.flatnonzero(newton.unknown)
        rates, rows = rates * (moving & ~newton.unknown), jacobian.tocsr()[at]
        if (factors := sparse_lu(rows[:, at], 0.1)) is None:
            return None
        pace = np.zeros(len(x))
        pace[at] = np.abs(factors.solve(rows @ rates))
        # Towards a fold the algebraic states race, and a moment later they have no solution nearby.
        ahead = newton.solve(path.state + rates * 0.1 / max(pace.max(), _RACING), within=0.3)
        return int(np.argmax(pace * shown)) if pace.max() > _RACING and ahead is None else None
