"""Limits and choices inside forces and rates.

SymPy's own Min, Max and Piecewise compare their arguments each time that they are rebuilt, which takes
minutes for a machine with its controls. These two stay as they are written.
"""

from typing import Any

import numpy as np
import sympy as sp

TOUCHING = 1e-9
"""What is this near a limit counts as on it, so that a state which sits there is held in the Jacobian."""


class Select(sp.Function):
    """Select(test, yes, no) is `yes` where the test is positive."""

    is_real = True

    @classmethod
    def eval(cls, test: sp.Expr, yes: sp.Expr, no: sp.Expr) -> sp.Expr | None:
        return (yes if test > 0 else no) if test.is_Number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return Select(self.args[0], int(argindex == 2), int(argindex == 3)) if argindex > 1 else sp.S.Zero

    def _latex(self, printer: Any) -> str:
        test, yes, no = map(sp.latex, self.args)
        return rf"\left\{{{yes}\text{{ if }}{test} > 0\text{{, else }}{no}\right\}}"


class Clip(sp.Function):
    """Clip(x, low, high). Either limit may be infinite."""

    is_real = True

    @classmethod
    def eval(cls, x: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
        return clipped(Select, x, low, high) if all(own.is_Number for own in (x, low, high)) else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        x, low, high = self.args
        slope = [int(argindex == position) for position in (1, 2, 3)]
        inner = slope[0] if low == -sp.oo else Select(low - x + TOUCHING, slope[1], slope[0])
        return sp.sympify(inner if high == sp.oo else Select(x - high + TOUCHING, slope[2], inner))


def clipped(select: Any, x: Any, low: Any, high: Any) -> Any:
    return select(x - high + TOUCHING, high, select(low - x + TOUCHING, low, x))


def select_arrays(test: Any, yes: Any, no: Any) -> Any:
    return np.where(test > 0, yes, no)


def clip_arrays(x: Any, low: Any, high: Any) -> Any:
    return clipped(select_arrays, x, low, high)
