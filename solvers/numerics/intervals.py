"""Interval arithmetic on arrays: bounds that hold for every point of many boxes at once.

Each result is widened for rounding, underflow and overflow, but keeps a sign that is certain. Call these
under `np.errstate(all="ignore")`.
"""

import math
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.proofs.enclosures import enclosure

TURN = 2 * np.pi
ROUNDING = 8 * np.finfo(float).eps
"""Allowed for each of the library's elementary functions."""
UNDERFLOW = 1e-300
"""More than any result can lose by being too small for a double."""
_ARITHMETIC = 2 * np.finfo(float).eps
_LARGEST = np.finfo(float).max


class UnboundableError(Exception):
    """The expression holds a function for which there is no rule."""


class Interval(NamedTuple):
    low: Any
    high: Any

    def at(self, index: Any) -> "Interval":
        return Interval(self.low[index], self.high[index])

    def column(self, index: int) -> "Interval":
        return self.at(np.s_[:, index])


def _outward(low: Any, high: Any, share: float = ROUNDING) -> Interval:
    """Widened for rounding. A NaN, as from outside a function's domain, says nothing at all."""
    unknown = np.isnan(low) | np.isnan(high)
    low = np.minimum(low * (1 - np.copysign(share, low)), _LARGEST / 2)
    high = np.maximum(high * (1 + np.copysign(share, high)), -_LARGEST / 2)
    return Interval(np.where(unknown, -np.inf, low), np.where(unknown, np.inf, high))


def _underflowing(a: Interval, nonnegative: Any, nonpositive: Any) -> Interval:
    """Widened for underflow, but not across zero where the sign is known. Sums never underflow."""
    low, high = a.low - UNDERFLOW, a.high + UNDERFLOW
    return Interval(
        np.where(nonnegative, np.maximum(low, 0), low), np.where(nonpositive, np.minimum(high, 0), high)
    )


def exactly(value: Any) -> Interval:
    return Interval(value, value)


class Ball(NamedTuple):
    middle: Floats
    spread: Floats


def centres(boxes: Interval) -> Floats:
    """A point of each box: the middle, or the finite end of a side that is infinite."""
    low, high = (np.where(np.isfinite(one), one, other) for one, other in (boxes, boxes[::-1]))
    return np.clip(np.nan_to_num(low / 2 + high / 2, posinf=0, neginf=0), *boxes)


def ball(a: Interval) -> Ball:
    middle = centres(a)
    return Ball(middle, np.maximum(a.high - middle, middle - a.low) * (1 + ROUNDING))


def intersection(a: Interval, b: Interval) -> Interval:
    """It is empty where its low exceeds its high. A NaN narrows nothing."""
    return Interval(np.fmax(a.low, b.low), np.fmin(a.high, b.high))


def joined(parts: list[Interval]) -> Interval:
    return Interval(*(np.concatenate(ends) for ends in zip(*parts, strict=True)))


def halves(boxes: Interval, sides: Ints) -> Interval:
    at = np.arange(len(sides)), sides
    low, high = boxes.low[at], boxes.high[at]
    # Off centre, so that roots at round numbers do not fall on a cut.
    cut = np.select(
        [np.isfinite(low) & np.isfinite(high), np.isfinite(low), np.isfinite(high)],
        [0.51 * low + 0.49 * high, low + 1.1 + np.abs(low) ** 1.2, high - 1.1 - np.abs(high) ** 1.2],
        0.03,
    )
    middle_low, middle_high = boxes.low.copy(), boxes.high.copy()
    middle_low[at] = middle_high[at] = np.clip(cut, low, high)
    return joined([Interval(boxes.low, middle_high), Interval(middle_low, boxes.high)])


def times(matrices: Floats, vectors: Floats) -> Floats:
    """In plain floating point."""
    return (matrices @ vectors[..., None])[..., 0]


def negate(a: Interval) -> Interval:
    return Interval(-a.high, -a.low)


def add(a: Interval, b: Interval) -> Interval:
    return _outward(a.low + b.low, a.high + b.high, _ARITHMETIC)


