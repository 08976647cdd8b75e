"""Preparing expressions for floating-point arithmetic."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.numpy import NumPyPrinter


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


def array_function(symbols: Sequence[sp.Symbol], expression: sp.Expr) -> Callable[..., Any]:
    """The expression as a function of NumPy arrays."""
    # Naming the module "numpy" would import every part of it, which is slow.
    printer = NumPyPrinter(
        {"fully_qualified_modules": False, "inline": True, "allow_unknown_functions": True}
    )
    return sp.lambdify(symbols, without_cancellation(expression), [vars(np)], printer, docstring_limit=0)
