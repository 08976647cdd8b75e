"""What powers of the states tell a proof: how far out a root can lie, and where to expand round."""

import itertools
from dataclasses import replace
from functools import reduce

import numpy as np
import sympy as sp

from psigrid.solvers.numerics.intervals import (
    ROUNDING,
    UNDERFLOW,
    Interval,
    add,
    ball,
    enclose,
    exactly,
    multiply,
    power,
)
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.rewriting import for_floats
from psigrid.symbolic.terms import Kind, Terms

_MOST_DIRECTIONS = 20_000
_MOST_MONOMIALS = 2000

Row = dict[tuple[int, ...], Interval]
"""An entry of ∇Ψ: bounds on the factor of each product of powers of the unbounded states."""


def _summands(assembly: Assembly) -> tuple[list[sp.Symbol], list[sp.Expr]]:
    """Real symbols for the states, and Ψ in them, with every number as the fraction that it is."""
    states = list(sp.symbols(f"x:{len(assembly.states)}", real=True))
    values = [sp.Rational(value) for value in assembly.values.tolist()]
    terms = (
        t.kind.unrounded.expression.xreplace(s)
        for t in assembly.terms
        for s in t.substitutions(states, values)
    )
    return states, [summand for term in terms for summand in sp.Add.make_args(term)]


def recentred(assembly: Assembly) -> Assembly | None:
    """The same Ψ with its monomials expanded round the middle of their features, if that is not zero.

    Bounds on x⁴ − 2000x³ + … near 500 are useless, while those on (x − 500)⁴ − … are sharp.
    """
    states, summands = _summands(assembly)
    plain = [
        s
        for s in summands
        if s.is_polynomial(*states) and not s.has(sp.Add) and s.as_independent(*states)[0].is_Rational
    ]
    polynomial, centre = sp.Poly(sp.Add(*plain), *states, domain="QQ"), {}
    if np.prod([1.0 + max(degree, 0) for degree in polynomial.degree_list()]) > _MOST_MONOMIALS:
        return None
    for i, state in enumerate(states):
        top = max(polynomial.monoms(), key=lambda monomial: monomial[i])
        if top[i] > 2:
            below = polynomial.coeff_monomial((*top[:i], top[i] - 1, *top[i + 1 :]))
            mean = np.clip(
                float(-below / top[i] / polynomial.coeff_monomial(top)), assembly.lower[i], assembly.upper[i]
            )
            if mean and np.isfinite(mean):
                centre[state] = sp.Rational(mean)
    if not centre:
        return None
    shifted = sp.Poly(polynomial.as_expr().xreplace({s: s + c for s, c in centre.items()}), *states)
    rest = [s for s in summands if s not in plain]
    energy = sp.Add(shifted.as_expr().xreplace({s: s - c for s, c in centre.items()}), *rest)
    return replace(assembly, terms=(Terms.of(Kind("energy", energy, tuple(states)), [*range(len(states))]),))


def root_radius(assembly: Assembly, whole: Interval) -> float:
    """A size that no unbounded state of a root exceeds, if the highest powers in ∇Ψ show one; else ∞."""
    free = np.flatnonzero(~np.isfinite(whole.high - whole.low))
    if not free.size:
        return np.inf
    states, summands = _summands(assembly)
    gradient = Kind("energy", sp.Add(*summands), tuple(states)).gradient
    known = {state: Interval(low, high) for state, low, high in zip(states, *whole, strict=True)}
    rows = [_row(gradient[i], [states[j] for j in free], known) for i in free]
    if not all(rows):
        return np.inf
    is_linear = all(max(map(sum, row)) == 1 for row in rows)
    radius = _linear_radius(rows) if is_linear else np.inf
    if np.isinf(radius):
        radius = _radius_by_direction(
            rows, Interval(-1.0 * np.isinf(whole.low[free]), 1.0 * np.isinf(whole.high[free])), whole
        )
    return max(radius, _largest_bound(whole))


def _largest_bound(whole: Interval) -> float:
    return float(2 * np.nan_to_num(np.abs(whole), posinf=0).max() + 1)


