"""Modellers' shorthand, written out: finite sums and products, and indexed symbols."""

from __future__ import annotations

from typing import Any

from psigrid.symbolic import late_sympy as sp
from psigrid.symbolic.errors import InputError

_MOST_TERMS = 1_000_000


def plain_symbol(given: Any) -> Any:
    """For x[2], the symbol of that name and with the assumptions of x. Anything else stays."""
    if not isinstance(given, sp.Indexed):
        return given
    if not all(index.is_Integer for index in given.indices):
        raise InputError(f"The index of {given} is no whole number; give one, or sum over it.")
    return sp.Symbol(str(given), **given.assumptions0)


def _parts(series: sp.Sum | sp.Product) -> list[sp.Expr]:
    """One part for each value of the outermost index."""
    *inner, (index, *ends) = series.limits
    if len(ends) != 2 or not all(end.is_Integer for end in ends) or ends[1] < ends[0] - 1:
        raise InputError(
            f"The {type(series).__name__} over {index} cannot be written out; give it whole numbers as "
            "limits, the lower first."
        )
    if ends[1] - ends[0] >= _MOST_TERMS:
        raise InputError(f"The {type(series).__name__} over {index} has over a million parts; use fewer.")
    body = series.func(series.function, *inner) if inner else series.function
    return [_unrolled(body.subs(index, value)) for value in range(ends[0], ends[1] + 1)]


def _unrolled(node: sp.Basic) -> sp.Basic:
    if not node.has(sp.Sum, sp.Product):
        return node
    if isinstance(node, sp.Sum | sp.Product):
        return (sp.Add if isinstance(node, sp.Sum) else sp.Mul)(*_parts(node))
    if node.is_Mul and len(sums := [factor for factor in node.args if isinstance(factor, sp.Sum)]) == 1:
        # Multiplied out, the summands stay small terms of one kind.
        rest = sp.Mul(*(_unrolled(factor) for factor in node.args if factor is not sums[0]))
        return sp.Add(*(rest * term for term in sp.Add.make_args(_unrolled(sums[0]))))
    return node.func(*map(_unrolled, node.args))


def spelled_out(expression: sp.Expr) -> sp.Expr:
    expression = _unrolled(expression)
    return expression.xreplace({indexed: plain_symbol(indexed) for indexed in expression.atoms(sp.Indexed)})
