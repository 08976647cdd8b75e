"""Linear systems: the one use of SuperLU, and symmetric matrices with their count of negative eigenvalues.

Small ones use NumPy alone, because importing SciPy's solvers takes longer than most commands' work.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from psigrid.symbolic.arrays import Bools, Floats, Ints
from psigrid.symbolic.errors import SolverError

Solve = Callable[[Floats], Floats]
LARGEST_DENSE = 120
_LARGEST_COUNTED_DENSELY = 3000
LARGEST_SPECTRUM = 6000
"""States. The eigenvalues of more are not all computed."""


class Factors(NamedTuple):
    solve: Solve
    negatives: int


def sparse_lu(matrix: Any, pivot_threshold: float = 0.0) -> Any:
    """SuperLU's factors of a matrix with a nearly symmetric pattern; None if it is singular or not finite.

    A pivot leaves the diagonal only if it is below `pivot_threshold` times the largest in its column.
    """
    matrix = scipy.sparse.csc_array(matrix)
    if not np.isfinite(matrix.data).all():
        return None
    try:
        # A grid's factors are too sparse for the usual wide panels and padded supernodes.
        return scipy.sparse.linalg.splu(
            matrix, "MMD_AT_PLUS_A", pivot_threshold, relax=1, panel_size=2, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return None


class StateMatrix:
    """The linearised dynamics once the algebraic states are eliminated, from a dense or sparse Jacobian."""

    def __init__(self, jacobian: Any, is_algebraic: Bools) -> None:
        self._is_algebraic, self._follow = is_algebraic, np.empty((0, len(is_algebraic)))
        if not is_algebraic.any():
            self.matrix: Floats = jacobian if isinstance(jacobian, np.ndarray) else jacobian.toarray()
            return
        free, held = np.flatnonzero(~is_algebraic), np.flatnonzero(is_algebraic)
        top, bottom = (scipy.sparse.csr_array(jacobian)[rows] for rows in (free, held))
        if (factors := sparse_lu(bottom[:, held], 0.1)) is None:
            raise SolverError("The algebraic equations are singular at this state, so it has no modes.")
        self._follow = -factors.solve(bottom[:, free].toarray())
        self.matrix = top[:, free].toarray() + top[:, held] @ self._follow

    def whole(self, vectors: Any, *, left: bool = False) -> Any:
        """Eigenvectors, as columns, with entries for the algebraic states too. A left one has zeros there."""
        full = np.zeros((len(self._is_algebraic), vectors.shape[1]), vectors.dtype)
        full[~self._is_algebraic], full[self._is_algebraic] = vectors, 0 if left else self._follow @ vectors
        return full


def decays(real_part: float, jacobian: Any) -> bool:
    """Rounding leaves an undamped mode with a tiny real part of either sign, which is no decay."""
    return bool(real_part < -1e-13 * abs(jacobian).max())


def _negative_pivots(factors: Any) -> int | None:
    """With pivots taken from the diagonal, LU is LDLᵀ, and Sylvester's law counts negative eigenvalues."""
    on_diagonal = np.array_equal(factors.perm_r, factors.perm_c)
    return int((~(factors.U.diagonal() > 0)).sum()) if on_diagonal else None


def symmetric_factors(matrix: Any) -> Factors | None:
    """None if the sparse matrix is singular or not finite, or if its signs cannot be counted."""
    if (factors := sparse_lu(matrix)) is None:
        return None
    negatives = _negative_pivots(factors)
    if negatives is None and matrix.shape[0] <= _LARGEST_COUNTED_DENSELY:
        negatives = int((np.linalg.eigvalsh(matrix.toarray()) < 0).sum())
    return None if negatives is None else Factors(factors.solve, negatives)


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


class SymmetricPattern:
    """The places of a symmetric matrix's values. Values that share a place are added."""

    def __init__(self, size: int, rows: Ints, columns: Ints) -> None:
        self.size, self.rows, self.columns = size, rows, columns

    def times(self, values: Floats, vector: Floats) -> Floats:
        """The matrix times the vector; or many such products, if there are leading axes."""
        products = values * vector[..., self.columns]
        if products.ndim == 1:
            return np.bincount(self.rows, products, self.size).astype(float)
        count = int(np.prod(products.shape[:-1]))
        places = self.rows + self.size * np.arange(count)[:, None]
        sums = np.bincount(places.ravel(), products.ravel(), count * self.size)
        return sums.astype(float, copy=False).reshape(*products.shape[:-1], self.size)

    def factor(self, values: Floats, unknown: Bools) -> Solve | None:
        """A solver for the `unknown` states, or None unless their block is positive definite."""
        if not np.isfinite(values).all():
            return None
        size, kept = self.size, values * (unknown[self.rows] & unknown[self.columns])
        solve: Solve | None
        if size > LARGEST_DENSE:
            matrix = scipy.sparse.csc_array((kept, (self.rows, self.columns)), shape=(size, size))
            factors = sparse_lu(matrix + scipy.sparse.diags_array(1.0 - unknown, format="csc"))
            solve = factors.solve if factors is not None and _negative_pivots(factors) == 0 else None
        else:
            dense = np.bincount(self.rows * size + self.columns, kept, size * size).astype(float)
            dense[:: size + 1] += ~unknown
            solve = _dense_factor(dense.reshape(size, size))
        return None if solve is None else lambda right: solve((right.T * unknown).T)
