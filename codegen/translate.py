"""SymPy to CasADi: a memoised walk over a table of node types."""

import math
import operator
import sys
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import casadi as ca
import sympy as sp
from sympy.core.function import AppliedUndef

from psigrid.symbolic.errors import InputError
from psigrid.symbolic.limiters import Clip, Select, clipped
from psigrid.symbolic.rewriting import for_floats


def _double(number: sp.Expr) -> float:
    value = float(number)
    if number.is_finite and not number.is_zero and not sys.float_info.min <= abs(value) <= sys.float_info.max:
        raise InputError(
            f"The constant {number.evalf(3)} is beyond the range of a double; rescale the states or Ψ."
        )
    return value


def _folded(operation: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *arguments: reduce(operation, arguments)


def _piecewise(*pieces: tuple[Any, Any]) -> Any:
    result = ca.SX(float("nan"))
    for value, condition in reversed(pieces):
        result = ca.if_else(condition, value, result)
    return result


def _select(test: Any, yes: Any, no: Any) -> Any:
    return ca.if_else(test > 0, yes, no)


def _clip(x: Any, low: Any, high: Any) -> Any:
    def select(test: Any, limit: Any, otherwise: Any) -> Any:
        return otherwise if limit.is_constant() and math.isinf(limit) else _select(test, limit, otherwise)

    return clipped(select, x, low, high)


def _erfc(x: Any) -> Any:
    """In the tail, where 1 − erf x has lost its digits, Laplace's continued fraction takes over."""
    fraction = far = ca.fmax(x, 2)
    for depth in range(60, 0, -1):
        fraction = far + depth / 2 / fraction
    return ca.if_else(x > 2, ca.exp(-(far**2)) / (math.sqrt(math.pi) * fraction), 1 - ca.erf(x))


def _at_a_corner(x: Any, order: Any = None) -> Any:
    """Dirac's delta in H. It is NaN on the corner itself, which so never passes for an equilibrium."""
    if order is not None:
        raise InputError("The function DiracDelta cannot be compiled; Ψ must be continuous.")
    return ca.if_else(x == 0, math.nan, 0)


_SAME_NAME = ["sin", "cos", "tan", "asin", "acos", "atan", "atan2", "exp", "log", "erf", "sign"]
_SAME_NAME += ["sinh", "cosh", "tanh", "asinh", "acosh", "atanh"]
_OPERATIONS: dict[type, Callable[..., Any]] = {
    getattr(sp, name): getattr(ca, name) for name in _SAME_NAME
} | {
    sp.Add: _folded(operator.add),
    sp.Mul: _folded(operator.mul),
    sp.Max: _folded(ca.fmax),
    sp.Min: _folded(ca.fmin),
    sp.And: _folded(ca.logic_and),
    sp.Or: _folded(ca.logic_or),
    Select: _select,
    Clip: _clip,
    sp.Not: ca.logic_not,
    sp.Abs: ca.fabs,
    sp.erfc: _erfc,
    sp.DiracDelta: _at_a_corner,
    sp.cot: lambda x: 1 / ca.tan(x),
    sp.sec: lambda x: 1 / ca.cos(x),
    sp.csc: lambda x: 1 / ca.sin(x),
    sp.sech: lambda x: 1 / ca.cosh(x),
    sp.coth: lambda x: 1 / ca.tanh(x),
    sp.Heaviside: lambda x, at_zero=0.5: (x > 0) + at_zero * (x == 0),
    sp.Lt: operator.lt,
    sp.Le: operator.le,
    sp.Gt: operator.gt,
    sp.Ge: operator.ge,
    sp.Eq: operator.eq,
    sp.Ne: operator.ne,
    sp.functions.Piecewise: _piecewise,
    sp.functions.elementary.piecewise.ExprCondPair: lambda value, condition: (value, condition),
}


class Translator:
    """Translates expressions in the given symbols. Subexpressions are shared between calls."""

    def __init__(self, symbols: Mapping[sp.Symbol, ca.SX]) -> None:
        self._known: dict[sp.Basic, Any] = {sp.true: ca.SX(1), sp.false: ca.SX(0), **symbols}

    def __call__(self, expression: sp.Expr) -> ca.SX:
        return self._visit(for_floats(expression))

    def _visit(self, node: sp.Basic) -> Any:
        if node not in self._known:
            self._known[node] = self._translate(node)
        return self._known[node]

    def _translate(self, node: sp.Basic) -> Any:
        if node.is_Symbol:
            raise InputError(f"The symbol {node} is undeclared; declare it as a state or a parameter.")
        if node.is_number and (value := node.evalf(20)).is_Number:
            return ca.SX(_double(node if node.is_Number else value))
        if node.is_Pow:
            base = self._visit(node.base)
            if abs(node.exp) == sp.S.Half:
                return ca.sqrt(base) if node.exp > 0 else 1 / ca.sqrt(base)
            return base ** self._visit(node.exp)
        if type(node) not in _OPERATIONS:
            node = (
                next(iter(node.atoms(AppliedUndef)), node)
                if isinstance(node, sp.Derivative | sp.Subs)
                else node
            )
            kinked = type(node) in (sp.Derivative, sp.re, sp.im)
            remedy = (
                "Ψ must be twice differentiable in real symbols"
                if kinked
                else "write it with elementary functions"
            )
            raise InputError(f"The function {type(node).__name__} cannot be compiled; {remedy}.")
        return _OPERATIONS[type(node)](*map(self._visit, node.args))
