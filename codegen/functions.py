"""CasADi functions of an energy system. Each kind of term is one small kernel, looped over its indices."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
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


def _kernel(kind: Kind, expressions: Sequence[sp.Expr]) -> tuple[list[ca.SX], ca.SX]:
    """One term's states and parameters, and the expressions in those."""
    from psigrid.codegen.translate import Translator

    x, p = ca.SX.sym("x", len(kind.states)), ca.SX.sym("p", len(kind.parameters))
    translate = Translator(dict(zip(kind.states + kind.parameters, x.elements() + p.elements(), strict=True)))
    return [x, p], ca.vertcat(ca.SX(0, 1), *map(translate, expressions))


class Expressions:
    """Ψ, ∇Ψ, H, J, the right-hand side and its Jacobian, as CasADi expressions in the symbols `x` and `p`."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly, self._size = assembly, len(assembly.states)
        self.x, self.p = ca.MX.sym("x", self._size), ca.MX.sym("p", len(assembly.parameters))

    def _map(self, terms: Terms, inputs: list[ca.SX], values: ca.SX) -> ca.MX:
        """A matrix with one row for each of the kernel's values and one column for each term."""
        if not values.numel():
            return ca.MX(0, len(terms))
        kernel = ca.Function("kernel", inputs, [ca.densify(values)])
        return kernel.map(len(terms))(_gather(self.x, terms.states), _gather(self.p, terms.parameters))

    def _evaluate(self, terms: Terms, expressions: Sequence[sp.Expr]) -> ca.MX:
        return self._map(terms, *_kernel(terms.kind, expressions))

    def _vector(self, parts: Iterable[tuple[Terms, Sequence[sp.Expr]]]) -> ca.MX:
        placed = [(t.states, np.zeros_like(t.states), self._evaluate(t, entries)) for t, entries in parts]
        return ca.densify(_scatter((self._size, 1), placed))

    def _slopes(self, groups: Sequence[Terms]) -> ca.MX:
        """The Jacobian of forces or rates. CasADi takes it, since their limits and kinks swell in SymPy."""
        parts = []
        for terms in groups:
            inputs, values = _kernel(terms.kind, terms.kind.expression)
            slopes = ca.jacobian(values, inputs[0])
            rows, columns = (np.array(at, np.int64) for at in slopes.sparsity().get_triplet())
            values = self._map(terms, inputs, ca.vertcat(ca.SX(0, 1), *slopes.nonzeros()))
            parts.append((terms.states[:, rows], terms.states[:, columns], values))
        return _scatter((self._size, self._size), parts)

    @cached_property
    def term_energies(self) -> ca.MX:
        """The value of every term of Ψ, in the assembly's order."""
        return ca.vertcat(*(self._evaluate(t, [t.kind.expression]).T for t in self._assembly.terms))

    @cached_property
    def energy(self) -> ca.MX:
        return ca.densify(ca.sum1(self.term_energies))

    @cached_property
    def gradient(self) -> ca.MX:
        return self._vector((terms, terms.kind.gradient) for terms in self._assembly.terms)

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
        assembly = self._assembly
        if assembly.is_conservative:
            return ca.densify(self.structure @ self.gradient)
        force, rate = (
            self._vector((terms, terms.kind.expression) for terms in groups)
            for groups in (assembly.forces, assembly.rates)
        )
        return ca.densify(self.structure @ (self.gradient + force) + rate)

    @cached_property
    def exact_jacobian(self) -> ca.MX:
        assembly = self._assembly
        if not assembly.has_constant_structure:
            return ca.jacobian(self.rhs, self.x)
        if assembly.is_conservative:
            return self.structure @ self.hessian
        return self.structure @ (self.hessian + self._slopes(assembly.forces)) + self._slopes(assembly.rates)

    @cached_property
    def jacobian(self) -> ca.MX:
        """With no forces J·H, which is exact where ∇Ψ = 0."""
        return self.structure @ self.hessian if self._assembly.is_conservative else self.exact_jacobian

    @cached_property
    def residual(self) -> ca.MX:
        """What is zero at an equilibrium. With no forces that is ∇Ψ, whose Jacobian is symmetric."""
        return self.gradient if self._assembly.is_conservative else -self.rhs

    @cached_property
    def residual_jacobian(self) -> ca.MX:
        return self.hessian if self._assembly.is_conservative else -self.jacobian

    def function(self, *quantities: str) -> ca.Function:
        """Some of the expressions above as one function of (x, p), which has the name of the first."""
        outputs = [getattr(self, quantity) for quantity in quantities]
        return ca.Function(quantities[0], [self.x, self.p], outputs, ["x", "p"], list(quantities))
