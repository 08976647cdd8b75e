"""Generators, buses or lines that have the same components, and so the same local equations."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import sympy as sp

from psigrid.models.grid.attachment import OwnState
from psigrid.models.grid.site_function import SiteFunction
from psigrid.symbolic.arrays import Ints
from psigrid.symbolic.forces import Equations
from psigrid.symbolic.terms import Terms

POWER, ACTIVE, REACTIVE = sp.symbols("P P_e Q_e", real=True)
TERMINALS = {"generator": (-1, "_bus"), "bus": (1, ""), "line": (1, "_i")}
"""For each type of site, the sign of its power against what it draws, and the suffix of the bus."""


def terminal_power(on: str, symbols: Mapping[str, sp.Symbol]) -> dict[sp.Symbol, tuple[sp.Expr, sp.Symbol]]:
    """P_e, and with voltages Q_e: each as a factor on the site's share of ∇Ψ + f at a state of its bus."""
    sign, suffix = TERMINALS[on]
    voltage = symbols.get(f"V{suffix}")
    reactive = {} if voltage is None else {REACTIVE: (sign * voltage, voltage)}
    return {ACTIVE: (sp.Integer(sign), symbols[f"delta{suffix}"])} | reactive


def _summed(items: Iterable[tuple[Any, sp.Expr]]) -> dict[Any, sp.Expr]:
    sums: dict[Any, sp.Expr] = {}
    for place, entry in items:
        sums[place] = sums.get(place, sp.S.Zero) + entry
    return {place: entry for place, entry in sums.items() if entry != 0}


@dataclass(frozen=True, eq=False)
class SiteClass:
    """States go by their position in `terms`."""

    on: str
    sites: Ints
    """Nodes, or for lines their positions plus the number of nodes."""
    terms: Terms
    """A site's whole share of Ψ. Its states are the site's `own`, then those of its buses."""
    own: tuple[OwnState, ...]
    parts: dict[str, Equations]
    """By component, with signals and drives written out."""
    algebraic: frozenset[int]
    rate_only_at_buses: frozenset[int]
    movers: dict[str, set[int]]
    """For each component, the own states that it declares, or whose entries of J it gives or replaces."""

    @cached_property
    def energies(self) -> dict[str, sp.Expr]:
        return {name: part.energy for name, part in self.parts.items()}

    @cached_property
    def structure(self) -> dict[tuple[int, int], sp.Expr]:
        """A site's block of J. J has no other entries. An algebraic state loses its damping."""
        at = self.terms.kind.states.index
        sums = _summed(((at(a), at(b)), e) for p in self.parts.values() for (a, b), e in p.structure.items())
        return {(i, j): entry for (i, j), entry in sums.items() if i != j or i not in self.algebraic}

    @cached_property
    def forces(self) -> dict[int, sp.Expr]:
        at = self.terms.kind.states.index
        return _summed((at(s), force) for part in self.parts.values() for s, force in part.forces.items())

    @cached_property
    def rates(self) -> dict[int, sp.Expr]:
        at = self.terms.kind.states.index
        return _summed((at(s), rate) for part in self.parts.values() for s, rate in part.rates.items())

    @cached_property
    def rate_only(self) -> frozenset[int]:
        """The states that J does not move, and that are not algebraic."""
        moved = {position for place in self.structure for position in place} | self.algebraic
        return frozenset(range(len(self.own))) - moved | self.rate_only_at_buses

    @cached_property
    def pushes(self) -> list[sp.Expr]:
        """The site's share of ∇Ψ + f."""
        return [slope + self.forces.get(i, 0) for i, slope in enumerate(self.terms.kind.gradient)]

    @cached_property
    def residuals(self) -> list[sp.Expr]:
        """The site's share of F, where R ẋ + F = 0."""
        rows = [sp.S.Zero if i in self.rate_only else push for i, push in enumerate(self.pushes)]
        for (i, j), entry in (self.resistance | {(i, i): 1 for i in self.rate_only_at_buses}).items():
            rows[i] -= entry * self.rates.get(j, 0)
        return rows

    def symbol(self, name: str) -> sp.Symbol:
        kind = self.terms.kind
        return next(symbol for symbol in kind.states + kind.parameters if symbol.name == name)

    def signal(self, name: str) -> sp.Expr:
        """What the name stands for: a signal, a drive or a parameter. NaN if the site has none of them."""
        given = (item for part in self.parts.values() for item in (part.signals | part.drives).items())
        found = chain(given, ((symbol, symbol) for symbol in self.terms.kind.parameters))
        return next((value for symbol, value in found if symbol.name == name), sp.nan)

    def slope(self, name: str) -> sp.Expr:
        """The site's share of ∇Ψ + f at one of its states; zero if it has none of that name."""
        states = self.terms.kind.states
        return next((push for s, push in zip(states, self.pushes, strict=True) if s.name == name), sp.S.Zero)

    @property
    def has_constant_structure(self) -> bool:
        return not any(entry.has(*self.terms.kind.states) for entry in self.structure.values())

    @cached_property
    def blocks(self) -> list[list[int]]:
        """The sets of own states that J joins."""
        blocks = [{i} for i in range(len(self.own)) if i not in self.rate_only | self.algebraic]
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
        """R = −J⁻¹, with 1 for a state that has only a rate, and a row of zeros for an algebraic one."""
        inverse = {place: entry for block in self.blocks for place, entry in self.inverted(block).items()}
        return inverse | {(i, i): sp.S.One for i in sorted(self.rate_only) if i < len(self.own)}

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
