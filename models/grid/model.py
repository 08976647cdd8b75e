"""The cascade model of one network, as users see it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from psigrid.models.grid.grid import Grid
from psigrid.models.network.network import Network
from psigrid.models.switch import Switch
from psigrid.symbolic import late_sympy as sp
from psigrid.symbolic.arrays import Named
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.declaration import parameter_values, require_declared, require_distinct, scalar
from psigrid.symbolic.errors import InputError, listing, unknown
from psigrid.symbolic.system import EnergySystem


class GridModel(EnergySystem):
    """The energy system of a network with its capacities and switch. Make one with `psigrid.model`.

    Its states are the paper's: ω of each generator, δ of each node but the first generator, η of each line.
    Those of further components follow.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def __reduce__(self) -> tuple[Any, ...]:
        return GridModel, (self._grid,)

    @property
    def name(self) -> str:
        return self._grid.network.name

    @property
    def network(self) -> Network:
        return self._grid.described

    @property
    def switch(self) -> Switch:
        return self._grid.switch

    @property
    def capacity(self) -> Named:
        """W of each line."""
        return Named(self._grid.network.line_names, self._grid.capacity)

    def frequency(self, generator: int | str) -> sp.Symbol:
        """The symbol ω of a `generator`, given as 2 or "g2"."""
        names, name = self._grid.network.generator_names, f"g{str(generator).removeprefix('g')}"
        if name not in names:
            raise InputError(unknown("generator", name, names))
        return self.states[names.index(name)]

    def angle(self, node: int | str) -> sp.Expr:
        """The symbol δ of a `node`: a bus, or a generator given as "g2". The first generator's is zero."""
        if (position := self._grid.network.node_index.get(str(node))) is None:
            raise InputError(unknown("node", node, self._grid.network.node_names))
        return self.states[self._grid.layout.angle[position]] if position else sp.S.Zero

    def status(self, line: str) -> sp.Symbol:
        """The symbol η of a `line`."""
        return self.states[self._grid.layout.status[self._grid.network.find_line(line)]]

    def with_values(self, values: Mapping[Any, float]) -> GridModel:
        """A copy in which the parameters in `values`, given as symbols or names, have other numbers.

        Nothing is derived or compiled again. The first generator takes any change in the other P. All else
        stays, the capacities too. The switch's own parameters, such as a and b, are refused.

            stronger = model.with_values({"W_3-4": 0.06, "P_14": 0.2})
        """
        from psigrid.models.grid.revaluing import revalued_grid

        return GridModel(revalued_grid(self._grid, values))

    def with_energy(self, term: sp.Expr, parameters: Mapping[sp.Symbol, float] | None = None) -> GridModel:
        """A model whose Ψ has `term` added, in this model's symbols and in new `parameters`.

        The capacities stay. When the network splits, a summand whose states no longer lie in one live
        island leaves the equations, as a failed line does.
        """
        self._assembly.require_conservative("A term that is no component")
        term, values = scalar(term, "The extra term"), parameter_values(parameters or {})
        if missing := [symbol for symbol, value in values.items() if np.isnan(value)]:
            raise InputError(f"The parameter {listing(missing)} has no number; give it one.")
        declared = [*self.states, *self.parameters, *values]
        require_distinct(declared)
        require_declared(term, declared, "The extra term")
        if powers := term.free_symbols & {self.parameters[i] for i in self._grid.layout.power}:
            names = listing(sorted(map(str, powers)))
            raise InputError(f"The extra term cannot use {names}, which islands change; use a new parameter.")
        grid = self._grid
        return GridModel(
            replace(grid, extra_energy=grid.extra_energy + term, extra_values={**grid.extra_values, **values})
        )

    @cached_property
    def _assembly(self) -> Assembly:  # type: ignore[override]
        return self._grid.assembly


def grid_of(model: GridModel) -> Grid:
    return model._grid
