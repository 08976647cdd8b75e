"""Derivatives across kinks: |x|³ is twice differentiable, though SymPy writes x² δ(x) into its curvature."""

from __future__ import annotations

from functools import lru_cache

from psigrid.symbolic import late_sympy as sp


def _on_kink(expression: sp.Expr, argument: sp.Expr, moving: sp.Symbol) -> sp.Expr:
    """The expression where `argument` is zero, as far as that is easily said."""

    def vanishes(part: sp.Expr) -> bool:
        return bool(sp.cancel(part / argument).is_number)

    def meets(node: sp.Basic) -> bool:
        return (
            isinstance(node, sp.Max | sp.Min)
            and len(node.args) == 2
            and vanishes(node.args[0] - node.args[1])
        )

    for symbol in sorted(argument.free_symbols, key=lambda s: (s != moving, str(s))):
        if (slope := argument.diff(symbol)).is_number and slope != 0:
            return expression.xreplace({symbol: sp.expand(symbol - argument / slope)})
    expression = expression.replace(meets, lambda node: node.args[0])
    return expression.replace(lambda node: isinstance(node, sp.Expr) and vanishes(node), lambda _: sp.S.Zero)


def _vanishes(factor: sp.Expr, argument: sp.Expr, moving: sp.Symbol) -> bool:
    """Whether the factor tends to zero from both sides of the kink. sign(x) does not, though sign(0) is 0."""

    def is_zero(expression: sp.Expr) -> bool:
        return bool(sp.expand(_on_kink(expression, argument, moving)) == 0)

    steps = (step for step in factor.atoms(sp.sign, sp.Heaviside) if is_zero(step.args[0]))
    return is_zero(factor) and is_zero(factor.xreplace({step: sp.Dummy() for step in steps}))


@lru_cache(maxsize=4096)
def _by_linearity(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """SymPy's `diff` is slow to start, and sums and multiples of one term need only that term's."""
    if not expression.has(symbol):
        return sp.S.Zero
    if expression == symbol:
        return sp.S.One
    if expression.is_Add:
        return sp.Add(*(_by_linearity(term, symbol) for term in expression.args))
    if expression.is_Mul and len(varying := [f for f in expression.args if f.has(symbol)]) == 1:
        return sp.Mul(*(_by_linearity(f, symbol) if f is varying[0] else f for f in expression.args))
    return expression.diff(symbol)


def derivative(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The derivative, less each Dirac delta whose factor vanishes at the kink. Any other marks a jump."""
    result, weight = _by_linearity(expression, symbol), sp.Dummy()
    for delta in result.atoms(sp.DiracDelta):
        factor = result.xreplace({delta: weight}).diff(weight)
        if len(delta.args) == 1 and not factor.has(weight) and _vanishes(factor, delta.args[0], symbol):
            result = result.xreplace({delta: sp.S.Zero})
    return result
