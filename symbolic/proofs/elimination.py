"""Exact elimination on sparse symbolic matrices, dividing only by what is proved not to vanish."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import sympy as sp

from psigrid.symbolic.proofs.domain import Domain
from psigrid.symbolic.proofs.exact import is_small, simplified

Row = dict[int, sp.Expr]
Matrix = Mapping[tuple[int, int], sp.Expr]


class Square(NamedTuple):
    """`weight` × (Σ `row`[k] v_k)², with a weight that is never negative."""

    weight: sp.Expr
    row: Row

    def of(self, vector: Mapping[int, sp.Expr]) -> sp.Expr:
        return self.weight * sp.Add(*(factor * vector[k] for k, factor in self.row.items())) ** 2


def rows_of(matrix: Matrix) -> dict[int, Row]:
    rows: dict[int, Row] = defaultdict(dict)
    for (row, column), entry in sorted(matrix.items()):
        rows[row][column] = entry
    return dict(rows)


def _vanishes(entry: sp.Expr) -> bool:
    is_monomial = all(factor.as_base_exp()[0].is_Atom for factor in sp.Mul.make_args(entry))
    return not is_monomial and simplified(entry) == 0


def loss_matrix(structure: Matrix) -> dict[tuple[int, int], sp.Expr]:
    """The entries of −(J + Jᵀ)/2 that do not reduce to zero."""
    places = {*structure, *((column, row) for row, column in structure)}
    sums = {
        (a, b): -(structure.get((a, b), sp.S.Zero) + structure.get((b, a), sp.S.Zero)) / 2 for a, b in places
    }
    return {at: entry for at, entry in sorted(sums.items()) if entry != 0 and not _vanishes(entry)}


def _tidy(entry: sp.Expr) -> sp.Expr:
    if entry.is_Rational or not is_small(entry):
        return entry
    if entry.is_rational_function():
        return sp.cancel(entry)
    return sp.S.Zero if simplified(entry) == 0 else sp.simplify(entry)


def _minus(row: Row, factor: sp.Expr, other: Row, without: int) -> Row:
    changed = {k: _tidy(row.get(k, 0) - factor * entry) for k, entry in other.items() if k != without}
    return {k: entry for k, entry in (row | changed).items() if entry != 0 and k != without}


def _pivot(k: int, row: Row, domain: Domain) -> Square | None:
    if k not in row or not all(map(is_small, row.values())) or not domain.is_nonnegative(row[k]):
        return None
    ratios = {j: sp.S.One if j == k else _tidy(entry / row[k]) for j, entry in row.items()}
    if len(row) == 1 or domain.is_positive(row[k]):
        return Square(row[k], ratios)
    # A weight that may vanish must divide its row.
    return Square(row[k], ratios) if all(domain.is_nonzero(sp.denom(r)) for r in ratios.values()) else None


def as_squares(symmetric: Matrix, domain: Domain) -> tuple[list[Square], list[sp.Expr]]:
    """Complete the squares of a quadratic form. Also gives the entries at which that got stuck, if any."""
    rows, squares = rows_of(symmetric), []
    while rows:
        pivots = ((k, _pivot(k, row, domain)) for k, row in rows.items())
        k, square = next(((k, square) for k, square in pivots if square), (0, None))
        if square is None:
            break
        squares.append(square)
        for j, entry in rows.pop(k).items():
            if j != k and (rest := _minus(rows.pop(j), entry, square.row, k)):
                rows[j] = rest
    return squares, [row.get(k, next(iter(row.values()))) for k, row in rows.items()]


def unforced(equations: Iterable[Row], unknowns: Iterable[int], domain: Domain, *, combine: bool) -> set[int]:
    """The unknowns that these homogeneous equations are not shown to force to zero.

    An equation with one unknown left settles it. With `combine`, Gaussian elimination does the rest, and
    then only an empty result has a meaning.
    """
    left = set(unknowns)
    rows = [{k: entry for k, entry in row.items() if k in left} for row in equations]
    while left:
        single = [(k, entry) for row in rows if len(row) == 1 for k, entry in row.items()]
        if settled := {k for k, entry in single if domain.is_nonzero(entry)}:
            left -= settled
            rows = [rest for row in rows if (rest := {k: e for k, e in row.items() if k in left})]
            continue
        usable = (row for row in sorted(rows, key=len) if combine and all(map(is_small, row.values())))
        pivot, k = next(((row, k) for row in usable for k in row if domain.is_nonzero(row[k])), ({}, 0))
        if not pivot:
            break
        left.remove(k)
        rows = [
            _minus(row, row[k] / pivot[k], pivot, k) if k in row else row for row in rows if row is not pivot
        ]
    return left
