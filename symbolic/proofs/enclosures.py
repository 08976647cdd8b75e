"""Interval arithmetic on SymPy expressions in 160 bits, for brackets that are narrower than doubles allow."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import sympy as sp
from mpmath.ctx_iv import MPIntervalContext

_iv = MPIntervalContext()
_iv.prec = 160

Range = tuple[sp.Expr, sp.Expr]


class _UnboundedError(Exception):
    """The expression has a function that is not in the table, or may leave its real domain."""


def _nonnegative(x: Any) -> Any:
    if x.a < 0:
        raise _UnboundedError
    return x


_FUNCTIONS: dict[type, Callable[..., Any]] = {
    sp.Add: lambda *terms: reduce(operator.add, terms),
    sp.Mul: lambda *factors: reduce(operator.mul, factors),
    sp.exp: _iv.exp,
    sp.log: lambda x: _iv.log(_nonnegative(x)),
    sp.sin: _iv.sin,
    sp.cos: _iv.cos,
    sp.tan: lambda x: _iv.sin(x) / _iv.cos(x),
    sp.cot: lambda x: _iv.cos(x) / _iv.sin(x),
    sp.atan: lambda x: _iv.atan2(x, _iv.mpf(1)),
    sp.sinh: lambda x: (_iv.exp(x) - _iv.exp(-x)) / 2,
    sp.cosh: lambda x: (_iv.exp(x) + _iv.exp(-x)) / 2,
    sp.tanh: lambda x: 1 - 2 / (_iv.exp(2 * x) + 1),
    sp.erf: lambda x: _iv.mpf([-1, 1]),
    sp.Abs: abs,
}


def _power(base: sp.Expr, exponent: sp.Expr, box: Mapping[sp.Symbol, Range]) -> Any:
    if not exponent.is_Integer:
        return _iv.exp(_enclose(exponent, box) * _iv.log(_nonnegative(_enclose(base, box))))
    if exponent.is_even and isinstance(base, sp.tan | sp.cot):
        # Squaring before dividing keeps the bound from below next to a pole.
        ratio = (sp.sin, sp.cos) if isinstance(base, sp.tan) else (sp.cos, sp.sin)
        above, below = (_FUNCTIONS[part](_enclose(base.args[0], box)) ** 2 for part in ratio)
        return (above / below) ** int(exponent / 2)
    magnitude = _enclose(base, box) ** abs(int(exponent))
    return magnitude if exponent > 0 else 1 / magnitude


def _enclose(node: sp.Expr, box: Mapping[sp.Symbol, Range]) -> Any:
    if node in box:
        low, high = (_enclose(end, {}) for end in box[node])
        return _iv.mpf([low.a, high.b])
    if node.is_Rational:
        return _iv.mpf(node.p) / node.q
    if node in (constants := {sp.oo: "inf", -sp.oo: "-inf", sp.pi: _iv.pi, sp.E: _iv.e}):
        return _iv.mpf(constants[node])
    if node.is_Pow:
        return _power(node.base, node.exp, box)
    if type(node) not in _FUNCTIONS:
        raise _UnboundedError
    return _FUNCTIONS[type(node)](*(_enclose(argument, box) for argument in node.args))


def enclosure(expression: sp.Expr, box: Mapping[sp.Symbol, Range]) -> Range:
    """Two numbers between which the expression stays on the closed box; ±∞ where nothing is known."""
    try:
        ends = [sp.Float._new(end, _iv.prec) for end in _enclose(expression, box)._mpi_]
    except _UnboundedError:
        return -sp.oo, sp.oo
    # An end of astronomical size has no fraction that fits in memory, so it is moved outward.
    huge, tiny = sp.Integer(2) ** 4000, sp.Integer(2) ** -4000

    def outward(end: sp.Expr, side: int) -> sp.Expr:
        if end is sp.nan or side * end > huge:
            return side * sp.oo
        if abs(end) > huge:
            return -side * huge
        if 0 < abs(end) < tiny:
            return side * tiny if side * end > 0 else sp.S.Zero
        return sp.Rational(end)

    return outward(ends[0], -1), outward(ends[1], 1)
