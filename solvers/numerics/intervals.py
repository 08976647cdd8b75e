"""Interval arithmetic on arrays: bounds that hold for every point of many boxes at once."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

ROUNDING = 8 * np.finfo(float).eps
"""Allowed for each operation, which also covers the library's elementary functions."""
_INCREASING = {sp.exp: np.exp, sp.log: np.log, sp.tanh: np.tanh, sp.sinh: np.sinh, sp.atan: np.arctan}


class UnboundableError(Exception):
    """The expression holds a function for which there is no rule."""


class Interval(NamedTuple):
    low: Any
    high: Any


def _outward(low: Any, high: Any) -> Interval:
    """Widened for rounding. A NaN, as from outside a function's domain, says nothing at all."""
    unknown = np.isnan(low) | np.isnan(high)
    low = np.minimum(low * (1 - np.copysign(ROUNDING, low)), np.finfo(float).max)
    high = np.maximum(high * (1 + np.copysign(ROUNDING, high)), np.finfo(float).min)
    return Interval(np.where(unknown, -np.inf, low), np.where(unknown, np.inf, high))


def add(a: Interval, b: Interval) -> Interval:
    return _outward(a.low + b.low, a.high + b.high)


def multiply(a: Interval, b: Interval) -> Interval:
    products = [x * y for x in a for y in b]
    # 0 × ∞ is 0 here, since an infinite bound is never attained.
    products = [np.where(np.isnan(product), 0, product) for product in products]
    return _outward(reduce(np.minimum, products), reduce(np.maximum, products))


def _power(a: Interval, exponent: float) -> Interval:
    if exponent < 0:
        low, high = a if exponent == -1 else _power(a, -exponent)
        pole = (a.low < 0) & (a.high > 0)
        ends = np.where(high == 0, -np.inf, np.divide(1, high)), np.where(low == 0, np.inf, np.divide(1, low))
        return _outward(*(np.where(pole | ((low == 0) & (high == 0)), np.nan, end) for end in ends))
    low, high = np.power(a.low, exponent), np.power(a.high, exponent)
    if exponent % 2:
        return _outward(low, high)
    return _outward(np.where((a.low < 0) & (a.high > 0), 0, np.minimum(low, high)), np.maximum(low, high))


def _wave(function: Any, crest: float, a: Interval) -> Interval:
    def passes(phase: float) -> Any:
        first, last = ((end - phase) / (2 * np.pi) for end in a)
        room = 1e-12 * (1 + np.abs(first) + np.abs(last))
        return ~(np.ceil(first - room) > np.floor(last + room))

    ends = function(a.low), function(a.high)
    return _outward(
        np.where(passes(crest + np.pi), -1, np.minimum(*ends)), np.where(passes(crest), 1, np.maximum(*ends))
    )


def enclose(expression: sp.Expr, known: dict[sp.Expr, Interval]) -> Interval:
    """Bounds on the expression, given those on its symbols. `known` also gathers the parts."""
    if expression not in known:
        known[expression] = _enclose(expression, known)
    return known[expression]


def _enclose(node: sp.Expr, known: dict[sp.Expr, Interval]) -> Interval:
    if node.is_number and node.is_real:
        value = np.float64(node)
        return Interval(value, value) if node.is_Integer and abs(value) < 2**53 else _outward(value, value)
    if node.is_Mul and node.args[0] == -1:
        # Exact, so that 1 − η stays at or above zero.
        low, high = enclose(sp.Mul(*node.args[1:]), known)
        return Interval(-high, -low)
    parts = [enclose(part, known) for part in node.args if isinstance(part, sp.Expr)]
    if node.is_Add or node.is_Mul:
        return reduce(add if node.is_Add else multiply, parts)
    if node.is_Pow and node.exp.is_Rational and node.exp.q <= 2:
        return _power(parts[0], float(node.exp))
    if node.func in (sp.sin, sp.cos):
        return _wave(np.sin, np.pi / 2, parts[0]) if node.func == sp.sin else _wave(np.cos, 0, parts[0])
    if node.func in _INCREASING:
        return _outward(*map(_INCREASING[node.func], parts[0]))
    raise UnboundableError(str(node.func))
