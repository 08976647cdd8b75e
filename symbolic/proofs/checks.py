"""The outcome of one proof, and the proof that residuals vanish."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal, NamedTuple

import sympy as sp
from sympy.printing.str import StrPrinter

from psigrid.symbolic.proofs.domain import Domain, value_at
from psigrid.symbolic.proofs.exact import fraction, is_small, multiplied_out, readable, shape_of, simplified

Verdict = Literal["holds", "fails", "undecided"]
Method = Literal["proof", "numerical"]
Residuals = Iterable[tuple[str, sp.Expr]]
"""Expressions that must vanish, each with the place that it comes from."""


class _Printer(StrPrinter):
    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        # Without braces, the name B_2-3 would read as a difference.
        head, _, index = symbol.name.partition("_")
        return f"{head}_{{{index}}}" if "-" in index and index[0] != "{" else symbol.name


def plain(expression: sp.Expr) -> str:
    return _Printer({"order": None if is_small(expression) else "none"}).doprint(readable(expression))


def _shown(value: sp.Expr) -> str:
    """A fraction that stands for a float reads better as that float."""
    return (
        repr(float(value))
        if value.is_Rational and 10**6 < value.q < 10**30 and fraction(value) == value
        else str(value)
    )


@dataclass(frozen=True)
class Check:
    """One claim. It `holds` only if it was shown; `verdict` tells "fails" from "undecided".

    `method` is "proof", or "numerical" for a comparison at sample states, which proves nothing.
    `residual` is "0" for a claim that holds, and otherwise what was left; `expression` is the same in SymPy.
    `machine` says what the program has to show, and `argument` gives any step from there to the claim that
    is left to the reader.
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
    expression: sp.Expr = field(repr=False, compare=False)
    method: Method = "proof"

    def __bool__(self) -> bool:
        return self.holds


def unless(check: Check, obstacle: str) -> Check:
    """The check, left undecided if there is an obstacle to its proof."""
    if not (check and obstacle):
        return check
    finding = f"{obstacle[0].upper()}{obstacle[1:]}."
    return replace(
        check, holds=False, verdict="undecided", residual="unknown", finding=finding, expression=sp.nan
    )


def resting_on(check: Check, *premises: Check) -> Check:
    """The check, left undecided if its proof needs a claim that was not proved."""
    missing = (f"this rests on the check {own.name}, which does not hold" for own in premises if not own)
    return unless(check, next(missing, ""))


@lru_cache(maxsize=4096)
def _cancels(shape: sp.Expr) -> bool:
    return is_small(shape) and shape.is_rational_function() and sp.cancel(shape) == 0


class Claim(NamedTuple):
    name: str
    statement: str
    machine: str
    argument: str = ""
    method: Method = "proof"

    def but(self, statement: str) -> "Claim":
        return self._replace(statement=statement)

    def _check(self, verdict: Verdict, residual: sp.Expr, finding: str, point: dict[str, str]) -> Check:
        text = "unknown" if residual is sp.nan else plain(residual)
        words = self.statement, self.machine, self.argument, finding
        return Check(self.name, verdict == "holds", text, verdict, *words, point, residual, self.method)

    def proved(self, finding: str = "") -> Check:
        return self._check("holds", sp.S.Zero, finding, {})

    def refuted(self, residual: sp.Expr, finding: str, point: Mapping[sp.Symbol, sp.Expr]) -> Check:
        return self._check("fails", residual, finding, {str(s): _shown(value) for s, value in point.items()})

    def undecided(self, finding: str, residual: sp.Expr = sp.nan) -> Check:
        return self._check("undecided", residual, finding, {})

    def vanishing(self, residuals: Residuals, domain: Domain, finding: str = "") -> Check:
        """Holds if every residual reduces to zero. Numbers are tried only to find a counter-example."""
        still_open = None
        for place, residual in residuals:
            if (left := multiplied_out(residual)) == 0 or _cancels(shape_of(left)[0]):
                continue
            for point in domain.points(left.free_symbols, 12):
                if (value := value_at(left, point)) is not None:
                    shown = min(left, sp.factor_terms(left), key=sp.count_ops) if is_small(left) else left
                    return self.refuted(shown, f"In {place} the residual is {float(value):.6g}.", point)
            if still_open is None and simplified(left) != 0:
                still_open = self.undecided(f"In {place} the residual was neither reduced nor refuted.", left)
        return self.proved(finding) if still_open is None else still_open

    def signed(self, quantities: Residuals, domain: Domain, *, strictly: bool) -> Check:
        """Holds if each is positive, or with `strictly` off never negative, at the domain's values."""
        for place, quantity in quantities:
            known = quantity.xreplace(domain.values)
            if domain.is_positive(known) if strictly else domain.is_nonnegative(known):
                continue
            for point in domain.points(quantity.free_symbols):
                value = sp.S.Zero if strictly and quantity.xreplace(point) == 0 else value_at(quantity, point)
                if value is not None and value <= 0:
                    return self.refuted(quantity, f"Here {place} is {float(value):.6g}.", point)
            return self.undecided(f"The sign of {place} was not found.", quantity)
        return self.proved()
