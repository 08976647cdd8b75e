"""J·H as a symmetric quadratic pencil Q(s) = s²M + sD + K, with M and D diagonal.

A grid has this form if each state is damped alone, or with a frequency of its own as a rotor's angle is. A
gradient system has it with M = 0. An eigenvector v gives m s² + d s + k = 0 with m = v*Mv and so on. A
complex s therefore has the real part −d/2m, at most −min D/2M. Right of that edge Q grows with s, so its
signs count the eigenvalues.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import sympy as sp
from scipy import sparse

from psigrid.codegen.functions import Expressions
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.grid.site_class import SiteClass
from psigrid.solvers.numerics.linear import symmetric_factors
from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.errors import SolverError
from psigrid.symbolic.system import EnergySystem, assembly_of


@dataclass(frozen=True, eq=False)
class Pencil:
    mass: Floats
    damping: Floats
    stiffness: Any
    states: Ints | None = None
    """For a grid, each coordinate's place in the absolute state. Its angles turn together at no cost."""

    @property
    def reach(self) -> float:
        """A bound on the size of every real eigenvalue right of the edge."""
        return 2.01 * float((abs(self.stiffness).sum(axis=1) / self.damping).max()) + 1e-300

    @property
    def edge(self) -> float:
        """Every eigenvalue right of this is real."""
        if not (heavy := self.mass > 0).any():
            return -self.reach
        return -float((self.damping[heavy] / self.mass[heavy]).min()) / 2

    def at(self, s: float) -> Any:
        return self.stiffness + sparse.diags_array(s * (s * self.mass + self.damping))

    def count_right_of(self, s: float) -> int:
        """The number of eigenvalues of J·H above s, for s right of the edge."""
        factors = symmetric_factors(self.at(s))
        if factors is None:
            raise SolverError(f"The eigenvalues right of {s:g} could not be counted.")
        # The common turn of all angles is an eigenvalue 0 of the pencil that J·H does not have.
        return factors.negatives - (self.states is not None and s < 0)

    def highest_frequency(self, left: float, leading: float) -> float:
        """A bound on Im s for Re s ≥ `left`, given that no eigenvalue lies right of `leading`.

        With g for the part of v that has mass and b for the rest, |s|² m = k_gg − k_bb − 2 Re(s) d_b, where
        d_b ≤ −2 Re(s) m and k_bb ≥ −leading d_b.
        """
        own = np.flatnonzero(self.mass)
        stiffest = (abs(self.stiffness[own][:, own]).sum(axis=1) / self.mass[own]).max()
        return float(np.sqrt(stiffest - 2 * left * (max(leading, 0) - 2 * left)))

    def participation(self, value: complex, vector: Any) -> Floats:
        """|left × right eigenvector| for each coordinate, a rotor's ω and angle taken together."""
        return np.abs(vector) ** 2 * (abs(value) * self.mass + np.abs(value * self.mass + self.damping))


def pencil_of(system: EnergySystem, jacobian: Any) -> Pencil | None:
    """The pencil with the eigenvalues of `jacobian`, if the system has one."""
    assembly = assembly_of(system)
    if not (assembly.has_constant_structure and assembly.is_conservative) or assembly.is_algebraic.any():
        return None
    if isinstance(system, GridModel):
        return _grid_pencil(grid_of(system), sparse.csr_array(jacobian))
    evaluate = Expressions(assembly).function("structure")
    structure = sparse.csr_array(ca.DM(evaluate(assembly.start, assembly.values)).sparse())
    diagonal = structure.diagonal()
    if structure.count_nonzero() > len(diagonal) or not (diagonal < 0).all():
        return None
    return Pencil(np.zeros_like(diagonal), -1 / diagonal, sparse.diags_array(1 / diagonal) @ jacobian)


class _Coordinate(NamedTuple):
    """A state whose row of H is `factor` times the row of J·H at `source`."""

    position: int
    source: int
    factor: sp.Expr
    mass: sp.Expr


def _coordinate(sites: SiteClass, block: list[int]) -> _Coordinate | None:
    kind, resistance = sites.terms.kind, sites.resistance
    if len(block) == 1:
        return _Coordinate(block[0], block[0], -resistance[block[0], block[0]], sp.S.Zero)
    for frequency, state in (block, block[::-1]) if len(block) == 2 else ():
        coupling, curvature = (
            resistance.get((state, frequency)),
            kind.hessian.get((frequency, frequency), sp.S.Zero),
        )
        if (
            (frequency, frequency) not in resistance
            and coupling == -resistance[frequency, state]
            and [place for place in kind.hessian if frequency in place] == [(frequency, frequency)]
            and curvature.is_positive
            and not curvature.has(*kind.states)
        ):
            return _Coordinate(state, frequency, -coupling, coupling**2 / curvature)
    return None


def _grid_pencil(model: Grid, jacobian: Any) -> Pencil | None:
    system, assembly = AbsoluteSystem(model), model.placement.assembly
    source, numbers = np.full(system.size, -1), np.zeros((3, system.size))
    for sites in model.placement.classes:
        for block in sites.blocks:
            if (own := _coordinate(sites, block)) is None:
                return None
            at = sites.terms.states[:, own.position]
            source[at] = sites.terms.states[:, own.source]
            for row, value in zip(
                numbers, (own.factor, own.mass, sites.resistance.get((own.position,) * 2, 0)), strict=True
            ):
                row[at] = sites.on_arrays(sp.sympify(value))(assembly.start, assembly.values)
    states, origin = np.flatnonzero(source >= 0), system.angle.start
    factor, mass, damping = numbers[:, states]
    used_elsewhere: list[Any] = [sites.terms.states[:, len(sites.own) :] for sites in model.placement.classes]
    extra = sp.sympify(model.extra_energy).free_symbols
    used_elsewhere += [
        [i for i, symbol in enumerate(assembly.state_symbols if extra else ()) if symbol in extra]
    ]
    if (
        source[origin] == origin
        or not (damping > 0).all()
        or any((source[used] < 0).any() for used in used_elsewhere)
    ):
        return None

    # J·H is in the paper's angles, which lack the origin. Its row of H follows, since a common turn is free.
    others = states[states != origin]
    rows, columns = (index - (index > origin) for index in (source[others], others))
    pinned = sparse.diags_array(factor[states != origin]) @ jacobian[rows][:, columns]
    is_angle = system.is_angle[others].astype(float)
    first = -(pinned @ is_angle)
    first[np.abs(first) < 1e-14 * (abs(pinned) @ is_angle)] = 0
    border, order = sparse.csr_array(first[None]), np.argsort(states != origin, kind="stable")
    stiffness = sparse.block_array([[[[-first @ is_angle]], border], [border.T, pinned]], format="csr")
    return Pencil(mass[order], damping[order], stiffness, states[order])
