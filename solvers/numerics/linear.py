"""Symmetric systems that are solved only if they are positive definite.

Small ones use NumPy alone, because importing SciPy's solvers takes longer than most commands' work.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from psigrid.symbolic.arrays import Bools, Floats, Ints

Solve = Callable[[Floats], Floats]
LARGEST_DENSE = 120


def _dense_factor(matrix: Floats) -> Solve | None:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None

    def solve(right: Floats) -> Any:
        try:
            return np.linalg.solve(matrix, right)
        except np.linalg.LinAlgError:
            return np.full_like(right, np.nan)

    return solve


def _sparse_factor(matrix: Any) -> Solve | None:
    try:
        # With pivots taken from the diagonal, LU is LDLᵀ, and the signs of D are those of the eigenvalues.
        factors = scipy.sparse.linalg.splu(
            matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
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
        if size > LARGEST_DENSE:
            matrix = scipy.sparse.csc_array((kept, (self.rows, self.columns)), shape=(size, size))
            solve = _sparse_factor(matrix + scipy.sparse.diags_array(1.0 - unknown, format="csc"))
        else:
            dense = np.bincount(self.rows * size + self.columns, kept, size * size).astype(float)
            dense[:: size + 1] += ~unknown
            solve = _dense_factor(dense.reshape(size, size))
        return None if solve is None else lambda right: solve((right.T * unknown).T)
