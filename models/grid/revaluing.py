"""A grid with other numbers for its parameters.

Each number goes back to where it came from: the network's records, the capacities, the switch or a component.
So islands, results, proofs and the fingerprint all see it.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from psigrid.models.grid.admission import admit
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.sizing import Sizing
from psigrid.models.network.injections import IDLE_OUTPUT_MW
from psigrid.models.network.network import Network, indexed, with_view
from psigrid.models.network.records import Bus, Generator, Line
from psigrid.models.network.unserved import check_sources
from psigrid.models.switch import tripping_in
from psigrid.symbolic.arrays import Bools, Floats, frozen
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.declaration import parameter_values
from psigrid.symbolic.errors import InputError, listing
from psigrid.symbolic.revaluing import in_structure, other_values, require_signs

_ROUNDING = 1e-12
_OF_THE_NETWORK = {"generator": ("P", "B", "M", "D"), "bus": ("P", "T"), "line": ("B", "phi")}


class _Change:
    def __init__(self, grid: Grid, given: Mapping[Any, float]) -> None:
        self.grid, self.old = grid, grid.assembly.values
        self.new = other_values(grid.assembly, given)
        self.position = {parameter.name: i for i, parameter in enumerate(grid.assembly.parameters)}
        self._require_allowed()
        self._balance()

    def names(self, chosen: Any) -> str:
        return listing(self.grid.assembly.parameters[i].name for i in np.arange(len(self.old))[chosen])

    def of(self, on: str, letter: str) -> Floats:
        return self.new[self.grid.placement.index(on, letter)]

    def touches(self, on: str, letter: str) -> bool:
        if letter == "phi" and not self.grid.network.shift.any():
            return False
        return bool((self.new != self.old)[self.grid.placement.index(on, letter)].any())

    def _require_allowed(self) -> None:
        grid, changed = self.grid, self.new != self.old
        may_vanish = set(grid.placement.index("generator", "D").tolist())
        for i in np.flatnonzero(changed).tolist():
            if not (i in may_vanish and self.new[i] == 0):
                parameter_values({grid.assembly.parameters[i].symbol: self.new[i]})
        if shape := [s for s in grid.switch.parameters if changed[self.position[s.name]]]:
            raise InputError(
                f"The switch's {listing(shape)} cannot change alone, as its maximum must stay at 1 and its "
                "roots follow; give psigrid.model another switch, such as psigrid.Switch.standard(a=12)."
            )
        # In the paper's angles the first generator's P is in no equation, but it balances the others.
        _require_used(grid.assembly, changed & ~np.isin(np.arange(len(changed)), grid.layout.power))
        fixed = grid.placement.index("line", "W")[grid.network.fixed]
        if changed[fixed].any():
            raise InputError(
                f"{self.names(fixed[changed[fixed]])} belongs to a transformer's star, which never trips; "
                "leave it out."
            )

    def _balance(self) -> None:
        """The first generator supplies what the others draw, as it does in the paper's coordinates."""
        power = self.grid.layout.power
        if (self.new == self.old)[power].all():
            return
        first, needed = power[0], -math.fsum(self.new[power[1:]])
        is_given = self.new[first] != self.old[first]
        if is_given and abs(self.new[first] - needed) > 1e-9 * np.abs(self.new[power]).sum():
            raise InputError(
                f"{self.names([first])} is {self.new[first]:.10g}, but the other P leave {needed:.10g}; "
                "leave it out, since the first generator takes the balance."
            )
        self.new[first] = needed

    def _generators(self) -> list[Generator]:
        """Assumed data is written down as given, so that it does not follow a new output."""
        network, outputs = self.grid.network, -self.of("generator", "P")
        moved = self.touches("generator", "P") or self.touches("bus", "P")
        idle = 0.0 if network.rules.real else IDLE_OUTPUT_MW / network.base_mva
        columns = (outputs, *(self.of("generator", letter) for letter in "MDB"), network.virtual_susceptance)
        return [
            replace(
                g,
                output=output if moved and (g.output or output != idle) else g.output,
                inertia=inertia,
                damping=damping,
                transient_reactance=float(g.transient_reactance) if new == old else 1 / new,
            )
            for g, (output, inertia, damping, new, old) in zip(
                self.grid.described.generators, np.column_stack(columns).tolist(), strict=True
            )
        ]

    def _buses(self) -> list[Bus]:
        rows = zip(self.grid.network.buses, self.of("bus", "P"), self.of("bus", "T"), strict=True)
        # The model's load may hold a shunt and inverters too.
        wanted = {bus.name: (bus.load, float(load), float(damping)) for bus, load, damping in rows}

        def changed(bus: Bus) -> Bus:
            old, new, damping = wanted.get(bus.name, (0.0, 0.0, bus.load_damping))
            return replace(bus, load=bus.load if new == old else bus.load - old + new, load_damping=damping)

        return list(map(changed, self.grid.described.buses))

    def _lines(self) -> list[Line]:
        network = self.grid.network
        turns = self.of("line", "phi") - network.shift if network.shift.any() else network.shift
        changes = zip((network.susceptance / self.of("line", "B")).tolist(), turns.tolist(), strict=True)
        wanted = dict(zip(network.line_names, changes, strict=True))

        def changed(line: Line) -> Line:
            if (change := wanted.get(line.name, (1, 0))) == (1, 0):
                return line
            return replace(line, reactance=line.reactance * change[0], shift=line.shift + change[1])

        return list(map(changed, self.grid.described.lines))

    def network(self) -> Network:
        old, outputs = self.grid.network, frozen(-self.of("generator", "P"))
        network = replace(
            self.grid.described, buses=self._buses(), generators=self._generators(), lines=self._lines()
        )
        view = replace(
            indexed(network),
            dispatch=old.dispatch._replace(output=outputs),
            size=old.size,
            normal_status=old.normal_status,
        )
        check_sources(view)
        return with_view(network, view)

    def require_followed(self, other: Grid) -> None:
        assembly = other.layout.assembly
        names, size = [parameter.name for parameter in assembly.parameters], len(assembly.parameters)
        wanted = self.new[: len(self.new) - len(other.extra_values)]
        if names != list(self.position)[: len(wanted)]:
            cause = f"With this {self.names(self.new != self.old)}, the model would have other parameters"
        elif (lost := np.abs(assembly.values - wanted) > _ROUNDING * np.abs(wanted) + 1e-14).any():
            asked = np.flatnonzero(lost & (self.new != self.old)[:size])
            cause = (
                f"{self.names(asked if asked.size else np.flatnonzero(lost))} follows from several branches"
            )
        else:
            return
        raise InputError(f"{cause}; change the network, and give that to psigrid.model.")


