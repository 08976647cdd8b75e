"""Ψ of one system as a surface to explore: its slopes, its roots and their indices."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from psigrid.codegen.runtime import Evaluator
from psigrid.solvers.numerics.intervals import UnboundableError
from psigrid.solvers.numerics.linear import LARGEST_SPECTRUM, Solve, StateMatrix, sparse_lu, symmetric_factors
from psigrid.solvers.numerics.rootfinding import RootFinder
from psigrid.solvers.numerics.slope_bounds import SlopeBounds
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.errors import SolverError


class Surface:
    def __init__(self, assembly: Assembly, most_iterations: int = 100) -> None:
        self.assembly = assembly
        self.roots, self.evaluator = RootFinder(assembly, most_iterations), Evaluator(assembly)
        self.pattern = self.roots.pattern
        self._column_starts = np.searchsorted(self.pattern.columns, np.arange(self.pattern.size + 1))

    def slopes(self, x: Floats) -> list[Floats]:
        """∇Ψ, and the values of H at the places of `pattern`."""
        return self.roots.slopes(x, self.assembly.values)

    def sparse(self, values: Floats) -> Any:
        shape = (self.pattern.size,) * 2
        return sparse.csc_array((values, self.pattern.rows, self._column_starts), shape=shape)

    def dense(self, values: Floats) -> Floats:
        matrix = np.zeros((self.pattern.size,) * 2)
        matrix[self.pattern.rows, self.pattern.columns] = values
        return matrix

    def contains(self, x: Floats) -> bool:
        return bool(((self.assembly.lower < x) & (x < self.assembly.upper)).all())

    def units(self, x: Floats) -> Floats:
        """For each state, a change that counts as large: a radian, its own size, or its room."""
        room = np.minimum(x - self.assembly.lower, self.assembly.upper - x)
        return np.minimum(room, np.where(self.assembly.is_angle, 1, np.maximum(1, np.abs(x))))

    @cached_property
    def bounds(self) -> SlopeBounds:
        return SlopeBounds.of(self.assembly)

    def rounding(self, x: Floats) -> Floats:
        """How far each entry of ∇Ψ may be off at x; zero where that is not known."""
        if not self.assembly.is_conservative:
            return np.zeros(len(x))
        try:
            with np.errstate(all="ignore"):
                return self.bounds.rounding(x)
        except UnboundableError:
            return np.zeros(len(x))

    def factors(self, values: Floats) -> tuple[Solve, Callable[[], int]] | None:
        """A solver for H, and a count of its negative eigenvalues; None if it is singular.

        With forces the count is of the modes that grow, which costs far more than the solver.
        """
        if self.assembly.is_conservative:
            found = symmetric_factors(self.sparse(values))
            return None if found is None else (found.solve, lambda: found.negatives)
        lu = sparse_lu(self.sparse(values), 0.1)
        return None if lu is None else (lu.solve, lambda: int((self.spectrum(values).real > 0).sum()))

    def spectrum(self, values: Floats) -> Any:
        """The eigenvalues of a system with forces, from the values that `slopes` gives."""
        if (size := int((~self.assembly.is_algebraic).sum())) > LARGEST_SPECTRUM:
            raise SolverError(f"Stability cannot be judged, as {size} states have too many eigenvalues")
        return np.linalg.eigvals(StateMatrix(-self.sparse(values), self.assembly.is_algebraic).matrix)

    def index(self, x: Floats) -> int | None:
        """The number of negative eigenvalues of H; None if it is singular."""
        factors = symmetric_factors(self.sparse(self.slopes(x)[1]))
        return None if factors is None else factors.negatives

    def residual(self, x: Floats) -> float:
        return float(np.abs(self.evaluator.rhs(x)).max())