def subtract(a: Interval, b: Interval) -> Interval:
    return add(a, negate(b))


def multiply(a: Interval, b: Interval) -> Interval:
    products = [x * y for x in a for y in b]
    # 0 × ∞ is 0 here, since an infinite bound is never attained.
    products = [np.where(np.isnan(product), 0, product) for product in products]
    bounds = _outward(reduce(np.minimum, products), reduce(np.maximum, products), _ARITHMETIC)
    negative = ((a.low < 0) & (b.high > 0)) | ((a.high > 0) & (b.low < 0))
    positive = ((a.low < 0) & (b.low < 0)) | ((a.high > 0) & (b.high > 0))
    return _underflowing(bounds, np.logical_not(negative), np.logical_not(positive))


def reciprocal(a: Interval) -> Interval:
    pole = ((a.low < 0) & (a.high > 0)) | ((a.low == 0) & (a.high == 0))
    low = np.where(pole | (a.high == 0), -np.inf, np.divide(1, a.high))
    high = np.where(pole | (a.low == 0), np.inf, np.divide(1, a.low))
    return _underflowing(_outward(low, high, _ARITHMETIC), ~pole & (a.low >= 0), ~pole & (a.high <= 0))


def divide(a: Interval, b: Interval) -> Interval:
    return multiply(a, reciprocal(b))


def combine(weights: Any, a: Interval) -> Interval:
    """The sums `weights @ a`, for a sparse matrix whose entries are ones."""
    share = _ARITHMETIC * (1 + np.asarray(weights.sum(axis=1)).reshape(-1, *(1,) * (np.ndim(a.low) - 1)))
    low, high = (
        weights @ end + side * share * (weights @ np.abs(end)) for side, end in zip((-1, 1), a, strict=True)
    )
    return Interval(np.where(np.isfinite(low), low, -np.inf), np.where(np.isfinite(high), high, np.inf))


def absolute(a: Interval) -> Interval:
    return Interval(np.maximum(0, np.maximum(a.low, -a.high)), np.maximum(-a.low, a.high))


def _odd(function: Callable[[Any], Any]) -> Callable[[Interval], Interval]:
    """The rule for an increasing function that is zero at zero."""
    return lambda a: _underflowing(_outward(function(a.low), function(a.high)), a.low >= 0, a.high <= 0)


def _exp(a: Interval) -> Interval:
    return _underflowing(_outward(np.exp(a.low), np.exp(a.high)), True, False)


def _log(a: Interval) -> Interval:
    return _outward(np.log(a.low), np.log(a.high))


def power(a: Interval, exponent: float) -> Interval:
    """For a whole or half exponent."""
    if exponent < 0:
        return reciprocal(a if exponent == -1 else power(a, -exponent))
    if exponent in (3, 4):  # far quicker than `np.power`, and within the allowance for rounding
        return _odd(lambda end: reduce(np.multiply, [end] * int(exponent)))(
            a if exponent == 3 else absolute(a)
        )
    return _odd(lambda end: np.power(end, exponent))(a if exponent % 2 else absolute(a))


def _wave(function: Any, crest: float, a: Interval) -> Interval:
    def passes(phase: float) -> Any:
        first, last = ((end - phase) / (2 * np.pi) for end in a)
        room = 1e-14 * (1 + np.abs(first) + np.abs(last))
        return ~(np.ceil(first - room) > np.floor(last + room))

    ends = function(a.low), function(a.high)
    low, high = (
        np.where(passes(crest + np.pi), -1, np.minimum(*ends)),
        np.where(passes(crest), 1, np.maximum(*ends)),
    )
    return Interval(*(np.clip(end, -1, 1) for end in _underflowing(_outward(low, high), False, False)))


def sine(a: Interval) -> Interval:
    return _wave(np.sin, np.pi / 2, a)


def cosine(a: Interval) -> Interval:
    return _wave(np.cos, 0, a)


def _extreme(choose: Any) -> Callable[..., Interval]:
    return lambda *parts: Interval(*(reduce(choose, ends) for ends in zip(*parts, strict=True)))


