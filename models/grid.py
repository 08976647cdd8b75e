"""The cascade model of one network."""

import hashlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from psigrid.models.kinds import Kinds, cascade_kinds
from psigrid.models.layout import Layout
from psigrid.models.network import Network
from psigrid.models.sizing import Sizing
from psigrid.models.switch import Switch
from psigrid.symbolic.arrays import Named, frozen
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.declaration import parameter_values, require_declared, require_distinct, scalar
from psigrid.symbolic.errors import InputError, listing, unknown
from psigrid.symbolic.system import EnergySystem


class GridModel(EnergySystem):
    """The energy system of a network with its capacities and switch. Make one with `psigrid.model`.

    Its states are the paper's: ω of each generator, δ of each node but the first generator, η of each line.
    """

    def __init__(
        self,
        network: Network,
        switch: Switch,
        sizing: Sizing,
        margin: float,
        extra_energy: sp.Expr = sp.S.Zero,
        extra_values: Mapping[sp.Symbol, float] | None = None,
    ) -> None:
        self._network, self._switch, self._sizing, self._margin = network, switch, sizing, margin
        self._capacity = frozen(sizing.capacity(margin))
        self._extra_energy, self._extra_values = extra_energy, dict(extra_values or {})
        reserved = {"omega", "delta_i", "delta_j", "eta", "B", "W", "r"}
        if clashes := reserved & set(map(str, switch.parameters)):
            raise InputError(
                f"The model already uses the symbol {listing(sorted(clashes))}; rename the switch's."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        own = self._network, self._switch, self._sizing, self._margin
        return GridModel, (*own, self._extra_energy, self._extra_values)

    @property
    def name(self) -> str:
        return self._network.name

    @property
    def network(self) -> Network:
        return self._network

    @property
    def switch(self) -> Switch:
        return self._switch

    @property
    def capacity(self) -> Named:
        """W of each line."""
        return Named(self._network._line_names, self._capacity)

    def frequency(self, generator: int | str) -> sp.Symbol:
        """The symbol ω of a generator, given as 2 or "g2"."""
        names, name = self._network._generator_names, f"g{str(generator).removeprefix('g')}"
        if name not in names:
            raise InputError(unknown("generator", name, names))
        return self.states[names.index(name)]

    def angle(self, node: int | str) -> sp.Expr:
        """The symbol δ of a bus, or of a generator given as "g2". The first generator's is zero."""
        if (position := self._network._node_index.get(str(node))) is None:
            raise InputError(unknown("node", node, self._network._node_names))
        return self.states[self._layout.angle[position]] if position else sp.S.Zero

    def status(self, line: str) -> sp.Symbol:
        """The symbol η of a line."""
        return self.states[self._layout.status[self._network._find_lines([line])[0]]]

    def with_energy(self, term: sp.Expr, parameters: Mapping[sp.Symbol, float] | None = None) -> "GridModel":
        """A model whose Ψ has `term` added, in this model's symbols and in new `parameters`.

        The capacities stay. When the network splits, a summand whose states no longer lie in one live
        island leaves the equations, as a failed line does.
        """
        term, values = scalar(term, "The extra term"), parameter_values(parameters or {})
        if missing := [symbol for symbol, value in values.items() if np.isnan(value)]:
            raise InputError(f"The parameter {listing(missing)} has no number; give it one.")
        declared = [*self.states, *self.parameters, *values]
        require_distinct(declared)
        require_declared(term, declared, "The extra term")
        if powers := term.free_symbols & {self.parameters[i] for i in self._layout.power}:
            names = listing(sorted(map(str, powers)))
            raise InputError(f"The extra term cannot use {names}, which islands change; use a new parameter.")
        own = self._network, self._switch, self._sizing, self._margin
        return GridModel(*own, self._extra_energy + term, self._extra_values | values)

    # What follows serves psigrid's solvers.

    def _with_margin(self, margin: float) -> "GridModel":
        return GridModel(
            self._network, self._switch, self._sizing, margin, self._extra_energy, self._extra_values
        )

    @cached_property
    def _kinds(self) -> Kinds:
        return cascade_kinds(self._switch)

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._network, self._kinds, self._switch, self._capacity, reference=0)

    @cached_property
    def _assembly(self) -> Assembly:  # type: ignore[override]
        summands = [] if self._extra_energy == 0 else self._extra_energy.as_ordered_terms()
        return self._layout.assembly.extended(summands, self._extra_values)

    @cached_property
    def _fingerprint(self) -> str:
        """Tells models apart. Sweep folders store it, so what goes into it is part of their format."""
        network, switch = self._network, self._switch
        numbers: list[Any] = [
            network._power,
            network._susceptance,
            network._virtual_susceptance,
            network._inertia,
        ]
        numbers += [network._damping, [network.base_mva, self._margin, switch.rate]]
        numbers += [list(switch.parameters.values()), list(self._extra_values.values())]
        # The n-1 capacities follow from the rest, and their last digits differ between machines.
        numbers += [] if self._sizing.rule.startswith("n-1") else [self._capacity]
        parts = [" ".join(f"{value + 0.0:.10e}" for value in array) for array in numbers]
        parts += [" ".join(network._node_names + network._line_names), str(network._virtual_ends.tolist())]
        parts += [self._sizing.rule, str(self._extra_energy)]
        parts += [
            " ".join(f"{value:.8e}" for value in switch._numeric(switch.function)([0.1, 0.3, 0.6, 0.8]))
        ]
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()
