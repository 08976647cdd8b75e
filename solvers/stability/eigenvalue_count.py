"""J·H as a symmetric quadratic pencil Q(s) = s²M + sD + K, with M and D diagonal.

A grid has this form in its absolute angles and its statuses, and a gradient system has it with M = 0. An
eigenvector v gives m s² + d s + k = 0 with m = v*Mv and so on. A complex s therefore has the real part
−d/2m, at most −min D/2M. Right of that edge Q grows with s, so its signs count the eigenvalues.
"""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from psigrid.codegen.functions import Expressions
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.solvers.numerics.linear import symmetric_factors
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import SolverError
from psigrid.symbolic.system import EnergySystem, assembly_of


@dataclass(frozen=True, eq=False)
class Pencil:
    """The first `generators` coordinates have mass. The first `nodes` can turn together at no cost."""

    mass: Floats
    damping: Floats
    stiffness: Any
    generators: int = 0
    nodes: int = 0

    @property
    def reach(self) -> float:
        """A bound on the size of every real eigenvalue right of the edge."""
        return 2.01 * float((abs(self.stiffness).sum(axis=1) / self.damping).max()) + 1e-300

    @property
    def edge(self) -> float:
        """Every eigenvalue right of this is real."""
        if not self.generators:
            return -self.reach
        return -float((self.damping[: self.generators] / self.mass[: self.generators]).min()) / 2

    def count_right_of(self, s: float) -> int:
        """The number of eigenvalues of J·H above s, for s right of the edge."""
        factors = symmetric_factors(self.stiffness + sparse.diags_array(s * (s * self.mass + self.damping)))
        if factors is None:
            raise SolverError(f"The eigenvalues right of {s:g} could not be counted.")
        # The common turn of all angles is an eigenvalue 0 of the pencil that J·H does not have.
        return factors.negatives - (self.nodes > 0 and s < 0)

    def highest_frequency(self, left: float, leading: float) -> float:
        """A bound on Im s for Re s ≥ `left`, given that no eigenvalue lies right of `leading`.

        With g for the generators' part of v and b for the rest, |s|² m = k_gg − k_bb − 2 Re(s) d_b, where
        d_b ≤ −2 Re(s) m and k_bb ≥ −leading d_b.
        """
        own = slice(self.generators)
        stiffest = (abs(self.stiffness[own, own]).sum(axis=1) / self.mass[own]).max()
        return float(np.sqrt(stiffest - 2 * left * (max(leading, 0) - 2 * left)))

    def participation(self, value: complex, vector: Any) -> Floats:
        """|left × right eigenvector| for each coordinate, a generator's ω and angle taken together."""
        if self.nodes:
            frequency, vector = vector[: self.generators], np.insert(vector[self.generators :], 0, 0)
            # The rows of Q(s)v = 0 add up to this, which gives back the first generator's own angle.
            drag = self.damping[: self.nodes]
            momentum = self.mass[: self.generators] @ frequency + drag @ vector[: self.nodes]
            vector[: self.nodes] -= momentum / drag.sum()
        return np.abs(vector) ** 2 * (abs(value) * self.mass + np.abs(value * self.mass + self.damping))


def pencil_of(system: EnergySystem, jacobian: Any) -> Pencil | None:
    """The pencil with the eigenvalues of `jacobian`, if the system has one."""
    assembly = assembly_of(system)
    if not assembly.has_constant_structure:
        return None
    evaluate = Expressions(assembly).function("structure")
    structure = sparse.csr_array(ca.DM(evaluate(assembly.start, assembly.values)).sparse())
    if isinstance(system, GridModel):
        return _grid_pencil(grid_of(system), structure, sparse.csr_array(jacobian))
    diagonal = structure.diagonal()
    if structure.count_nonzero() > len(diagonal) or not (diagonal < 0).all():
        return None
    return Pencil(np.zeros_like(diagonal), -1 / diagonal, sparse.diags_array(1 / diagonal) @ jacobian)


def _grid_pencil(model: Grid, structure: Any, jacobian: Any) -> Pencil | None:
    generators, nodes = len(model.network.generators), len(model.network.power)
    extra = model.extra_energy.free_symbols
    if extra and not extra.isdisjoint(model.assembly.state_symbols[:generators]):
        return None
    inertia, rest = model.network.inertia, slice(2 * generators - 1, None)
    drag = -1 / structure.diagonal()[rest]
    # Each row of J·H that holds a force is a row of H, divided by an inertia or a damping.
    forces = sparse.vstack([jacobian[1:generators], jacobian[rest]], format="csr")[:, generators:]
    pinned = sparse.diags_array(-np.concatenate([inertia[1:], drag])) @ forces
    is_angle = np.arange(pinned.shape[0]) < nodes - 1
    first = -(pinned @ is_angle.astype(float))
    first[np.abs(first) < 1e-14 * (abs(pinned) @ is_angle.astype(float))] = 0
    border = sparse.csr_array(first[None])
    stiffness = sparse.block_array([[[[-first @ is_angle]], border], [border.T, pinned]], format="csr")
    damping = np.concatenate([-inertia * jacobian.diagonal()[:generators], drag])
    return Pencil(np.concatenate([inertia, np.zeros_like(drag)]), damping, stiffness, generators, nodes)
