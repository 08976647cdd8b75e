"""Exact arithmetic for proofs: fractions in place of floats, and reducing a residual to zero."""

import itertools
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.terms import Terms

_ROUNDING = Fraction(1, 2**51)
_MOST_OPERATIONS_TO_SIMPLIFY = 400
_LONGEST_SHOWN = 10**15
_HIGHEST_DEGREE = 300
_HIGHEST_POWER_OF_A_SUM = 24


def fraction(number: float) -> sp.Rational:
    """The fraction that a float stands for: 0.1 is 1/10 and 0.3333333333333333 is 1/3."""
    if isinstance(number, sp.Float) and number and not 1e-300 < abs(number) < 1e300:
        return sp.Rational(number)
    binary = Fraction(float(number))
    for divisor in range(1, 61):
        short = Fraction(f"{float(number) * divisor:.10e}") / divisor
        if abs(short - binary) <= _ROUNDING * abs(binary):
            return sp.Rational(short)
    return sp.Rational(repr(float(number)))


def exact(expression: sp.Expr) -> sp.Expr:
    return expression.xreplace({number: fraction(number) for number in expression.atoms(sp.Float)})


def readable(expression: sp.Basic) -> sp.Basic:
    """For display: elimination on floats makes fractions of thousands of digits, which are rounded here."""
    long = (n for n in expression.atoms(sp.Rational) if max(abs(n.p), n.q) > _LONGEST_SHOWN)
    return expression.xreplace({number: number.evalf(15) for number in long})


def exact_assembly(assembly: Assembly) -> Assembly:
    """The assembly itself, or if it has floats a copy in fractions, whose derivatives are not rounded."""

    def converted(terms: Terms) -> Terms:
        return replace(terms, kind=replace(terms.kind, expression=exact(terms.kind.expression)))

    families = [
        *assembly.terms,
        *assembly.forces,
        *assembly.rates,
        *(entries.values for entries in assembly.entries),
    ]
    if not any(terms.kind.expression.has(sp.Float) for terms in families):
        return assembly
    entries = tuple(replace(entries, values=converted(entries.values)) for entries in assembly.entries)
    groups = {name: tuple(map(converted, getattr(assembly, name))) for name in ("terms", "forces", "rates")}
    return replace(assembly, entries=entries, **groups)  # type: ignore[arg-type]


def _products(expression: sp.Expr) -> list[sp.Expr]:
    if expression.is_Add:
        return [product for term in expression.args for product in _products(term)]
    if expression.is_Mul and any(factor.is_Add for factor in expression.args):
        return [sp.Mul(*factors) for factors in itertools.product(*map(_products, expression.args))]
    return [expression]


def multiplied_out(expression: sp.Expr) -> sp.Expr:
    """Brackets multiplied out, but not inside powers or functions. On a grid, `expand` is far slower."""
    return sp.Add(*_products(sp.sympify(expression)))


def shape_of(expression: sp.Expr) -> tuple[sp.Expr, dict[sp.Symbol, sp.Symbol]]:
    """The expression in standard symbols, and the stand-in of each symbol. A network has few shapes."""
    symbols = sorted(expression.free_symbols, key=lambda symbol: symbol.name)
    stand_ins = {symbol: _stand_in(position, symbol) for position, symbol in enumerate(symbols)}
    return expression.xreplace(stand_ins), stand_ins


@lru_cache(maxsize=65536)
def _stand_in(position: int, like: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"stand-in {position}", **like.assumptions0)


def has_low_degree(expression: sp.Expr) -> bool:
    """Whether it is safe to treat as a polynomial. To SymPy, exp(10⁶ x) is exp(x) to the millionth power."""
    for node in sp.postorder_traversal(expression):
        if (
            node.is_Pow
            and node.base.is_Add
            and node.exp.is_Rational
            and abs(node.exp.p) > _HIGHEST_POWER_OF_A_SUM
        ):
            return False
        if node.is_Pow or isinstance(node, sp.exp | TrigonometricFunction | HyperbolicFunction):
            exponent = sp.expand(node.args[-1])
            if any(abs(number.p) > _HIGHEST_DEGREE for number in exponent.atoms(sp.Rational)):
                return False
    return True


def is_small(expression: sp.Expr) -> bool:
    """Whether SymPy's general simplifiers can be trusted to return soon."""
    return sp.count_ops(expression) <= _MOST_OPERATIONS_TO_SIMPLIFY and has_low_degree(expression)


def simplified(expression: sp.Expr) -> sp.Expr:
    """Zero if ever harder rewriting makes it so; otherwise the expression, multiplied out."""
    if (flat := multiplied_out(expression)).is_Number:
        return flat
    if has_low_degree(flat) and sp.expand(flat) == 0:
        return sp.S.Zero
    if is_small(flat):
        harder = [sp.simplify, lambda e: sp.cancel(sp.expand(e.rewrite(sp.exp)))]
        for rewrite in [sp.cancel] if flat.is_rational_function() else [sp.cancel, *harder]:
            try:
                if rewrite(flat) == 0:
                    return sp.S.Zero
            except sp.PolynomialError:
                continue
    return flat
