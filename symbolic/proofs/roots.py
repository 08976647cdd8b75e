"""Every root of a function on 0 < x < 1: counted exactly if it is rational, else by interval arithmetic."""

import itertools

import sympy as sp

from psigrid.symbolic.proofs.enclosures import Range, enclosure
from psigrid.symbolic.proofs.exact import has_low_degree

_WIDTH = sp.Rational(1, 2**70)
_MOST_CELLS = 4000


def rational_parts(expression: sp.Expr, x: sp.Symbol) -> tuple[sp.Poly, sp.Poly] | None:
    """Numerator and denominator, if both are polynomials with rational coefficients."""
    if not (expression.is_rational_function(x) and has_low_degree(expression)):
        return None
    above, below = (sp.Poly(part, x) for part in sp.fraction(sp.cancel(expression)))
    return (above, below) if all(p.domain.is_ZZ or p.domain.is_QQ for p in (above, below)) else None


def roots_between(polynomial: sp.Poly, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    """The exact real roots strictly between two numbers, each as often as its multiplicity."""
    return [root for root in polynomial.real_roots() if low < root < high]


def _by_polynomials(above: sp.Poly, below: sp.Poly) -> list[Range] | None:
    inner = above.exquo(sp.gcd(above, sp.Poly(above.gen * (above.gen - 1)) ** max(above.degree(), 1)))
    found = inner.intervals(inf=0, sup=1, eps=_WIDTH)
    # Sturm's theorem counts the distinct roots independently of their isolation.
    if roots_between(below, 0, 1) or len(found) != inner.count_roots(0, 1):
        return None
    return [bracket for bracket, multiplicity in found if multiplicity % 2]


def sign_on(expression: sp.Expr, x: sp.Symbol, cell: Range) -> int:
    """1 or −1 if that is certainly the sign all over the cell, else 0."""
    low, high = enclosure(expression, {x: cell})
    return 1 if low > 0 else -1 if high < 0 else 0


def narrowed(expression: sp.Expr, x: sp.Symbol, cell: Range, first_sign: int) -> Range:
    """A tight bracket for the one root in `cell`, before which the expression has `first_sign`."""
    low, high = cell
    while high - low > _WIDTH:
        # Off centre, so as not to land on a root such as ½.
        middle = low + (high - low) * sp.Rational(31, 64)
        if not (sign := sign_on(expression, x, (middle, middle))):
            break
        low, high = (middle, high) if sign == first_sign else (low, middle)
    return low, high


def is_continuous(expression: sp.Expr, x: sp.Symbol, cell: Range) -> bool:
    """Whether the expression certainly has no pole inside the cell."""
    if all(end.is_finite for end in enclosure(expression, {x: cell})):
        return True
    if cell[0] > 0 and cell[1] < 1:
        return False
    try:
        return sp.singularities(expression, x, sp.Interval.open(*cell)) is sp.S.EmptySet
    except (NotImplementedError, TypeError, ValueError):
        return False


def _by_intervals(function: sp.Expr, x: sp.Symbol) -> list[Range] | None:
    slope, bend = function.diff(x), function.diff(x, 2)
    cells, brackets = [(sp.S.Zero, sp.S.One)], []
    for step in itertools.count():
        if not cells:
            break
        low, high = cell = cells.pop()
        if step > _MOST_CELLS or high - low < _WIDTH:
            return None
        if sign_on(slope, x, cell) and is_continuous(function, x, cell):
            continue
        if low > 0 and high < 1 and sign_on(bend, x, cell) and is_continuous(function + slope, x, cell):
            first, last = (sign_on(slope, x, (end, end)) for end in cell)
            if first and last:
                brackets += [narrowed(slope, x, cell, first)] if first != last else []
                continue
        middle = low + (high - low) * sp.Rational(31, 64)
        cells += [(middle, high), (low, middle)]
    return brackets


def turning_points(function: sp.Expr, x: sp.Symbol) -> list[Range] | None:
    """A tight bracket for each point of 0 < x < 1 at which the slope changes sign, in order.

    None if that cannot be decided, or if the function may have a pole there.
    """
    if rational_parts(function, x) and (parts := rational_parts(function.diff(x), x)):
        return None if parts[0].is_zero else _by_polynomials(*parts)
    return _by_intervals(function, x)
