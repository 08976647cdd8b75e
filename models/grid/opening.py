"""With open breakers, a grid whose lines are out is simply a grid that lacks them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from psigrid.models.grid.attachment import Attached
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.sizing import Sizing
from psigrid.models.network.network import with_view
from psigrid.symbolic.arrays import Bools, Floats, Ints


def _on_kept(component: Attached, kept: Bools) -> Attached:
    if component.on != "line":
        return component
    stays = kept[component.sites]
    parameters = (
        own if own.is_shared else own._replace(values=own.values[stays]) for own in component.parameters
    )
    return component._replace(
        sites=(np.cumsum(kept) - 1)[component.sites[stays]], parameters=tuple(parameters)
    )


class Opened:
    """`grid` has the equations that hold once the lines `removal` are out. `failed` ones stay in."""

    def __init__(self, whole: Grid, removal: Sequence[int]) -> None:
        self.grid, self.failed = whole, tuple(removal)
        self._kept, self._nodes = np.ones(len(whole.network.lines), bool), len(whole.network.power)
        self._sites = whole.placement.state_sites
        if whole.protection.breakers != "open" or not removal:
            return
        self._kept[list(removal)] = False
        network, kept = whole.network, self._kept
        view = replace(
            network,
            reduction=network.reduction._replace(
                lines=tuple(line for line, stays in zip(network.lines, kept, strict=True) if stays),
                carried=tuple(
                    own for own, stays in zip(network.reduction.carried, kept, strict=True) if stays
                ),
                removes=tuple(map(self.positions, network.reduction.removes)),
                fixed=self.positions(network.reduction.fixed),
            ),
        )
        self.failed = ()
        self.grid = Grid(
            with_view(whole.described, view),
            whole.switch,
            Sizing(whole.sizing.rule, whole.capacity[kept] / whole.margin, floor=0.0),
            whole.margin,
            tuple(_on_kept(component, kept) for component in whole.components),
            protection=whole.protection,
            initial_state=None if whole.initial_state is None else self.state(whole.initial_state),
        )
        if whole.extra_energy != 0:
            self.grid = replace(self.grid, extra_energy=self._extra(whole), extra_values=whole.extra_values)

    def _extra(self, whole: Grid) -> sp.Expr:
        """A summand leaves with a state that it uses. A lost line's parameter stays as its number."""
        old, new = whole.layout.assembly, self.grid.layout.assembly
        gone, kept = set(old.state_symbols) - set(new.state_symbols), set(new.parameter_symbols)
        numbers = {
            s: sp.Float(v, 17)
            for s, v in zip(old.parameter_symbols, old.values, strict=True)
            if s not in kept
        }
        return sp.Add(
            *(term.xreplace(numbers) for term in sp.Add.make_args(whole.extra_energy) if not term.has(*gone))
        )

    def positions(self, lines: Sequence[int]) -> tuple[int, ...]:
        """Where these lines of the whole grid stand in `grid`, if they do."""
        return tuple(int(self._places[line]) for line in lines if self._kept[line])

    @cached_property
    def _places(self) -> Ints:
        return np.cumsum(self._kept) - 1

    def state(self, whole: Floats) -> Floats:
        """A state of the whole grid as one of `grid`, both in absolute angles."""
        return whole[np.concatenate([np.ones(self._nodes, bool), self._kept])[self._sites]]