def _row(slope: sp.Expr, free: list[sp.Symbol], known: dict[sp.Expr, Interval]) -> Row:
    """All that is not a plain power, such as sin x, goes into the factors. Empty if one is unbounded."""
    factors: dict[sp.Expr, sp.Symbol] = {}

    def as_polynomial(node: sp.Expr) -> sp.Expr:
        if node in free or node.is_Rational:
            return node
        if node.has(*free) and (
            node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer and 0 < node.exp < 30)
        ):
            return node.func(*map(as_polynomial, node.args))
        return factors.setdefault(node, sp.Dummy())

    polynomial = sp.Poly(as_polynomial(slope), *free)
    bounds = {stand_in: enclose(for_floats(node), known) for node, stand_in in factors.items()}
    row = {powers: enclose(factor, bounds) for powers, factor in polynomial.terms()}
    return row if np.isfinite(list(row.values())).all() else {}


def _linear_radius(rows: list[Row]) -> float:
    """A x + b = 0 gives |x| ≤ |Y b| + |I − Y A| |x|, for any Y."""
    size, zero = len(rows), exactly(0.0)
    columns = [*map(tuple, np.eye(size + 1, size, dtype=int).tolist())]
    middle, spread = ball(
        Interval(
            *np.array([[row.get(column, zero) for column in columns] for row in rows]).transpose(2, 0, 1)
        )
    )
    inverse, slack = np.linalg.pinv(middle[:, :size]), ROUNDING * (size + 2)
    error = np.abs(np.eye(size, size + 1) - inverse @ middle) + np.abs(inverse) @ (
        spread + slack * np.abs(middle) + UNDERFLOW
    )
    contraction = error[:, :size].sum(axis=1).max()
    return float(1.1 * error[:, size].max() / (1 - contraction) + 1) if contraction < 0.999 else np.inf


def _radius_by_direction(rows: list[Row], cube: Interval, whole: Interval) -> float:
    """With x = r u and u on the faces of the unit cube, the r beyond which every u gives a row a sign."""
    radii = _largest_bound(whole) * 4.0 ** np.arange(64)
    # A state that is bounded on one side may still lie on that side of zero, though by less than r / 2.
    cube = Interval(np.where(cube.low, -1, -0.5), np.where(cube.high, 1, 0.5))
    faces = []
    for state, end in itertools.product(range(len(rows)), cube):
        if abs(end[state]) == 1:
            faces.append([np.where(np.arange(len(rows)) == state, end, side) for side in cube])
    pending, cleared = Interval(*np.moveaxis(np.array(faces), 1, 0)), []
    for depth in range(30 * len(rows)):
        has_sign = _has_sign(rows, pending, radii[-1], margin=0.3)
        cleared.append(pending.at(has_sign))
        low, high = pending.at(~has_sign)
        if not len(low):
            directions = Interval(*(np.concatenate(ends) for ends in zip(*cleared, strict=True)))
            return next((float(r) for r in radii if _has_sign(rows, directions, r).all()), np.inf)
        if len(low) * (1 + depth) > _MOST_DIRECTIONS * 10:
            break
        widest, middle = np.arange(len(rows)) == np.argmax(high - low, axis=1)[:, None], (low + high) / 2
        pending = Interval(
            np.vstack([low, np.where(widest, middle, low)]), np.vstack([np.where(widest, middle, high), high])
        )
    return np.inf


def _has_sign(rows: list[Row], directions: Interval, radius: float, margin: float = 0.0) -> np.ndarray:
    """Whether some row, divided by its highest power of r, keeps off zero for every r from `radius` on."""
    inverse, has_sign = (
        Interval(np.float64(0), np.nextafter(1 / radius, 1)),
        np.zeros(len(directions.low), bool),
    )
    for row in rows:
        degree, total = max(map(sum, row)), exactly(np.zeros(len(has_sign)))
        for powers, factor in row.items():
            bases = [
                *(Interval(low, high) for low, high in zip(directions.low.T, directions.high.T, strict=True)),
                inverse,
            ]
            parts = [
                power(base, k) for base, k in zip(bases, (*powers, degree - sum(powers)), strict=True) if k
            ]
            total = add(total, reduce(multiply, parts, factor))
        room = margin * (total.high - total.low) / 10
        has_sign |= (total.low > room) | (total.high < -room)
    return has_sign
