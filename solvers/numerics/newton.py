"""Newton's method on sparse equations that need be no gradient, and following a root to where it is lost."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from psigrid.solvers.numerics.linear import SymmetricPattern, sparse_lu
from psigrid.solvers.numerics.root_test import Ranges, is_root
from psigrid.symbolic.arrays import Bools, Floats

Linearised = Callable[[Floats], tuple[Floats, Any]]
"""From a state to the residuals and their Jacobian, which is a sparse matrix."""

_LONGEST_STEP = 0.7  # in units
_SHORTEST_SHARE = 1e-5
_LEAST_SHIFT = 1e-14  # it lets a state that nothing holds stay where it is
_STEEP = 30.0  # times the mean slope of a path


class Path(NamedTuple):
    """How far a root could be followed. `way` is its last change, in units."""

    share: float
    state: Floats
    way: Floats
    folds: bool
    """Whether it ended where it turns back, and not merely where Newton's method failed."""


class Newton(NamedTuple):
    """Only the `unknown` states move, and only their equations count."""

    linearised: Linearised
    ranges: Ranges
    is_angle: Bools
    unknown: Bools

    def _units(self, x: Floats, step: Floats) -> Floats:
        """For each state a change that counts as large: a radian, its own size, or its room ahead."""
        room = np.where(step > 0, self.ranges.upper - x, x - self.ranges.lower)
        return np.minimum(room, np.where(self.is_angle, 1, np.maximum(1, np.abs(x))))

    def step(self, residual: Floats, jacobian: Any, shift: float = _LEAST_SHIFT) -> Floats | None:
        """With each row scaled to 1, and the `shift` added to the diagonal. None if that is singular."""
        entries, size = jacobian.tocoo(), len(residual)
        kept = self.unknown[entries.row] & self.unknown[entries.col]
        rows, columns, values, every = (
            entries.row[kept],
            entries.col[kept],
            entries.data[kept],
            np.arange(size),
        )
        weight = self.unknown / np.maximum(np.bincount(rows, np.abs(values), size), 1e-300)
        values = np.append(values * weight[rows], np.where(self.unknown, shift, 1))
        matrix = scipy.sparse.csc_array(
            (values, (np.append(rows, every), np.append(columns, every))), (size, size)
        )
        factors = sparse_lu(matrix, 0.01)
        return (
            None
            if factors is None
            else np.asarray(-factors.solve(np.where(self.unknown, weight * residual, 0)))
        )

    def solve(
        self, start: Floats, iterations: int = 30, *, within: float = np.inf, relaxed: bool = False
    ) -> Floats | None:
        """The root, or None. It gives up at a step longer than `within`, in units.

        A `relaxed` search adds to the diagonal, less at each step. So it sets out as ẋ = −F would, and is not
        drawn to a nearby root that this motion leaves.
        """
        x = np.array(start)
        with np.errstate(all="ignore"):
            for iteration in range(iterations + 1):
                residual, jacobian = self.linearised(x)
                entries = jacobian.tocoo()
                pattern = SymmetricPattern(len(x), entries.row, entries.col)
                if is_root(self.ranges, pattern, x, residual, entries.data, self.unknown):
                    return x
                shift = 0.7**iteration if relaxed and iteration < iterations - 15 else _LEAST_SHIFT
                if (step := self.step(residual, entries, shift)) is None:
                    return None
                if not (length := np.abs(step / self._units(x, step)).max()) <= within:
                    return None
                x += step * min(1, _LONGEST_STEP / length) if length else step
        return None

    def follow(self, start: Floats) -> Path:
        """The roots of F(x) = (1 − s) F(start), from s = 0 to 1: what unbalances `start` is let in slowly."""
        first, x, share, stride = self.linearised(start)[0], np.array(start), 0.0, 1.0
        way, slope, travelled = np.zeros(len(x)), 0.0, 0.0
        while share < 1 and stride > _SHORTEST_SHARE:
            goal = min(1.0, share + stride)

            def eased(y: Floats, left: float = 1 - goal) -> tuple[Floats, Any]:
                residual, jacobian = self.linearised(y)
                return residual - left * first, jacobian

            if (found := self._replace(linearised=eased).solve(x, 10, within=1.0)) is None:
                stride = (goal - share) / 3
                continue
            way = (found - x) / self._units(x, found - x)
            slope, travelled = np.abs(way).max() / (goal - share), travelled + np.abs(way).max()
            x, share, stride = found, goal, 1.5 * stride
        return Path(share, x, way, share < 1 and slope * share > _STEEP * travelled)
