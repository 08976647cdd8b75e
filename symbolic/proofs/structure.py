"""Proofs about J: it never adds energy, and it has full rank."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.errors import listing
from psigrid.symbolic.proofs.checks import Check, Claim, Residuals, plain, unless
from psigrid.symbolic.proofs.domain import Domain, Point, value_at
from psigrid.symbolic.proofs.elimination import (
    Matrix,
    Row,
    Square,
    as_squares,
    loss_matrix,
    rows_of,
    unforced,
)
from psigrid.symbolic.proofs.exact import is_small, simplified
from psigrid.symbolic.proofs.readings import Reading, readings
from psigrid.symbolic.proofs.smoothness import why_not_smooth

_LARGEST_DETERMINANT = 6

DIAGONAL = Claim(
    "dissipation",
    "J is skew-symmetric plus a non-positive diagonal, so dΨ/dt is a sum of negative squares",
    "Reduces J + Jᵀ to zero off the diagonal, and finds the sign of each entry on it.",
    "dΨ/dt = ∇Ψᵀ J ∇Ψ by the chain rule.",
)
SEMIDEFINITE = DIAGONAL._replace(
    statement="J never adds energy, and dΨ/dt is a sum of negative squares",
    machine="Completes the squares of vᵀ J v, finds the sign of each weight, and reduces the rest to zero.",
)
FULL_RANK = Claim(
    "full_rank",
    "J has full rank, so the equilibria are exactly the critical points of Ψ",
    "Solves J v = 0, dividing only by entries that it has proved not to vanish, and gets v = 0.",
    "J v = 0 gives vᵀ J v = 0, so each square with a positive weight vanishes too.",
)


def square_in_words(square: Square, assembly: Assembly) -> str:
    slopes = {k: sp.Symbol(f"∂Ψ/∂{plain(assembly.state_symbols[k])}") for k in square.row}
    inner = plain(sp.Add(*(factor * slopes[k] for k, factor in square.row.items())))
    return f"({inner})²" if square.weight == 1 else f"({plain(square.weight)}) ({inner})²"


class Congruence(NamedTuple):
    """A hint that J = A K Aᵀ, where the squares of K are easier to complete. It is not trusted."""

    inner: Matrix
    columns: Sequence[Row]
    """Those of A."""

    def carried(self, square: Square) -> Square:
        row: Row = defaultdict(lambda: sp.S.Zero)
        for column, factor in square.row.items():
            for k, entry in self.columns[column].items():
                row[k] += factor * entry
        return Square(square.weight, {k: entry for k, entry in row.items() if entry != 0})


class Structure:
    """The proofs about one J. With `symbolic_only`, they may not draw on the parameters' numbers."""

    def __init__(self, assembly: Assembly, *, symbolic_only: bool, factors: Congruence | None = None) -> None:
        self._assembly, self._size, self._factors = assembly, len(assembly.states), factors
        self._matrix, self._symbols = assembly.structure.todok(), assembly.structure.free_symbols
        self._open_to_numbers = () if symbolic_only else self._symbols
        self._domain = Domain.of(assembly).with_values(assembly, self._open_to_numbers)
        self.squares: list[Square] | None = None
        """−dΨ/dt as squares in ∇Ψ, once `dissipation` has found them."""

    def _readings(self) -> Iterator[tuple[Matrix, Reading]]:
        for reading in readings(self._assembly, self._open_to_numbers):
            matrix = reading.of(self._matrix)
            if not reading.values or not any(entry.has(sp.nan, sp.zoo) for entry in matrix.values()):
                yield matrix, reading

    def _squares(self, matrix: Matrix, reading: Reading) -> tuple[list[Square], list[sp.Expr]]:
        if (factors := self._factors) is not None:
            inner, stuck = as_squares(loss_matrix(reading.of(factors.inner)), reading.domain)
            squares = [square for square in map(factors.carried, inner) if square.row]
            if stuck or all(simplified(left) == 0 for _, left in self._left_over(matrix, squares)):
                return squares, stuck
        return as_squares(loss_matrix(matrix), reading.domain)

    def _points(self, suspects: list[sp.Expr]) -> Iterator[Point]:
        telling = (self._domain.telling_points(suspect, self._symbols) for suspect in suspects[:4])
        return itertools.chain(self._domain.points(self._symbols, 60 if self._size < 50 else 4), *telling)

    def dissipation(self, *, diagonal: bool) -> Check:
        claim, names = DIAGONAL if diagonal else SEMIDEFINITE, self._assembly.states
        for matrix, reading in self._readings():
            domain = reading.domain
            if diagonal and (crossed := [(at, e) for at, e in loss_matrix(matrix).items() if at[0] != at[1]]):
                places = [(f"J + Jᵀ at ({names[a].name}, {names[b].name})", -2 * e) for (a, b), e in crossed]
                gain = self._gain(claim, [])
                return claim.vanishing(places, domain) if gain is None else gain
            squares, stuck = self._squares(matrix, reading)
            if not stuck:
                claim = claim.but(claim.statement + reading.condition)
                check = claim.vanishing(self._left_over(matrix, squares), domain, self._rate(squares))
                check = unless(check, why_not_smooth(self._assembly, order=0))
                self.squares = squares if check else None
                return check
        if (gain := self._gain(claim, stuck)) is not None:
            return gain
        advice = "declare the signs of its parameters, or bound its states"
        return claim.undecided(
            f"J may add energy, for the residual's sign was not found; {advice}.", -stuck[0]
        )

    def _rate(self, squares: list[Square]) -> str:
        """dΨ/dt in words. Of many squares, it shows the first of each family of states."""
        states, shown = self._assembly.states, dict[object, Square]()
        for position, square in enumerate(squares):
            family = states[min(square.row)].name.partition("_")[0] if len(squares) > 6 else position
            shown.setdefault(family, square)
        terms = [square_in_words(square, self._assembly) for square in list(shown.values())[:6]]
        more = f" − … ({len(squares)} squares)" if len(terms) < len(squares) else ""
        return f"dΨ/dt = − {' − '.join(terms)}{more}" if terms else "dΨ/dt = 0: the energy is conserved."

    def _left_over(self, matrix: Matrix, squares: list[Square]) -> Residuals:
        """The coefficients of vᵀ J v + Σ squares, so that the elimination need not be trusted."""
        parts = defaultdict(list)
        for (a, b), entry in matrix.items():
            parts[min(a, b), max(a, b)].append(entry)
        for weight, row in squares:
            for a, b in itertools.product(row, row):
                parts[min(a, b), max(a, b)].append(weight * row[a] * row[b])
        return [("vᵀ J v", sp.Add(*summands)) for summands in parts.values()]

    def _gain(self, claim: Claim, suspects: list[sp.Expr]) -> Check | None:
        """A point and a direction v with vᵀ J v > 0. Floats suggest v; the exact value decides."""
        loss = loss_matrix(self._matrix)
        for point in self._points(suspects):
            numbers = np.zeros((self._size, self._size))
            for at, entry in loss.items():
                numbers[at] = value_at(entry, point) or 0
            if not np.isfinite(numbers).all():
                continue
            least = np.linalg.eigh(numbers)[1][:, 0]
            least = least / least[np.argmax(np.abs(least))]
            axis = np.arange(self._size) == np.argmin(numbers.diagonal())
            for direction, scale in ((axis, 1), (least, 10), (least, 10**4), (least, 10**15)):
                v = [sp.Rational(round(float(part) * scale), scale) for part in direction]
                gain = -sp.Add(*(entry * v[a] * v[b] for (a, b), entry in loss.items()))
                if (value := value_at(gain, point)) is not None and value > 0:
                    parts = listing(
                        f"{v[k]} in {s.name}" for k, s in enumerate(self._assembly.states) if v[k]
                    )
                    finding = f"J can add energy: vᵀ J v = {float(value):.6g} > 0 for v with {parts}."
                    return claim.refuted(gain, finding, {s: point[s] for s in point if gain.has(s)})
        return None

    def rank(self, *, combine: bool = True) -> Check:
        """Without `combine`, each unknown must be settled by an equation of its own."""
        for matrix, reading in self._readings():
            (squares, stuck), domain = self._squares(matrix, reading), reading.domain
            rows = [square.row for square in squares if not stuck and domain.is_positive(square.weight)]
            left = unforced([*rows, *rows_of(matrix).values()], range(self._size), domain, combine=combine)
            if not left or (combine and domain.is_nonzero(self._determinant(matrix))):
                return FULL_RANK.but(FULL_RANK.statement + reading.condition).proved()
        determinant = self._determinant(self._matrix)
        own = [entry for (_, column), entry in self._matrix.items() if column in left]
        for point in self._points(own if determinant is sp.nan else [determinant]):
            if self._is_singular(point, determinant):
                finding = "J is singular here, so an equilibrium need not be a critical point of Ψ."
                shown = sp.Symbol("det(J)") if determinant is sp.nan or determinant == 0 else determinant
                return FULL_RANK.refuted(shown, finding, point)
        return FULL_RANK.undecided(
            "J was shown neither regular everywhere nor singular anywhere.", determinant
        )

    def _determinant(self, matrix: Matrix) -> sp.Expr:
        """NaN if it would take too long."""
        if self._size > _LARGEST_DETERMINANT or not is_small(sp.Tuple(*matrix.values())):
            return sp.nan
        determinant = sp.expand(sp.SparseMatrix(self._size, self._size, dict(matrix)).det("berkowitz"))
        return sp.simplify(determinant) if is_small(determinant) else determinant

    def _is_singular(self, point: Point, determinant: sp.Expr) -> bool:
        numbers = {at: entry.xreplace(point) for at, entry in self._matrix.items()}
        if all(number.is_Rational for number in numbers.values()):
            exact = DomainMatrix.from_Matrix(sp.SparseMatrix(self._size, self._size, numbers))
            return bool(exact.to_field().rank() < self._size)
        if not all(number.is_real for number in numbers.values()) or value_at(determinant, point) is not None:
            return False
        return bool(simplified(determinant.xreplace(point)) == 0)
