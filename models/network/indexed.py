"""A network as the solvers see it: positions and arrays in place of records."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from psigrid.models.network.balance import Dispatch
from psigrid.models.network.elimination import Reduction
from psigrid.models.network.injections import INFINITE_SIZE, POWER_FACTOR
from psigrid.models.network.naming import LineNames as LineNames
from psigrid.models.network.naming import Naming
from psigrid.models.network.presets import Rules
from psigrid.models.network.records import Bus, Generator, Line, tapped_reactance
from psigrid.models.network.topology import Topology
from psigrid.symbolic.arrays import Bools, Floats, Ints, frozen
from psigrid.symbolic.errors import InputError, listing


@dataclass(frozen=True, eq=False, repr=False)
class IndexedNetwork:
    """Nodes are the generators, then the buses. The records hold only what the preset takes into the model.

    `branches` are the lines that users name. The model's `lines` differ only where buses were eliminated.
    """

    buses: Sequence[Bus]
    generators: Sequence[Generator]
    branches: Sequence[Line]
    reduction: Reduction
    dispatch: Dispatch
    size: Floats
    name: str
    base_mva: float
    balance: str
    preset: str
    rules: Rules
    synchronous_speed: float
    # What each 1/x is divided by.
    normal_status: float = 1.0
    # Under `ac`, the generators that are at one in the power flow.
    at_reactive_limit: tuple[str, ...] = ()

    def at_status(self, status: float) -> "IndexedNetwork":
        """The network for a switch whose no-load normal status is `status`.

        Under `real` each B is divided by it, so that a lightly loaded line has its true reactance.
        """
        unchanged = not self.rules.real or self.rules.ac or status == self.normal_status
        return self if unchanged else replace(self, normal_status=status)

    @property
    def lines(self) -> Sequence[Line]:
        return self.reduction.lines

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
        return Topology(len(self.buses), self.ends - len(self.generators), self.reduction.fixed)

    @cached_property
    def susceptance(self) -> Floats:
        """B of each line. Only a `fixed` line's can be negative."""
        return frozen([1 / tapped_reactance(line) / self.normal_status for line in self.lines])

    @cached_property
    def shift(self) -> Floats:
        """φ of each line, whose stored energy is B (1 − cos(δ_low − δ_high − φ))."""
        return frozen([line.shift for line in self.lines])

    @cached_property
    def rating(self) -> Floats:
        """Of each line; infinite where it has none."""
        return frozen([line.rating or np.inf for line in self.lines])

    @cached_property
    def fixed(self) -> Bools:
        """The lines that are parts of an eliminated star: they never trip, and are not removed singly."""
        return frozen(np.isin(np.arange(len(self.lines)), self.reduction.fixed), bool)

    @cached_property
    def virtual_susceptance(self) -> Floats:
        return frozen([1 / generator.transient_reactance for generator in self.generators])

    @cached_property
    def inertia(self) -> Floats:
        return frozen([generator.inertia for generator in self.generators])

    @cached_property
    def damping(self) -> Floats:
        """D of each generator, then T of each bus."""
        return frozen([g.damping for g in self.generators] + [bus.load_damping for bus in self.buses])

    @cached_property
    def power(self) -> Floats:
        """P of each node: minus the balanced output, or the load."""
        return frozen(np.concatenate([-self.dispatch.output, [bus.load for bus in self.buses]]))

    @cached_property
    def most_output(self) -> Floats:
        """Pmax of each generator, and at least its balanced output.

        Where the case gives none, a generator on a slack bus can carry the whole load, a condenser nothing,
        and any other what its size implies.
        """
        slack_buses = {bus.name for bus in self.buses if bus.slack}
        demand = math.fsum(max(bus.load, 0.0) for bus in self.buses)

        def limit(generator: Generator, size: float) -> float:
            if generator.infinite:
                return INFINITE_SIZE * float(self.size.sum())
            if generator.most_output is not None:
                return generator.most_output
            own = POWER_FACTOR * size if generator.output > 0 else 0.0
            return max(own, demand) if generator.bus in slack_buses else own

        return frozen(np.maximum(list(map(limit, self.generators, self.size)), self.dispatch.output))

    @property
    def balance_note(self) -> str:
        output, rule, slack = self.dispatch
        if rule == "proportional":
            largest = int(np.argmax([abs(g.output) for g in self.generators]))
            scheduled = self.generators[largest].output
            factor = f" by {output[largest] / scheduled:.4g}" if scheduled else ""
            return f"Balance: proportional; all outputs are scaled{factor} to meet the load."
        generator = self.generators[slack]
        if self.rules.ac:
            return f"Balance: slack; generator {generator.number} at bus {generator.bus} takes the losses."
        return (
            f"Balance: slack; generator {generator.number} at bus {generator.bus} "
            f"gives {output[slack] * self.base_mva:.6g} MW."
        )

    @cached_property
    def naming(self) -> Naming:
        return Naming(self.branches, self.reduction)

    @cached_property
    def branch_names(self) -> tuple[str, ...]:
        return tuple(branch.name for branch in self.branches)

    @cached_property
    def branch_rating(self) -> Floats:
        return frozen([branch.rating or np.inf for branch in self.branches])

    @cached_property
    def outages(self) -> tuple[tuple[int, ...], ...]:
        """The lines that go with each branch, without repeats: branches in series are one outage."""
        return tuple(dict.fromkeys(self.reduction.removes))

    def branch_flows(self, flows: Floats) -> Floats:
        """The flow in each branch from that in each line, along the last axis. Both run from low to high."""
        return self.naming.branch_flows(flows)

    def find_lines(self, names: LineNames) -> tuple[int, ...]:
        """The lines that go with branches given as "2-3,4-5", as names, or as pairs of buses."""
        return self.naming.find(names)

    def find_line(self, name: str | tuple[object, object]) -> int:
        """As `find_lines`, where only one line will do."""
        if len(found := self.find_lines([name])) > 1:
            parts = listing(self.line_names[line] for line in found)
            raise InputError(f"{name} stands for several lines of the model; give one of {parts}.")
        return found[0]

    def name_lines(self, lines: Iterable[int]) -> tuple[str, ...]:
        """The branches that these lines stand for. All the parts that go with a star's leg give one name."""
        return self.naming.names(lines)