_RULES: dict[type, Callable[..., Interval]] = {
    sp.Add: lambda *parts: reduce(add, parts),
    sp.Mul: lambda *parts: reduce(multiply, parts),
    sp.exp: _exp,
    sp.log: _log,
    sp.sin: sine,
    sp.cos: cosine,
    sp.tan: lambda a: divide(sine(a), cosine(a)),
    sp.tanh: _odd(np.tanh),
    sp.sinh: _odd(np.sinh),
    sp.asinh: _odd(np.arcsinh),
    sp.atan: _odd(np.arctan),
    sp.cosh: lambda a: _outward(*map(np.cosh, absolute(a))),
    sp.Abs: absolute,
    sp.Max: _extreme(np.maximum),
    sp.Min: _extreme(np.minimum),
    sp.sign: lambda a: Interval(np.where(a.low > 0, 1.0, -1.0), np.where(a.high < 0, -1.0, 1.0)),
    sp.Heaviside: lambda a, _: Interval(np.where(a.low > 0, 1.0, 0.0), np.where(a.high < 0, 0.0, 1.0)),
}


@lru_cache(maxsize=4096)
def constant(number: sp.Expr) -> Interval:
    """The nearest doubles on either side, also for a number that is too large or too small for one."""
    binary = number.xreplace({part: sp.Rational(part) for part in number.atoms(sp.Float)})
    ends = []
    for side, end in zip(
        (-1, 1), (binary, binary) if binary.is_Rational else enclosure(binary, {}), strict=True
    ):
        near = float(end) if end.is_infinite else min(max(float(end), -_LARGEST), _LARGEST)
        while math.isfinite(near) and side * (sp.Rational(near) - end) < 0:
            near = math.nextafter(near, side * math.inf)
        ends.append(np.float64(near))
    return Interval(*ends)


def enclose(expression: sp.Expr, known: dict[sp.Expr, Interval]) -> Interval:
    """Bounds on the expression where it is defined, given those on its symbols. `known` gathers the parts."""
    if expression not in known:
        known[expression] = _enclose(expression, known)
    return known[expression]


def _enclose(node: sp.Expr, known: dict[sp.Expr, Interval]) -> Interval:
    if not node.free_symbols and node.is_number:
        return constant(node)
    if node.is_Mul and node.args[0] == -1:
        # Exact, so that 1 − η stays at or above zero.
        return negate(enclose(sp.Mul(*node.args[1:]), known))
    if not node.is_Pow and node.func not in _RULES:
        raise UnboundableError(str(node.func))
    parts = [enclose(part, known) for part in node.args]
    if not node.is_Pow:
        return _RULES[node.func](*parts)
    if node.exp.is_Rational and node.exp.q <= 2 and abs(node.exp.p) < 2**50:
        return power(parts[0], float(node.exp))
    if (
        node.exp.is_Symbol
        and np.size(parts[1].low) == 1
        and parts[1].low == parts[1].high
        and parts[1].low % 1 == 0
    ):
        return power(parts[0], float(np.ravel(parts[1].low)[0])) if parts[1].low else exactly(np.float64(1))
    # For a base that may be negative, the logarithm is unknown, and so is the sign of the power.
    bounds = _exp(multiply(parts[1], _log(parts[0])))
    return Interval(
        np.where(parts[0].low < 0, -np.inf, bounds.low), np.where(parts[0].low < 0, np.inf, bounds.high)
    )


def is_defined(known: dict[sp.Expr, Interval]) -> Any:
    """Where no part that `enclose` gathered meets a pole or leaves its domain."""
    defined: Any = np.True_
    for node, bounds in known.items():
        if node.is_number or node.func == sp.tan:
            defined = defined & np.isfinite(bounds.low) & np.isfinite(bounds.high)
        elif node.func == sp.log or (node.is_Pow and not (node.exp.is_Integer and node.exp > 0)):
            low, high = known[node.args[0]]
            defined = defined & ((low > 0) | ((high < 0) & bool(node.is_Pow and node.exp.is_Integer)))
    return defined
