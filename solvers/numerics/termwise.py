"""Ψ and its derivatives for a large system, with NumPy placing the terms and CasADi only evaluating them.

Generated C holds every index as text. For a large system, writing that takes longer than a solver's few
dozen evaluations do, even if the library is already in the cache.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from psigrid.codegen.functions import kernel_of
from psigrid.codegen.runtime import Call, Evaluator
from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.terms import PINNED, Terms

LARGEST_GENERATED = 2000  # states
_WIDEST_BUNDLE = 32


class _Kernel:
    """Expressions at every term of one kind. Terms go in bundles, since a call costs more than a term."""

    def __init__(self, terms: Terms, expressions: Sequence[Any]) -> None:
        width = min(_WIDEST_BUNDLE, 1 + len(terms) // 4)
        bundles = math.ceil(len(terms) / width)
        self._terms, self._size, self._filled = terms, len(terms) * len(expressions), bundles * width
        self._call = Call(kernel_of(terms.kind, expressions).map(width).expand().map(bundles))

    def __call__(self, x: Floats, p: Floats) -> Floats:
        # The last bundle is filled up with repeats.
        given = x[self._terms.states], p[self._terms.parameters]
        return self._call(*(np.resize(rows, self._filled * rows.shape[1]) for rows in given))[0][: self._size]


class _Sum:
    """A sparse matrix. Each part has terms, expressions, and a row and a column for each pair of those."""

    def __init__(self, size: int, parts: Sequence[tuple[Terms, Sequence[Any], Ints, Ints]]) -> None:
        parts = [part for part in parts if part[2].size]
        self._size = size
        self._kernels = [_Kernel(terms, expressions) for terms, expressions, *_ in parts]
        rows = np.concatenate([np.empty(0, np.int64), *(part[2].ravel() for part in parts)])
        columns = np.concatenate([np.empty(0, np.int64), *(part[3].ravel() for part in parts)])
        self._kept = (rows != PINNED) & (columns != PINNED)
        self._rows, self._columns = (at[self._kept].astype(np.int32) for at in (rows, columns))

    def summands(self, x: ArrayLike, p: Floats) -> Floats:
        padded = np.append(x, 0.0)  # PINNED is the last index
        return np.concatenate([np.empty(0), *(kernel(padded, p) for kernel in self._kernels)])[self._kept]

    @cached_property
    def _sorted(self) -> tuple[Ints, Ints]:
        return np.unique(self._columns.astype(np.int64) * self._size + self._rows, return_inverse=True)

    @property
    def places(self) -> tuple[Ints, Ints]:
        """The rows and columns of the entries, column by column."""
        return self._sorted[0] % self._size, self._sorted[0] // self._size

    def values(self, x: ArrayLike, p: Floats) -> Floats:
        places, slots = self._sorted
        return np.bincount(slots, self.summands(x, p), len(places)).astype(float, copy=False)

    def vector(self, x: ArrayLike, p: Floats) -> Floats:
        """For a matrix of one column."""
        return np.bincount(self._rows, self.summands(x, p), self._size).astype(float, copy=False)

    def matrix(self, x: ArrayLike, p: Floats) -> Any:
        return scipy.sparse.csc_array((self.summands(x, p), (self._rows, self._columns)), (self._size,) * 2)


class Termwise(Evaluator):
    """An Evaluator that generates no code, and so is the same with or without a compiler."""

    def _sum(self, parts: Sequence[tuple[Terms, Sequence[Any], Ints, Ints]]) -> _Sum:
        return _Sum(len(self.assembly.states), parts)

    def _given(self, p: Floats | None) -> Floats:
        return self.assembly.values if p is None else p

    @cached_property
    def _energy(self) -> _Sum:
        return self._sum(
            [
                (t, [t.kind.expression], first := np.zeros(len(t), np.int64), first)
                for t in self.assembly.terms
            ]
        )

    @cached_property
    def _gradient(self) -> _Sum:
        return self._sum(
            [(t, t.kind.gradient, t.states, np.zeros_like(t.states)) for t in self.assembly.terms]
        )

    @cached_property
    def _hessian(self) -> _Sum:
        parts = []
        for terms in self.assembly.terms:
            rows, columns = np.array(list(terms.kind.hessian), np.int64).reshape(-1, 2).T
            expressions = list(terms.kind.hessian.values())
            parts.append((terms, expressions, terms.states[:, rows], terms.states[:, columns]))
        return self._sum(parts)

    @cached_property
    def _structure(self) -> _Sum:
        return self._sum(
            [(e.values, [e.values.kind.expression], e.rows, e.columns) for e in self.assembly.entries]
        )

    @property
    def hessian_places(self) -> tuple[Ints, Ints]:
        return self._hessian.places

    def slopes(self, x: Floats, p: Floats) -> list[Floats]:
        """∇Ψ, and the values of H at its places."""
        return [self._gradient.vector(x, p), self._hessian.values(x, p)]

    def energy(self, x: ArrayLike, p: Floats | None = None) -> float:
        return float(self._energy.summands(x, self._given(p)).sum())

    def gradient(self, x: ArrayLike, p: Floats | None = None) -> Floats:
        return self._gradient.vector(x, self._given(p))

    def rhs(self, x: ArrayLike, p: Floats | None = None) -> Floats:
        return self._structure.matrix(x, self._given(p)) @ self.gradient(x, p)

    def hessian(self, x: ArrayLike, p: Floats | None = None) -> Any:
        return self._hessian.matrix(x, self._given(p))

    def jacobian(self, x: ArrayLike, p: Floats | None = None) -> Any:
        return self._structure.matrix(x, self._given(p)) @ self.hessian(x, p)

    def dense_jacobian(self, x: ArrayLike) -> Floats:
        return self.jacobian(x).toarray()


def evaluator_of(assembly: Assembly) -> Evaluator:
    """The one that suits a few evaluations."""
    return (Termwise if len(assembly.states) > LARGEST_GENERATED else Evaluator)(assembly)
