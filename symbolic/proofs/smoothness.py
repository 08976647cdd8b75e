"""Whether a derivative tells a function's shape. SymPy's does not at a jump: that of a step may be zero."""

from collections.abc import Collection
from functools import lru_cache

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.kinks import derivative
from psigrid.symbolic.proofs.domain import Domain
from psigrid.symbolic.proofs.enclosures import Range
from psigrid.symbolic.terms import Terms

# A function that is in none of these lists may jump, as floor, Mod, atan2 and acot do.
_ANALYTIC = sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.sech, sp.atan, sp.asinh, sp.erf, sp.erfc
_WITH_POLES = sp.tan, sp.cot, sp.sec, sp.csc, sp.coth, sp.atanh
_STEPS = sp.sign, sp.Heaviside
_WITH_CORNERS = sp.Abs, sp.Max, sp.Min, sp.asin, sp.acos, sp.acosh, *_STEPS
_KNOWN = _ANALYTIC + _WITH_POLES + _WITH_CORNERS


def _indicator(condition: sp.Basic) -> sp.Expr:
    if isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        return sp.Heaviside(condition.gts - condition.lts)
    if isinstance(condition, sp.And):
        return sp.Mul(*map(_indicator, condition.args))
    if isinstance(condition, sp.Or):
        return 1 - sp.Mul(*(1 - _indicator(part) for part in condition.args))
    return sp.S.One if condition == sp.true else sp.Function("unknown")(*condition.free_symbols)


def _in_steps(*pieces: sp.Tuple) -> sp.Expr:
    """A Piecewise by Heaviside's function, whose derivative marks each jump."""
    total = sp.nan if pieces[-1][1] != sp.true else pieces[-1][0]
    for value, condition in reversed(pieces[:-1]):
        total += _indicator(condition) * (value - total)
    return total


def _jumps_only_by_steps(expression: sp.Expr, variables: Collection[sp.Symbol], domain: Domain) -> bool:
    def parts(whole: sp.Expr) -> list[sp.Expr]:
        return [node for node in sp.preorder_traversal(whole) if node.args and node.has(*variables)]

    def is_pole(node: sp.Expr) -> bool:
        if node.func == sp.log or (node.is_Pow and not node.exp.is_nonnegative):
            return not domain.is_nonzero(node.args[0])
        return isinstance(node, _WITH_POLES)

    def is_corner(node: sp.Expr) -> bool:
        if node.is_Pow and not node.exp.is_Integer:
            return not domain.is_positive(node.base) or any(map(is_pole, parts(node.base)))
        return isinstance(node, _WITH_CORNERS)

    def is_safe(node: sp.Expr) -> bool:
        """A pole can turn into a jump inside a function, as in atan(1/x), or at a corner, as in |x|/x."""
        if node.is_Add or node.func == sp.log:
            return True
        if node.is_Mul or (node.is_Pow and not node.exp.has(*variables)):
            return not (any(map(is_corner, parts(node))) and any(map(is_pole, parts(node))))
        is_known = not is_corner(node) if node.is_Pow else isinstance(node, _KNOWN)
        return is_known and not any(map(is_pole, parts(node)[1:]))

    return not expression.has(sp.nan) and all(map(is_safe, parts(expression)))


@lru_cache(maxsize=4096)
def _is_smooth(
    expression: sp.Expr,
    variables: frozenset[sp.Symbol],
    ranges: frozenset[tuple[sp.Symbol, Range]],
    order: int,
) -> bool:
    if not _jumps_only_by_steps(expression, variables, Domain(dict(ranges))):
        return False
    slopes = (derivative(expression, variable) for variable in variables if order or expression.has(*_STEPS))
    return all(
        not slope.has(sp.DiracDelta, sp.Derivative)
        and (not order or _is_smooth(slope, variables, ranges, order - 1))
        for slope in slopes
    )


def is_smooth(expression: sp.Expr, variables: Collection[sp.Symbol], domain: Domain, order: int) -> bool:
    """Whether it is shown that neither the expression nor its derivatives up to this order can jump.

    They may have poles.
    """
    # Only a range is kept of a symbol's assumptions. For a nonzero x, SymPy would drop δ(x).
    ranges = {symbol: domain.range(symbol) for symbol in expression.free_symbols}
    plain = {s: sp.Symbol(s.name, real=True, positive=s.is_positive or None) for s in ranges}
    moving = frozenset(plain[symbol] for symbol in plain if symbol in variables)
    # A function that the user leaves unspecified stands for any smooth one.
    expression = expression.replace(
        lambda node: isinstance(node, AppliedUndef), lambda node: sp.Add(*map(sp.sin, node.args))
    )
    # Not sp.Piecewise, for which importing ANDES puts a subclass of its own.
    expression = expression.xreplace(plain).replace(sp.functions.Piecewise, _in_steps)
    return _is_smooth(expression, moving, frozenset((plain[s], own) for s, own in ranges.items()), order)


def _domain_of(assembly: Assembly, terms: Terms) -> Domain:
    """Ranges that hold the states and parameters of all these terms."""
    # A pinned state, the last here, is zero.
    lower, upper = np.append(assembly.lower, -np.inf), np.append(assembly.upper, np.inf)
    ranges = {
        state: tuple(sp.Rational(end) if np.isfinite(end) else sp.sympify(end) for end in ends)
        for state, at in zip(terms.kind.states, terms.states.T, strict=True)
        for ends in [(float(lower[at].min()), float(upper[at].max()))]
    }
    signed = zip(terms.kind.parameters, assembly.values[terms.parameters].T, strict=True)
    return Domain(ranges | {symbol: (sp.S.Zero, sp.oo) for symbol, values in signed if (values > 0).all()})


def why_not_smooth(assembly: Assembly, order: int = 1, states: Collection[int] | None = None) -> str:
    """Names a term of Ψ that may have a jump, or at order 1 a corner, in these states. Empty if none."""
    for terms in filter(len, assembly.terms):
        kind, places = terms.kind, zip(terms.kind.states, terms.states.T, strict=True)
        moving = [state for state, at in places if states is None or np.isin(at, list(states)).any()]
        if not is_smooth(kind.expression, moving, _domain_of(assembly, terms), order):
            which = f"the energy of the component {kind.name!r}"
            if kind.name == "term":
                which = f"the term {kind.expression.xreplace(next(iter(assembly.substitutions(terms))))}"
            return f"{which} may have {'a corner or ' * order}a jump"
    return ""
