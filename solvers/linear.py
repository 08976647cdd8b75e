"""Symmetric systems that are solved only if they are positive definite."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from psigrid.symbolic.arrays import Bools, Floats, Ints

Solve = Callable[[Floats], Floats]
_LARGEST_DENSE = 150


def _sparse_factor(matrix: Any) -> Solve | None:
    try:
        # With pivots taken from the diagonal, LU is LDLᵀ, and the signs of D are those of the eigenvalues.
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    symmetric = np.array_equal(factors.perm_r, factors.perm_c)
    return factors.solve if symmetric and (factors.U.diagonal() > 0).all() else None


class SymmetricPattern:
    """The places of a symmetric matrix's values. Values that share a place are added."""

    def __init__(self, size: int, rows: Ints, columns: Ints) -> None:
        self.size, self.rows, self.columns = size, rows, columns

    def times(self, values: Floats, vector: Floats) -> Floats:
        return np.bincount(self.rows, values * vector[self.columns], self.size).astype(float)

    def factor(self, values: Floats, unknown: Bools) -> Solve | None:
        """A solver for the `unknown` states, or None unless their block is positive definite."""
        if not np.isfinite(values).all():
            return None
        size, kept = self.size, values * (unknown[self.rows] & unknown[self.columns])
        solve: Solve | None
        if size > _LARGEST_DENSE:
            matrix = sparse.csc_array((kept, (self.rows, self.columns)), shape=(size, size))
            solve = _sparse_factor(matrix + sparse.diags_array(1.0 - unknown, format="csc"))
        else:
            dense = np.bincount(self.rows * size + self.columns, kept, size * size).astype(float)
            dense[:: size + 1] += ~unknown
            triangle, failure = lapack.dpotrf(dense.reshape(size, size).T, overwrite_a=True, clean=False)
            solve = None if failure else lambda right: lapack.dpotrs(triangle, right)[0]
        return None if solve is None else lambda right: solve((right.T * unknown).T)
