"""The cascade model in absolute angles, which are sparse and suit islands. Solvers work in these."""

from functools import cached_property

import numpy as np
import sympy as sp

from psigrid.models.grid.grid import Grid
from psigrid.models.grid.kinds import B, delta_i, delta_j, stored_energy
from psigrid.models.grid.layout import Layout
from psigrid.models.grid.regime import DEAD, FAILED, HELD, OPEN, LineModes, Regime
from psigrid.symbolic.arrays import Bools, Floats, Ints
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.rewriting import array_function

line_energy = array_function([B, delta_i], stored_energy.xreplace({delta_j: 0}))
"""The energy stored in lines, from arrays of their susceptances and angles."""


class AbsoluteSystem:
    """The state is (ω of each generator, θ of each node, η of each line); the slices say where."""

    def __init__(self, model: Grid) -> None:
        self.model, self.network = model, model.network
        generators, nodes = len(self.network.generators), len(self.network.power)
        self.size = generators + nodes + len(self.network.lines)
        self.frequency = slice(0, generators)
        self.angle = slice(generators, generators + nodes)
        self.status = slice(generators + nodes, self.size)
        self.edges = np.concatenate([self.network.virtual_ends, self.network.ends])
        """The two nodes of each virtual line, then of each line."""

    def to_paper(self, state: Floats) -> Floats:
        angles = state[..., self.angle]
        parts = state[..., self.frequency], angles[..., 1:] - angles[..., :1], state[..., self.status]
        return np.concatenate(parts, axis=-1)

    def from_paper(self, state: Floats) -> Floats:
        return np.insert(state, self.angle.start, 0.0, axis=-1)

    def flat_state(self, mode: LineModes) -> Floats:
        """The equilibrium with no load."""
        failed, _, normal = self.model.switch.roots
        state = np.zeros((*mode.shape[:-1], self.size))
        state[..., self.status] = np.where(mode == FAILED, failed, normal)
        return state

    def edge_angles(self, state: Floats) -> Floats:
        angles = state[..., self.angle]
        return angles[..., self.edges[:, 0]] - angles[..., self.edges[:, 1]]

    def loading(self, state: Floats) -> Floats:
        """λ of each line."""
        angles = self.edge_angles(state)[..., len(self.network.generators) :]
        return line_energy(self.network.susceptance, angles) / self.model.capacity

    def moving(self, regime: Regime) -> Bools:
        """The states that the dynamics may change."""
        alive = regime.anchor != DEAD
        return np.concatenate([alive[self.frequency], alive, regime.mode < HELD])

    def unknown(self, regime: Regime) -> Bools:
        """The states that an equilibrium determines: all that move, but one angle in each island."""
        unknown = self.moving(regime)
        unknown[self.angle] &= regime.anchor != np.arange(len(regime.anchor))
        return unknown

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.network, self.model.kinds, self.model.switch, self.model.capacity, reference=None)

    @cached_property
    def _extra_summands(self) -> list[sp.Expr]:
        if self.model.extra_energy == 0:
            return []
        reference, *others = self._layout.assembly.state_symbols[self.angle]
        relative = {angle: angle - reference for angle in others}
        return [summand.xreplace(relative) for summand in self.model.extra_energy.as_ordered_terms()]

    @cached_property
    def _nodes_of_states(self) -> Ints:
        """Two nodes for each state: the ends of a line, or else its own node twice."""
        own = np.concatenate([np.arange(len(self.network.generators)), np.arange(len(self.network.power))])
        return np.concatenate([np.column_stack([own, own]), self.network.ends])

    @cached_property
    def _extra_nodes(self) -> list[Ints]:
        if not self._extra_summands:
            return []
        index = {symbol: i for i, symbol in enumerate(self._layout.assembly.state_symbols)}
        used = (
            [index[s] for s in summand.free_symbols if s in index] or [0] for summand in self._extra_summands
        )
        return [self._nodes_of_states[states].ravel() for states in used]

    @cached_property
    def assembly(self) -> Assembly:
        """Each extra summand is multiplied by a gate. The gates are the last parameters."""
        gates = [sp.Symbol(f"gate {i}", real=True) for i in range(len(self._extra_summands))]
        summands = [gate * summand for gate, summand in zip(gates, self._extra_summands, strict=True)]
        return self._layout.assembly.extended(summands, self.model.extra_values | dict.fromkeys(gates, 1.0))

    def parameters(self, regime: Regime, *, extras: bool = True) -> Floats:
        values, layout = self.assembly.values.copy(), self._layout
        values[layout.power] = regime.frame_power(self.network)
        values[layout.frame] = regime.frame[self.frequency]
        values[layout.susceptance[regime.mode == OPEN]] = 0
        for position, nodes in enumerate(self._extra_nodes, len(values) - len(self._extra_nodes)):
            anchors = regime.anchor[nodes]
            values[position] = extras and anchors.min() == anchors.max() != DEAD
        return values

    def term_anchors(self, regime: Regime) -> Ints:
        """For each term of Ψ, the island that it belongs to, or DEAD if it has left the equations."""
        anchors = regime.anchor[self._nodes_of_states[:, 0]].astype(np.int64)
        anchors[self.status][regime.mode == OPEN] = DEAD
        return np.concatenate(
            [
                anchors[t.states[:, -1]] if t.kind.states else np.zeros(len(t), np.int64)
                for t in self.assembly.terms
            ]
        )
