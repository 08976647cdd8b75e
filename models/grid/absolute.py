"""The cascade model in absolute angles, which are sparse and suit islands. Solvers work in these."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from operator import methodcaller
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from psigrid.models.grid.gates import Gates
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.guards import Guards
from psigrid.models.grid.machines import Machines, machines_of
from psigrid.models.grid.regime import DEAD, FAILED, HELD, NORMAL, OPEN, LineModes, Regime, Shunt
from psigrid.models.grid.site_function import SiteFunction
from psigrid.symbolic import late_sympy as sp
from psigrid.symbolic.arrays import Bools, Floats, Ints
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.kinks import derivative
from psigrid.symbolic.memory import remembered

if TYPE_CHECKING:
    from psigrid.models.grid.gating import Gated
    from psigrid.models.grid.placement import Placement
    from psigrid.models.grid.site_class import SiteClass


def loading_of(lines: SiteClass) -> sp.Expr:
    """λ: the push on η of all but the switch itself, over W. With no switch, the current over its limit."""
    from psigrid.models.components.line_switch import SWITCH

    if SWITCH not in lines.parts:
        return lines.signal("loading")
    status = lines.symbol("eta")
    others = (part for name, part in lines.parts.items() if name != SWITCH)
    return sp.Add(*(part.energy.diff(status) + part.forces.get(status, 0) for part in others)) / lines.symbol(
        "W"
    )


def _run(indices: Ints, after: int) -> slice:
    indices = indices[indices >= 0]
    first = int(indices[0]) if len(indices) else after
    return slice(first, first + len(indices))


class _Outline(NamedTuple):
    frequency: slice
    angle: slice
    status: slice
    state_sites: Ints
    is_angle: Bools
    is_algebraic: Bools
    lower: Floats
    upper: Floats
    start: Floats
    forced_by: tuple[str, ...]


@remembered
def _outline(model: Grid) -> _Outline:
    placement, assembly = model.placement, model.placement.assembly
    frequency, angle = _run(placement.index("generator", "omega"), 0), _run(placement.of_nodes("delta"), 0)
    status = _run(placement.index("line", "eta"), angle.stop)
    masks = assembly.is_angle, assembly.is_algebraic
    start = assembly.start if model.initial_state is None else model.initial_state
    ranges = assembly.lower, assembly.upper, start
    return _Outline(frequency, angle, status, placement.state_sites, *masks, *ranges, assembly.forced_by)


class _BySite:
    """A quantity of each line, or of each site of another type, from a state."""

    def __init__(self, model: Grid, quantity: Callable[[SiteClass], sp.Expr], on: str = "line") -> None:
        placement = model.placement
        self._count, self._values = len(placement.index(on, "")), placement.assembly.values
        self._parts: list[tuple[Ints, SiteFunction]] = [
            (placement.positions(sites), sites.on_arrays(quantity(sites)))
            for sites in placement.classes
            if sites.on == on
        ]

    def __call__(self, state: Floats) -> Floats:
        values = np.empty((*state.shape[:-1], self._count))
        for sites, function in self._parts:
            values[..., sites] = function(state, self._values)
        return values


class AbsoluteSystem:
    """Every node has an angle, and every line may have a status; the slices say where. Components add more.

    `placement` and `assembly` need SymPy. All else is remembered, so that a plain run can do without it.
    """

    def __init__(self, model: Grid) -> None:
        self.model, self.network, self._nodes = model, model.network, len(model.network.power)
        outline = _outline(model)
        self.frequency, self.angle, self.status, self.state_sites = outline[:4]
        self.is_angle, self.is_algebraic, self.lower, self.upper, self.start, self.forced_by = outline[4:]
        self.is_conservative = not self.forced_by
        self.has_switches = self.status.stop > self.status.start
        self.has_relays = model.is_protected
        self.switched = slice(self.status.stop - self.status.start)
        """The lines that have a status: all, or none."""
        self.size, network = len(self.state_sites), self.network
        self.plain = np.flatnonzero(~self.is_angle)
        self.plain = self.plain[(self.plain < self.status.start) | (self.plain >= self.status.stop)]
        """The states that are neither angles nor statuses."""
        self.edges = np.concatenate([network.virtual_ends, network.ends])
        """The two nodes of each virtual line, then of each line."""
        self._site_nodes = np.concatenate([np.arange(self._nodes), network.ends[:, 0]])
        self.state_nodes = self._site_nodes[self.state_sites]
        """For each state a node of its island."""

    @property
    def identity(self) -> bytes | None:
        return self.model.identity

    @property
    def placement(self) -> Placement:
        return self.model.placement

    def to_paper(self, state: Floats) -> Floats:
        return np.delete(self.from_origin(state), self.angle.start, axis=-1)

    def from_paper(self, state: Floats) -> Floats:
        return np.insert(state, self.angle.start, 0.0, axis=-1)

    def from_origin(self, state: Floats) -> Floats:
        """The same state, turned so that the first generator's angle is zero."""
        return state - self.is_angle * state[..., [self.angle.start]]

    def flat_state(self, mode: LineModes) -> Floats:
        """Where searches begin: at rest with no load, unless the model has an initial state."""
        state = np.tile(self.start, (*mode.shape[:-1], 1))
        state[..., self.status][((mode == FAILED) | (mode == OPEN))[..., self.switched]] = (
            self.model.switch.roots[0]
        )
        return state

    def edge_angles(self, state: Floats) -> Floats:
        angles = state[..., self.angle]
        return angles[..., self.edges[:, 0]] - angles[..., self.edges[:, 1]]

    @cached_property
    def links(self) -> Ints:
        """Rows of two angles and a site: each edge, then each component's own angle with that of its node."""
        generators, first = len(self.network.generators), self.angle.start
        sites = np.concatenate([np.arange(generators), self._nodes + np.arange(len(self.network.lines))])
        own = self.angle.stop + np.flatnonzero(self.is_angle[self.angle.stop :])
        nodes = self.state_nodes[own]
        return np.vstack(
            [np.column_stack([first + self.edges, sites]), np.column_stack([own, first + nodes, nodes])]
        )

    def link_angles(self, state: Floats) -> Floats:
        return state[..., self.links[:, 0]] - state[..., self.links[:, 1]]

    def distance(self, change: Floats, regime: Regime) -> float:
        """The most by which the angle across a link in the equations, or any other state, changes."""
        across = self.link_angles(change)[self.acting(regime)[self.links[:, 2]]]
        return float(np.abs(np.append(change[~self.is_angle], across)).max(initial=0))

    def in_service(self, regime: Regime) -> Bools:
        """The links that hold their ends in step."""
        lines = (regime.mode == NORMAL) | (regime.mode == HELD)
        return np.concatenate([regime.anchor != DEAD, lines])[self.links[:, 2]]

    def acting(self, regime: Regime) -> Bools:
        """The sites whose terms are in the equations."""
        return np.concatenate([regime.anchor != DEAD, regime.mode != OPEN])

    def moving(self, regime: Regime, faults: Sequence[Shunt] = ()) -> Bools:
        """The states that the dynamics may change. While a fault is on, every status is held."""
        moving = self.acting(regime)[self.state_sites]
        moving[self.status] = (regime.mode[self.switched] < HELD) & (not faults)
        return moving

    def unknown(self, regime: Regime) -> Bools:
        """The states that an equilibrium determines: all that move, but one angle in each island."""
        unknown = self.moving(regime)
        unknown[self.angle] &= regime.anchor != np.arange(len(regime.anchor))
        return unknown

    @cached_property
    @remembered
    def loading(self) -> Callable[[Floats], Floats]:
        """λ of each line, from a state."""
        return _BySite(self.model, loading_of)

    @cached_property
    @remembered
    def _flows(self) -> Callable[[Floats], Floats]:
        return _BySite(self.model, lambda lines: lines.slope("delta_i"))

    def flows(self, state: Floats, regime: Regime) -> Floats:
        """The power on each line, from its first bus to its second."""
        return np.where(regime.mode == OPEN, 0.0, self._flows(state))

    @cached_property
    @remembered
    def end_slopes(self) -> list[Callable[[Floats], Floats]]:
        """With voltages: P into each line at its first bus and at its second, then Q/V at each."""
        names = "delta_i", "delta_j", "V_i", "V_j"
        return [_BySite(self.model, methodcaller("slope", name)) for name in names]

    @cached_property
    @remembered
    def guards(self) -> Guards:
        return Guards(self.placement, self.model.relays[0])

    def of_generators(self, signal: str, state: Floats) -> Floats:
        """NaN for those that lack it."""
        return self._of_generators(signal)(state)

    @remembered
    def _of_generators(self, signal: str) -> Callable[[Floats], Floats]:
        return _BySite(self.model, methodcaller("signal", signal), "generator")

    def _by_state(self, forces: Callable[[SiteClass], dict[int, sp.Expr] | None]) -> Floats:
        """NaN at the sites for which `forces` gives None."""
        assembly, values = self.placement.assembly, np.zeros(self.size)
        for sites in self.placement.classes:
            if (own := forces(sites)) is None:
                values[sites.terms.states[:, : len(sites.own)]] = np.nan
            for position, force in (own or {}).items():
                values[sites.terms.states[:, position]] = sites.on_arrays(force)(
                    assembly.start, assembly.values
                )
        return values

    @cached_property
    @remembered
    def drive(self) -> Floats:
        """How each entry of ∇Ψ changes with the P of its node."""
        from psigrid.models.grid.site_class import POWER

        def forces(sites: SiteClass) -> dict[int, sp.Expr]:
            slopes = sites.terms.kind.gradient[: len(sites.own)] if sites.on != "line" else ()
            return {position: slope.diff(POWER) for position, slope in enumerate(slopes) if slope.has(POWER)}

        return self._by_state(forces)

    @cached_property
    @remembered
    def drag(self) -> Floats:
        """How each entry of ∇Ψ changes with the speed of its island's frame."""
        return self._by_state(lambda sites: sites.drag)

    @cached_property
    def node_damping(self) -> Floats:
        """Each node's extra demand per rad/s of its island: D, T, or D + K with a governor."""
        return np.bincount(self.state_nodes[self.is_angle], self.drag[self.is_angle], self._nodes).astype(
            float
        )

    @cached_property
    @remembered
    def machines(self) -> Machines:
        return machines_of(self.placement, self.start)

    @cached_property
    @remembered
    def line_stiffness(self) -> Floats:
        """How fast each line's flow grows with its angle, where searches begin."""

        def stiffness(lines: SiteClass) -> sp.Expr:
            flow = lines.slope("delta_i")
            return derivative(flow, lines.symbol("delta_i")) if flow != 0 else flow

        return _BySite(self.model, stiffness)(self.start)

    @cached_property
    def faulted(self) -> Grid:
        """The grid whose equations hold while a fault is on. It has the same states."""
        from psigrid.models.components.fault import fault, impedance_loads
        from psigrid.models.grid.attachment import attach

        if any(component.name == fault.name for component in self.model.components):
            return self.model
        buses = slice(len(self.network.generators), None)
        shares = dict(
            zip(self.network.node_names[buses], self.drive[self.angle][buses].tolist(), strict=True)
        )
        added = (attach(component, self.network) for component in (fault, impedance_loads(shares)))
        return replace(self.model, components=(*self.model.components, *added))

    @cached_property
    def _gated(self) -> Gated:
        from psigrid.models.grid.gating import Gated

        return Gated(self.placement, self.model.extra_energy, self.model.extra_values)

    @cached_property
    @remembered
    def _gates(self) -> Gates:
        return self._gated.gates

    @property
    def assembly(self) -> Assembly:
        """The equations of every regime at once, which `parameters` chooses from."""
        return self._gated.assembly

    def parameters(self, regime: Regime, faults: Sequence[Shunt] = (), *, extras: bool = True) -> Floats:
        return self._gates.parameters(regime, self.acting(regime), faults, extras=extras)

    def term_anchors(self, regime: Regime) -> Ints:
        """For each term of Ψ, the island that it belongs to, or DEAD if it has left the equations."""
        anchors = np.where(self.acting(regime), regime.anchor[self._site_nodes], DEAD).astype(np.int64)
        return anchors[self._gates.term_sites]
