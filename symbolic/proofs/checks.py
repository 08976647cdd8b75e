"""The outcome of one proof, and the proof that residuals vanish."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import sympy as sp
from sympy.printing.str import StrPrinter

from psigrid.symbolic.proofs.domain import Domain, value_at
from psigrid.symbolic.proofs.exact import is_small, multiplied_out, readable, simplified

Verdict = Literal["holds", "fails", "undecided"]
Residuals = Iterable[tuple[str, sp.Expr]]
"""Expressions that must vanish, each with the place that it comes from."""


class _Printer(StrPrinter):
    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        # Without braces, the name B_2-3 would read as a difference.
        head, _, index = symbol.name.partition("_")
        return f"{head}_{{{index}}}" if "-" in index and index[0] != "{" else symbol.name


def plain(expression: sp.Expr) -> str:
    return _Printer({"order": None if is_small(expression) else "none"}).doprint(readable(expression))


@dataclass(frozen=True)
class Check:
    """One claim. It `holds` only if it was proved; `verdict` tells "fails" from "undecided".

    `residual` is "0" for a claim that holds, and otherwise what was left. `machine` says what SymPy has to
    show, and `argument` gives any step from there to the claim that is left to the reader.
    """

    name: str
    holds: bool
    residual: str
    verdict: Verdict
    claim: str
    machine: str
    argument: str
    finding: str
    counterexample: dict[str, str] = field(hash=False)
    _expression: sp.Expr = field(repr=False, compare=False)

    def __bool__(self) -> bool:
        return self.holds


class Claim(NamedTuple):
    name: str
    statement: str
    machine: str
    argument: str = ""

    def _check(self, verdict: Verdict, residual: sp.Expr, finding: str, point: dict[str, str]) -> Check:
        text = "unknown" if residual is sp.nan else plain(residual)
        return Check(self.name, verdict == "holds", text, verdict, *self[1:], finding, point, residual)

    def proved(self, finding: str = "") -> Check:
        return self._check("holds", sp.S.Zero, finding, {})

    def refuted(self, residual: sp.Expr, finding: str, point: Mapping[sp.Symbol, sp.Expr]) -> Check:
        return self._check("fails", residual, finding, {str(s): str(value) for s, value in point.items()})

    def undecided(self, finding: str, residual: sp.Expr = sp.nan) -> Check:
        return self._check("undecided", residual, finding, {})

    def vanishing(self, residuals: Residuals, domain: Domain, finding: str = "") -> Check:
        """Holds if every residual reduces to zero. Numbers are tried only to find a counter-example."""
        still_open = None
        for place, residual in residuals:
            if (left := multiplied_out(residual)) == 0:
                continue
            for point in domain.points(left.free_symbols, 12):
                if (value := value_at(left, point)) is not None:
                    shown = min(left, sp.factor_terms(left), key=sp.count_ops) if is_small(left) else left
                    return self.refuted(shown, f"In {place} the residual is {float(value):.6g}.", point)
            if still_open is None and simplified(left) != 0:
                still_open = self.undecided(f"In {place} the residual was neither reduced nor refuted.", left)
        return self.proved(finding) if still_open is None else still_open

    def signed(self, quantities: Residuals, domain: Domain, *, strictly: bool) -> Check:
        """Holds if every quantity is positive, or with `strictly` off, never negative."""
        for place, quantity in quantities:
            if domain.is_positive(quantity) if strictly else domain.is_nonnegative(quantity):
                continue
            for point in domain.points(quantity.free_symbols):
                value = sp.S.Zero if strictly and quantity.xreplace(point) == 0 else value_at(quantity, point)
                if value is not None and value <= 0:
                    return self.refuted(quantity, f"Here {place} is {float(value):.6g}.", point)
            return self.undecided(f"The sign of {place} was not found.", quantity)
        return self.proved()
