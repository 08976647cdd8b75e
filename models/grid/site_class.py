"""Generators, buses or lines that have the same components, and so the same local equations."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from psigrid.models.grid.attachment import OwnState
from psigrid.models.grid.site_function import SiteFunction
from psigrid.symbolic.arrays import Ints
from psigrid.symbolic.terms import Terms

POWER = sp.Symbol("P", real=True)


@dataclass(frozen=True, eq=False)
class SiteClass:
    on: str
    sites: Ints
    """Nodes, or for lines their positions plus the number of nodes."""
    terms: Terms
    """A site's whole share of Ψ. Its states are the site's `own`, then those of its buses."""
    own: tuple[OwnState, ...]
    structure: dict[tuple[int, int], sp.Expr]
    """A site's block of J, by position among its own states. J has no other entries."""
    energies: dict[str, sp.Expr]
    """The terms of Ψ, by component."""
    movers: dict[str, set[int]]
    """For each component, the own states that it declares, or whose entries of J it gives or replaces."""

    def symbol(self, name: str) -> sp.Symbol:
        kind = self.terms.kind
        return next(symbol for symbol in kind.states + kind.parameters if symbol.name == name)

    def slope(self, name: str) -> sp.Expr:
        """The derivative of a site's energy by one of its states; zero if it has none of that name."""
        kind = self.terms.kind
        return next((d for s, d in zip(kind.states, kind.gradient, strict=True) if s.name == name), sp.S.Zero)

    @property
    def has_constant_structure(self) -> bool:
        return not any(entry.has(*self.terms.kind.states) for entry in self.structure.values())

    @cached_property
    def blocks(self) -> list[list[int]]:
        """The sets of own states that J joins."""
        blocks = [{position} for position in range(len(self.own))]
        for place in self.structure:
            joined = [block for block in blocks if not block.isdisjoint(place)]
            blocks = [block for block in blocks if block not in joined] + [set().union(*joined)]
        return sorted(map(sorted, blocks))

    def inverted(self, block: list[int]) -> dict[tuple[int, int], sp.Expr]:
        """Raises ValueError if the block is singular."""
        matrix = sp.Matrix([[self.structure.get((row, column), 0) for column in block] for row in block])
        if len(block) > 2:
            inverse = matrix.inv()
        else:
            # The general method's imports would slow every command's start.
            a, b, c, d = matrix if len(block) == 2 else (*matrix, 0, 0, 1)
            if (determinant := a * d - b * c) == 0:
                raise ValueError("singular")
            inverse = sp.Matrix([[d, -b], [-c, a]]) / determinant
        places = ((i, j) for i in range(len(block)) for j in range(len(block)))
        return {(block[i], block[j]): -inverse[i, j] for i, j in places if inverse[i, j] != 0}

    @cached_property
    def resistance(self) -> dict[tuple[int, int], sp.Expr]:
        """R = −J⁻¹, with which the dynamics reads R ẋ = −∇Ψ."""
        return {place: entry for block in self.blocks for place, entry in self.inverted(block).items()}

    @cached_property
    def drag(self) -> dict[int, sp.Expr] | None:
        """R e, where e turns every angle: the force that opposes a common turn at unit speed.

        None if it depends on the states. An unbalanced island then has no frame in which it is of energy
        form.
        """
        drag: dict[int, sp.Expr] = {}
        for (row, column), entry in self.resistance.items():
            if self.own[column].is_angle:
                drag[row] = drag.get(row, sp.S.Zero) + entry
        return None if any(force.has(*self.terms.kind.states) for force in drag.values()) else drag

    def frame_energy(self, speed: sp.Expr) -> sp.Expr:
        """What Ψ gains in a frame that turns at this speed: ẋ − Ωe = J∇(Ψ + Ω (R e)·x).

        A constant completes each square, so that ½Mω² becomes ½M(ω − Ω)².
        """
        kind, total = self.terms.kind, sp.S.Zero
        for position, force in (self.drag or {}).items():
            total += speed * force * kind.states[position]
            curvature = kind.hessian.get((position, position), sp.S.Zero)
            if not self.own[position].is_angle and curvature.is_positive and not curvature.has(*kind.states):
                total += (speed * force) ** 2 / (2 * curvature)
        return total

    def on_arrays(self, expression: sp.Expr) -> SiteFunction:
        return SiteFunction(self.terms, expression)
