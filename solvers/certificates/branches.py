"""Proved bounds on the status η that belongs to a loading λ.

At a minimum of Ψ, f(η) = λ ≥ 0 and f′(η) < 0. That leaves one falling branch of f on either side of ½.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from psigrid.models.switch import FAILURE_STATUS, Switch, branch_status
from psigrid.solvers.certificates.structure import UnprovableError
from psigrid.solvers.numerics import intervals
from psigrid.solvers.numerics.intervals import Interval, exactly
from psigrid.symbolic.arrays import Bools, Floats
from psigrid.symbolic.rewriting import array_function

_LEAST_STATUS = 1e-100
_GAP = 1e-9  # round the fold and the roots of f, where no sign is certain
_CELLS = 3000


def _cells(*edges: Any) -> Interval:
    ordered = np.sort(np.hstack(edges))
    return Interval(ordered[:-1], ordered[1:])


def _away_from(start: float, end: float) -> Interval:
    """Cells that cover the stretch, finest at its start."""
    return _cells(
        start, start + np.sign(end - start) * np.geomspace(_GAP / 100, abs(end - start), _CELLS)[:-1], end
    )


class SwitchBranches:
    """`switch` only supplies guesses. Raises UnprovableError if the shape of f cannot be proved."""

    def __init__(self, function: sp.Expr, status: sp.Symbol, switch: Switch) -> None:
        self._status, self._switch = status, switch
        self._function, self._slope = function, function.diff(status)
        self._guess_function, self._guess_slope = (
            array_function([status], expression.evalf(17)) for expression in (self._function, self._slope)
        )
        failed_root, _, normal_root = switch.roots
        self.fold = Interval(switch.fold - _GAP, switch.fold + _GAP)
        self._failed_top, self._normal_top = failed_root + _GAP, normal_root + _GAP
        failed = _cells(
            np.geomspace(_LEAST_STATUS, failed_root / 1e4, _CELLS),
            np.geomspace(failed_root / 1e4, failed_root, _CELLS),
            self._failed_top,
        )
        self._prove_shape(failed)

        self.most_normal_loading = float(self._bounds(function, self.fold).high)
        self.most_failed_loading = float(self._bounds(function, Interval(0.0, _LEAST_STATUS)).low)
        """Up to this loading, a failed line's status lies on the stretch that was examined."""
        self.failed_peak = float(self._bounds(status**2 * function, failed).high.max())
        """No failed line has a larger η²λ."""
        at_rest = self._bounds(function, exactly(normal_root))
        self._noise = 4 * float(at_rest.high - at_rest.low)

    def _bounds(self, expression: sp.Expr, status: Interval) -> Interval:
        return intervals.enclose(expression, {self._status: Interval(*map(np.asarray, status))})

    def _is_smooth(self, cells: Interval) -> bool:
        known = {self._status: cells}
        for expression in self._function, self._slope:
            intervals.enclose(expression, known)
        return bool(np.all(intervals.is_defined(known)))

    def _prove_shape(self, failed: Interval) -> None:
        def negative(expression: sp.Expr, cells: Interval) -> Bools:
            return self._bounds(expression, cells).high < 0

        normal, critical = (
            _away_from(self.fold.high, self._normal_top),
            _away_from(self.fold.low, FAILURE_STATUS),
        )
        # In 1 − η, rounding cannot carry a bound across the pole at 1.
        mirrored = self._function.xreplace({self._status: 1 - self._status})
        claims: list[Any] = [
            negative(self._slope, failed),
            negative(self._function, _away_from(self._failed_top, FAILURE_STATUS)),
            negative(self._function, critical) | negative(-self._slope, critical),
            negative(self._slope.diff(self._status), self.fold),
            negative(self._slope, normal),
            negative(mirrored, _away_from(1 - self._normal_top, 0.0)),
            *map(self._is_smooth, (failed, normal, _cells(*self.fold))),
        ]
        if not all(np.all(claim) for claim in claims):
            raise UnprovableError("the switch function could not be proved to have just two stable branches")

    def _top(self, failed: Bools) -> Floats:
        return np.where(failed, self._failed_top, self._normal_top)

    def status(self, loading: Interval, failed: Bools) -> Interval:
        """Past the end of the normal branch, η counts as staying at the fold, so that it is always defined.

        The lower bound is under `fold.high` wherever that may be so.
        """
        least, top = np.where(failed, _LEAST_STATUS, self.fold.high), self._top(failed)
        target = np.where(failed, loading.high, np.minimum(loading.high, 1 - 10 * _GAP))
        guess = branch_status(self._switch, target, failed)
        for _ in range(4):
            slope = self._guess_slope(guess)
            guess = np.clip(guess - (self._guess_function(guess) - target) / slope, least, top)
        doubt = (self._noise * (1 + target) + 2 * (loading.high - loading.low)) / np.abs(
            slope
        ) + 1e-15 * guess
        low, high = np.clip(guess - doubt, least, top), np.clip(guess + doubt, least, top)
        # f falls along a branch, so its value at a guess tells on which side the status lies.
        above = self._bounds(self._function, exactly(low)).low >= loading.high
        below = self._bounds(self._function, exactly(high)).high <= loading.low
        bottom = np.where(failed, _LEAST_STATUS, self.fold.low)
        return Interval(np.where(above, low, bottom), np.where(below, high, top))

    def fall(self, status: Interval) -> Interval:
        """−f′ on the part of a branch that lies within these bounds."""
        slope = self._bounds(self._slope, status)
        return Interval(np.maximum(-slope.high, 0.0), np.maximum(-slope.low, intervals.UNDERFLOW))


proved_branches = lru_cache(maxsize=8)(SwitchBranches)
