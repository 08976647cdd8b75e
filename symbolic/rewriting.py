"""Preparing expressions for floating-point arithmetic."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.numpy import NumPyPrinter

from psigrid.symbolic.limiters import clip_arrays, select_arrays

# Natural logarithms of a constant's size.
_LOPSIDED = 40
_BEYOND_DOUBLES = 600
_NOT_IN_NUMPY = {name: np.vectorize(getattr(math, name), otypes=[float]) for name in ("erf", "erfc")}


def _half_angle(total: sp.Add) -> sp.Expr:
    for term in total.args:
        for cosine in (factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.cos)):
            if (partner := -term / cosine) in total.args:
                rest = sp.Add(*(other for other in total.args if other not in (term, partner)))
                return (_half_angle(rest) if rest.is_Add else rest) + 2 * partner * sp.sin(
                    cosine.args[0] / 2
                ) ** 2
    return total


def without_cancellation(expression: sp.Expr) -> sp.Expr:
    """Write each c − c cos u as 2c sin²(u/2), which keeps its digits when u is tiny."""
    return expression.replace(lambda node: node.is_Add, _half_angle)


def in_half_angles(expression: sp.Expr) -> sp.Expr:
    """Write each sine and cosine through those of half its angle, so that all share one evaluation."""
    halves = {
        call: 2 * sp.sin(half) * sp.cos(half) if isinstance(call, sp.sin) else 1 - 2 * sp.sin(half) ** 2
        for call in expression.atoms(sp.sin, sp.cos)
        for half in [call.args[0] / 2]
    }
    return expression.xreplace(halves)


def _split(product: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
    factors = sp.Mul.make_args(product)
    return sp.Mul(*(f for f in factors if f.is_number)), [f for f in factors if not f.is_number]


def _size(number: sp.Expr) -> float:
    """The natural logarithm of a constant's size; zero if it has none."""
    if number.is_Rational and number:
        return math.log(abs(number.p)) - math.log(number.q)
    value = abs(number.evalf(20))
    return float(sp.log(value)) if value.is_Float and value != 0 else 0.0


def _balanced(product: sp.Expr) -> sp.Expr:
    coefficient, factors = _split(product)
    size = _size(coefficient)
    if abs(size) > _LOPSIDED and (growing := [f for f in factors if isinstance(f, sp.exp)]):
        shift, others = round(size), [f for f in factors if f not in growing]
        rest = (coefficient * sp.exp(-shift)).evalf(30)
        return sp.Mul(sp.Rational(rest), sp.exp(sp.Add(*(f.args[0] for f in growing), shift)), *others)
    powers = [f for f in factors if f.is_Pow and f.exp.is_Integer and abs(f.exp) > 1]
    if abs(size) > _BEYOND_DOUBLES and powers:
        highest = max(powers, key=lambda f: abs(f.exp))
        scale = sp.Integer(2) ** round(size / math.log(2) / int(highest.exp))
        # Unevaluated, or SymPy would take the scale out of the power again.
        moved = sp.Pow(scale * highest.base, highest.exp, evaluate=False)
        others = [f for f in factors if f != highest]
        return sp.Mul(coefficient / scale**highest.exp, moved, *others, evaluate=False)
    return product


def within_range(expression: sp.Basic) -> sp.Basic:
    """Move each extreme constant into the exponential or power that makes up for it.

    SymPy writes exp(1000 (x − 1.0)) as 5e-435 exp(1000 x), of which a double can hold neither factor.
    """
    if not expression.args or expression.is_number:
        return expression
    parts = tuple(map(within_range, expression.args))
    if parts != expression.args:
        with sp.evaluate(False):
            expression = expression.func(*parts)
    return _balanced(expression) if expression.is_Mul else expression


@lru_cache(maxsize=512)
def for_floats(expression: sp.Expr) -> sp.Expr:
    """The same value, to 30 digits at least, in a form that loses less to rounding and underflow."""
    return within_range(without_cancellation(expression))


_LIMITERS = {"Select": select_arrays, "Clip": clip_arrays}


def array_function(symbols: Sequence[sp.Symbol], expression: sp.Expr) -> Callable[..., Any]:
    """The expression as a function of NumPy arrays."""
    # Naming the module "numpy" would import every part of it, which is slow.
    printer = NumPyPrinter(
        {"fully_qualified_modules": False, "inline": True, "allow_unknown_functions": True}
    )
    return sp.lambdify(
        symbols, for_floats(expression), [_NOT_IN_NUMPY, _LIMITERS, vars(np)], printer, docstring_limit=0
    )
