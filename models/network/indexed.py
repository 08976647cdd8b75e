"""A network as the solvers see it: positions and arrays in place of records."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from psigrid.models.network.balance import Dispatch, dispatch
from psigrid.models.network.records import Bus, Generator, Line
from psigrid.models.network.topology import Topology
from psigrid.symbolic.arrays import Floats, Ints, frozen
from psigrid.symbolic.errors import InputError, unknown

IDLE_OUTPUT_MW = 1.0

LineNames = str | Iterable[str | tuple[object, object]]


@dataclass(frozen=True, eq=False, repr=False)
class IndexedNetwork:
    """Nodes are the generators, then the buses."""

    buses: Sequence[Bus]
    generators: Sequence[Generator]
    lines: Sequence[Line]
    name: str
    base_mva: float
    balance: str

    @cached_property
    def generator_names(self) -> tuple[str, ...]:
        return tuple(f"g{generator.number}" for generator in self.generators)

    @cached_property
    def node_names(self) -> tuple[str, ...]:
        return self.generator_names + tuple(str(bus.name) for bus in self.buses)

    @cached_property
    def line_names(self) -> tuple[str, ...]:
        return tuple(line.name for line in self.lines)

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {name: node for node, name in enumerate(self.node_names)}

    @cached_property
    def line_index(self) -> dict[str, int]:
        index = {f"{line.end}-{line.start}": position for position, line in enumerate(self.lines)}
        return index | {name: position for position, name in enumerate(self.line_names)}

    @cached_property
    def ends(self) -> Ints:
        """The two nodes of each line."""
        pairs = [(self.node_index[str(line.start)], self.node_index[str(line.end)]) for line in self.lines]
        return frozen(pairs, np.int64).reshape(-1, 2)

    @cached_property
    def virtual_ends(self) -> Ints:
        """Each generator's node and its bus's node."""
        return frozen(
            [(node, self.node_index[str(g.bus)]) for node, g in enumerate(self.generators)], np.int64
        )

    @cached_property
    def topology(self) -> Topology:
        """The graph of buses (numbered from 0) and lines."""
        return Topology(len(self.buses), self.ends - len(self.generators))

    @cached_property
    def susceptance(self) -> Floats:
        return frozen([1 / line.reactance for line in self.lines])

    @cached_property
    def virtual_susceptance(self) -> Floats:
        return frozen([1 / generator.transient_reactance for generator in self.generators])

    @property
    def synchronous_speed(self) -> float:
        return 2 * math.pi * 60

    @cached_property
    def size(self) -> Floats:
        """S of each generator."""
        return frozen(np.abs(self.dispatch.output) / 0.85)

    @cached_property
    def inertia(self) -> Floats:
        return frozen([generator.inertia for generator in self.generators])

    @cached_property
    def damping(self) -> Floats:
        """D of each generator, then T of each bus."""
        return frozen([g.damping for g in self.generators] + [bus.load_damping for bus in self.buses])

    @cached_property
    def dispatch(self) -> Dispatch:
        slack_buses = {bus.name for bus in self.buses if bus.slack}
        return dispatch(
            np.array([g.output or IDLE_OUTPUT_MW / self.base_mva for g in self.generators]),
            np.array([g.bus in slack_buses for g in self.generators]),
            math.fsum(bus.load for bus in self.buses),
            self.balance,
        )

    @cached_property
    def power(self) -> Floats:
        """P of each node: minus the balanced output, or the load."""
        return frozen(np.concatenate([-self.dispatch.output, [bus.load for bus in self.buses]]))

    @property
    def balance_note(self) -> str:
        output, rule, slack = self.dispatch
        if rule == "proportional":
            return "Balance: proportional; all outputs are scaled to meet the load."
        generator = self.generators[slack]
        return (
            f"Balance: slack; generator {generator.number} at bus {generator.bus} "
            f"gives {output[slack] * self.base_mva:.6g} MW."
        )

    def find_lines(self, names: LineNames) -> tuple[int, ...]:
        """The positions of lines given as "2-3,4-5", as a list of names, or as pairs of buses."""
        found = []
        for item in names.replace(",", " ").split() if isinstance(names, str) else names:
            name = "-".join(map(str, item)) if isinstance(item, tuple) else str(item).strip()
            if name not in self.line_index:
                raise InputError(unknown("line", name, self.line_names))
            found.append(self.line_index[name])
        return tuple(dict.fromkeys(found))

    def name_lines(self, lines: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.line_names[line] for line in lines)
