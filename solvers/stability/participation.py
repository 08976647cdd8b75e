"""Who takes part in a mode: the product of its left and right eigenvectors, by site."""

from typing import Any

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.grid import Grid
from psigrid.solvers.stability.eigenvalue_count import Pencil
from psigrid.symbolic.arrays import Floats


class GridParticipation:
    """It works in absolute angles, since the paper's would hide the part of the reference generator."""

    def __init__(self, model: Grid) -> None:
        self._system = system = AbsoluteSystem(model)
        self._sites, assembly = model.placement.state_sites, model.placement.assembly
        # eᵀR, where e turns every angle.
        self._momentum = np.zeros(system.size)
        for sites in model.placement.classes:
            for (row, column), entry in sites.resistance.items():
                if sites.own[row].is_angle:
                    weight = sites.on_arrays(entry)(assembly.start, assembly.values)
                    self._momentum[sites.terms.states[:, column]] += weight

    def _right(self, value: complex, vector: Any) -> Any:
        """Since eᵀH = 0, an eigenvector with (sR + H) v = 0 has eᵀR v = 0. That fixes the common turn.

        With forces, the turn is that which the first generator's speed makes.
        """
        vector, is_angle = self._system.from_paper(vector), self._system.is_angle
        if not self._system.is_conservative:
            return vector + is_angle * vector[self._system.frequency.start] / (value or np.inf)
        return vector - is_angle * (self._momentum @ vector) / (self._momentum @ is_angle or np.inf)

    def by_site(self, weights: Floats) -> Floats:
        return np.bincount(self._sites, weights).astype(float)

    def of_pencil(self, pencil: Pencil, value: complex, vector: Any) -> Floats:
        weights = np.zeros(self._system.size)
        weights[pencil.states] = pencil.participation(value, self._right(value, vector)[pencil.states])
        return weights

    def of_vectors(self, value: complex, left: Any, right: Any) -> Floats:
        left = self._system.from_paper(left)
        left[self._system.angle.start] = -left @ self._system.is_angle
        weights = np.abs(left * (right := self._right(value, right)))
        # A defective eigenvalue can have left and right vectors with no state in common.
        return np.asarray(weights if weights.any() else np.abs(right))
