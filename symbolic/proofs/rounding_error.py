"""SymPy expressions at a point, in 40 digits, with a bound on what doubles would lose there."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import mpmath
import sympy as sp

from psigrid.symbolic.limiters import Clip, Select, clipped

DIGITS = 40
_CONTEXT = mpmath.MPContext()
_CONTEXT.dps = DIGITS
_NUDGE = _CONTEXT.mpf(10) ** -16
# SymPy evaluates these with mpmath too, but takes far longer to get there.
_COMMON = {sp.Pow: _CONTEXT.power, sp.sin: _CONTEXT.sin, sp.cos: _CONTEXT.cos, sp.log: _CONTEXT.ln}
_LARGEST = _CONTEXT.mpf(10) ** 300


class UndefinedError(ArithmeticError):
    """The expression has no real value here, or none that a double can hold."""


class Value(NamedTuple):
    number: Any
    scale: Any
    """Rounding each step by a share ε changes the number by about ε times this."""


def total(values: Iterable[Value]) -> Value:
    terms = list(values)
    return Value(_CONTEXT.fsum(v.number for v in terms), _CONTEXT.fsum(v.scale for v in terms))


def product(*factors: Value) -> Value:
    number, scale = factors[0]
    for other in factors[1:]:
        number, scale = number * other.number, scale * abs(other.number) + abs(number) * other.scale
    return Value(number, scale)


def _real(expression: sp.Expr) -> Any:
    if not (number := sp.N(expression, DIGITS)).is_Number or not number.is_finite:
        raise UndefinedError
    return _CONTEXT.mpf(sp.Float(number, DIGITS))


def _apply(node: sp.Expr, numbers: list[Any]) -> Any:
    if node.func not in _COMMON:
        pairs = zip(node.args, numbers, strict=True)
        return _real(node.func(*(given if given.is_number else sp.Float(n, DIGITS) for given, n in pairs)))
    try:
        number = _COMMON[node.func](*numbers)
    except ZeroDivisionError:
        raise UndefinedError from None
    if not isinstance(number, _CONTEXT.mpf) or not _CONTEXT.isfinite(number):
        raise UndefinedError
    return number


class Precise:
    """Evaluates at one point. Subexpressions are shared between calls."""

    def __init__(self, point: Mapping[sp.Symbol, float]) -> None:
        self._point = {symbol: sp.Float(value, DIGITS) for symbol, value in point.items()}
        self._known = {s: Value(_CONTEXT.mpf(v), _CONTEXT.mpf(abs(v))) for s, v in point.items()}

    def __call__(self, node: sp.Expr) -> Value:
        if node not in self._known:
            if (value := self._evaluate(node)).scale > _LARGEST:
                raise UndefinedError
            self._known[node] = value
        return self._known[node]

    def _evaluate(self, node: sp.Expr) -> Value:
        if node.is_Add:
            return total(map(self, node.args))
        if node.is_Mul:
            return product(*map(self, node.args))
        if node.is_Piecewise:
            return self(next((piece for piece, case in node.args if case.xreplace(self._point)), sp.nan))
        if isinstance(node, Clip):
            return self(clipped(Select, *node.args))
        if isinstance(node, Select):
            return self(
                node.args[
                    1
                    if -sp.oo not in (node.args[0], *node.args[0].args) and self(node.args[0]).number > 0
                    else 2
                ]
            )
        if node.is_number:
            return Value(number := _real(node), abs(number))

        def at(nudged: sp.Expr | None) -> Any:
            return _apply(
                node, [self(a).number + (_NUDGE * self(a).scale if a is nudged else 0) for a in node.args]
            )

        number = at(None)
        changes = (abs(at(argument) - number) for argument in node.args if not argument.is_number)
        return Value(number, abs(number) + _CONTEXT.fsum(changes) / _NUDGE)
