"""CasADi functions of an energy system. Each kind of term is one small kernel, looped over its indices."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from psigrid.symbolic import late_sympy as sp
from psigrid.symbolic.arrays import Ints
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.terms import PINNED, Kind, Terms

NAMES = ("energy", "gradient", "rhs", "hessian", "jacobian")


def _gather(vector: ca.MX, indices: Ints) -> ca.MX:
    """A matrix with one column for each row of `indices`. PINNED reads as zero."""
    if not indices.size:
        return ca.MX(*indices.T.shape)
    padded = ca.vertcat(vector, 0) if (indices == PINNED).any() else vector
    flat = np.where(indices == PINNED, vector.numel(), indices).ravel()
    return ca.reshape(padded.nz[flat.tolist()], *indices.T.shape)


def _scatter(shape: tuple[int, int], parts: Sequence[tuple[Ints, Ints, ca.MX]]) -> ca.MX:
    """The sparse matrix that sums values by their rows and columns, leaving out PINNED ones."""
    parts = [part for part in parts if part[0].size]
    if not parts:
        return ca.MX(*shape)
    rows, columns = (np.concatenate([part[axis].ravel() for part in parts]) for axis in (0, 1))
    kept = np.flatnonzero((rows != PINNED) & (columns != PINNED))
    places, slots = np.unique(columns[kept] * shape[0] + rows[kept], return_inverse=True)
    starts = np.searchsorted(places, np.arange(shape[1] + 1) * shape[0])
    pattern = ca.Sparsity(*shape, starts.tolist(), (places % shape[0]).tolist())
    adder = ca.Sparsity(
        len(places), len(rows), np.searchsorted(kept, np.arange(len(rows) + 1)).tolist(), slots.tolist()
    )
    values = ca.vertcat(*(ca.vec(part[2]) for part in parts))
    return ca.MX(pattern, ca.densify(ca.mtimes(ca.MX.ones(adder), values)))


def kernel_of(kind: Kind, expressions: Sequence[sp.Expr]) -> ca.Function:
    """The expressions at one term, from its states and its parameters."""
    from psigrid.codegen.translate import Translator

    x, p = ca.SX.sym("x", len(kind.states)), ca.SX.sym("p", len(kind.parameters))
    translate = Translator(dict(zip(kind.states + kind.parameters, x.elements() + p.elements(), strict=True)))
    return ca.Function("kernel", [x, p], [ca.densify(ca.vertcat(*map(translate, expressions)))])


class Expressions:
    """Ψ, ∇Ψ, J, J∇Ψ, H and J·H as CasADi expressions in the symbols `x` and `p`."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly, self._size = assembly, len(assembly.states)
        self.x, self.p = ca.MX.sym("x", self._size), ca.MX.sym("p", len(assembly.parameters))

    def _evaluate(self, terms: Terms, expressions: Sequence[sp.Expr]) -> ca.MX:
        """A matrix with one row for each expression and one column for each term."""

        if not expressions:
            return ca.MX(0, len(terms))
        kernel = kernel_of(terms.kind, expressions)
        return kernel.map(len(terms))(_gather(self.x, terms.states), _gather(self.p, terms.parameters))

    @cached_property
    def term_energies(self) -> ca.MX:
        """The value of every term of Ψ, in the assembly's order."""
        return ca.vertcat(*(self._evaluate(t, [t.kind.expression]).T for t in self._assembly.terms))

    @cached_property
    def energy(self) -> ca.MX:
        return ca.densify(ca.sum1(self.term_energies))

    @cached_property
    def gradient(self) -> ca.MX:
        parts = [
            (t.states, np.zeros_like(t.states), self._evaluate(t, t.kind.gradient))
            for t in self._assembly.terms
        ]
        return ca.densify(_scatter((self._size, 1), parts))

    @cached_property
    def hessian(self) -> ca.MX:
        parts = []
        for terms in self._assembly.terms:
            rows, columns = np.array(list(terms.kind.hessian), np.int64).reshape(-1, 2).T
            values = self._evaluate(terms, list(terms.kind.hessian.values()))
            parts.append((terms.states[:, rows], terms.states[:, columns], values))
        return _scatter((self._size, self._size), parts)

    @cached_property
    def structure(self) -> ca.MX:
        parts = [
            (e.rows, e.columns, self._evaluate(e.values, [e.values.kind.expression]))
            for e in self._assembly.entries
        ]
        return _scatter((self._size, self._size), parts)

    @cached_property
    def rhs(self) -> ca.MX:
        return ca.densify(ca.mtimes(self.structure, self.gradient))

    @cached_property
    def jacobian(self) -> ca.MX:
        return ca.mtimes(self.structure, self.hessian)

    def function(self, quantity: str, name: str | None = None) -> ca.Function:
        """One of the expressions above as a function of (x, p)."""
        return ca.Function(
            name or quantity, [self.x, self.p], [getattr(self, quantity)], ["x", "p"], [quantity]
        )
