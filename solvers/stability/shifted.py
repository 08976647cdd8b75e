"""Shift and invert: the eigenvalues of a large sparse system that lie near a given point."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from psigrid.solvers.numerics.linear import sparse_lu
from psigrid.symbolic.arrays import Bools
from psigrid.symbolic.errors import SolverError


class Shifted:
    """(A − σM)⁻¹M on the differential states, whose eigenvalues are 1/(λ − σ)."""

    def __init__(self, jacobian: Any, is_algebraic: Bools, shift: complex) -> None:
        self.shift, self._free = shift, ~is_algebraic
        matrix = jacobian - shift * sparse.diags_array(1.0 * self._free)
        # With rows of one size, pivots stay on the diagonal, where a grid's one dense row causes no fill.
        self._scale = 1 / np.maximum(np.ravel(abs(matrix).sum(axis=1)), 1e-300)
        self._factors = sparse_lu(sparse.diags_array(self._scale) @ matrix, 1e-3)
        if self._factors is None:
            raise SolverError(f"The equations are singular near {shift.imag / math.tau:.3g} Hz.")

    def solve(self, vector: Any, side: str = "N") -> Any:
        right = np.zeros(len(self._free), type(self.shift))
        right[self._free] = vector
        if side == "T":
            return self._scale * self._factors.solve(right, side)
        return self._factors.solve(self._scale * right)

    def nearest(self, count: int, tolerance: float) -> list[complex]:
        """Empty if ARPACK does not converge soon."""
        size = int(self._free.sum())
        operator = LinearOperator((size, size), lambda v: self.solve(v)[self._free], dtype=complex)
        start = np.random.default_rng(0).standard_normal(size) + 0j
        try:
            values = eigs(
                operator,
                count,
                v0=start,
                ncv=min(size, 2 * count + 38),
                maxiter=6,
                tol=tolerance,
                return_eigenvectors=False,
            )
        except ArpackError:
            return []
        return list(self.shift + 1 / values)

    def vectors(self) -> tuple[Any, Any]:
        """The right and the left one of the eigenvalue at the shift."""
        right = left = np.random.default_rng(0).standard_normal(len(self._free)) + 0j
        for _ in range(2):
            right, left = self.solve(right[self._free]), self.solve(left[self._free], "T")
            right, left = right / np.abs(right).max(), left / np.abs(left).max()
        return right, left * self._free