def _revalued_ac(grid: Grid, given: Mapping[Any, float]) -> Grid:
    """Every number is a component's. Set points stay, so the steady state moves from the power flow."""
    placement, network = grid.placement, grid.network
    values = other_values(placement.assembly, given)
    require_signs(placement.assembly, given)
    _require_used(placement.assembly, values != placement.assembly.values)
    power, count = values[placement.of_nodes("P")], len(network.generators)
    buses = tuple(
        replace(bus, load=load) for bus, load in zip(network.buses, power[count:].tolist(), strict=True)
    )
    view = replace(network, buses=buses, dispatch=network.dispatch._replace(output=frozen(-power[:count])))
    components = tuple(placement.with_numbers(own, values) for own in grid.components)
    return replace(grid, described=with_view(grid.described, view), components=components)


def _require_used(assembly: Assembly, changed: Bools) -> None:
    if (unused := np.flatnonzero(changed & assembly.is_unused)).size:
        raise InputError(
            f"No equation uses {listing(assembly.parameters[i].name for i in unused)}, as its component is "
            "replaced or it serves only to set up the model."
        )


def revalued_grid(grid: Grid, given: Mapping[Any, float]) -> Grid:
    if grid.network.rules.ac:
        return _revalued_ac(grid, given)
    change = _Change(grid, given)
    other = replace(
        grid,
        components=tuple(grid.placement.with_numbers(own, change.new) for own in grid.components),
        extra_values={s: float(change.new[change.position[s.name]]) for s in grid.extra_values},
    )
    if (rate := change.new[change.position["r"]]) != grid.switch.rate:
        other = replace(
            other, switch=tripping_in(grid.switch, tripping_in(grid.switch, 1.0).rate / float(rate))
        )
    rewired = any(change.touches(on, letter) for on, own in _OF_THE_NETWORK.items() for letter in own)
    if rewired or change.touches("line", "W"):
        # The capacities no longer follow from the network by a rule.
        other = replace(other, sizing=Sizing("given", frozen(change.of("line", "W")), floor=0.0), margin=1.0)
    if rewired:
        other = replace(other, described=change.network())
        if other.network.line_names != grid.network.line_names:
            raise InputError(
                "With these values other buses would be eliminated; change the network, and give that to "
                "psigrid.model."
            )
    change.require_followed(other)
    if grid.components and (in_structure(grid.assembly) & (change.new != change.old)).any():
        admit(other.placement)
    if grid.extra_energy != 0:
        # A parameter that may be zero is a positive symbol wherever it is not.
        symbols = (own.layout.assembly.parameter_symbols for own in (grid, other))
        other = replace(other, extra_energy=grid.extra_energy.xreplace(dict(zip(*symbols, strict=True))))
    return other
