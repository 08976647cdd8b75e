"""Factors of a sparse symmetric matrix that need not be definite, with its count of negative eigenvalues."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from psigrid.symbolic.arrays import Floats

_LARGEST_DENSE = 3000


class Factors(NamedTuple):
    solve: Callable[[Floats], Floats]
    negatives: int


def symmetric_factors(matrix: Any) -> Factors | None:
    """None if the matrix is singular or not finite, or if its signs cannot be counted."""
    if not np.isfinite(matrix.data).all():
        return None
    try:
        # With pivots taken from the diagonal, LU is LDLᵀ, and Sylvester's law gives the count.
        factors = splu(
            sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return None
    if np.array_equal(factors.perm_r, factors.perm_c):
        return Factors(factors.solve, int((factors.U.diagonal() < 0).sum()))
    if matrix.shape[0] > _LARGEST_DENSE:
        return None
    return Factors(factors.solve, int((np.linalg.eigvalsh(matrix.toarray()) < 0).sum()))
