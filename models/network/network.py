"""The validated, immutable network."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.records import Bus, Generator, Line
from psigrid.symbolic.errors import InputError, listing, positive

STAND_IN_REACTANCE = 1e-4


@dataclass(frozen=True, repr=False)
class Network:
    """Buses, generators and lines, checked and reduced to what the model needs.

    A reactance ≤ 0 becomes 0.0001 and parallel lines are merged. `generators` keep their scheduled
    outputs; the model uses them after balancing by the rule `balance`. `notes` tell what was changed or
    left out on the way here.
    """

    buses: Sequence[Bus]
    generators: Sequence[Generator]
    lines: Sequence[Line]
    _: KW_ONLY
    name: str = "network"
    base_mva: float = 100.0
    balance: str = "auto"
    credit: str = ""
    notes: Sequence[str] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        for kind, name in ((Bus, "buses"), (Generator, "generators"), (Line, "lines")):
            object.__setattr__(self, name, tuple(getattr(self, name)))
            if not all(isinstance(item, kind) for item in getattr(self, name)):
                raise InputError(f"A network's {name} must each be a psigrid.{kind.__name__}.")
        notes = tuple(self.notes)
        if unphysical := [line.name for line in self.lines if line.reactance <= 0]:
            notes += (f"A reactance ≤ 0 became {STAND_IN_REACTANCE} on {listing(unphysical, 40)}.",)
        numbered = (g if g.number else replace(g, number=row) for row, g in enumerate(self.generators, 1))
        object.__setattr__(self, "generators", tuple(numbered))
        object.__setattr__(self, "lines", _merged(self.lines))
        object.__setattr__(self, "base_mva", positive(self.base_mva, "The base power"))
        object.__setattr__(self, "notes", notes)
        self._check()

    def _check(self) -> None:
        if not self.generators:
            raise InputError("The network has no generator in service; it needs at least one.")
        for what, names in (
            ("Bus", self._indexed.node_names[len(self.generators) :]),
            ("Generator", self._indexed.generator_names),
        ):
            if repeated := [name for name, count in Counter(names).items() if count > 1]:
                raise InputError(
                    f"{what} {listing(repeated)} is given more than once; each needs its own name."
                )
        users = [(f"Generator {g.number}", g.bus) for g in self.generators]
        users += [(f"Line {line.name}", end) for line in self.lines for end in (line.start, line.end)]
        for user, bus in users:
            if str(bus) not in self._indexed.node_index:
                raise InputError(f"{user} is attached to bus {bus}, which the network does not have; add it.")
        if len(pieces := self._indexed.topology.pieces()) > 1:
            apart = listing(self.buses[bus].name for piece in pieces[1:] for bus in piece)
            raise InputError(
                f"The network is disconnected: it has {len(pieces)} pieces, and no line joins bus {apart} "
                "to the largest. Join them, or keep one piece."
            )
        with np.errstate(over="ignore"):
            if not np.isfinite(self._indexed.susceptance.sum() + self._indexed.virtual_susceptance.sum()):
                raise InputError("A reactance is so small that 1/x overflows; check its units.")
        if not math.isfinite(
            sum(abs(b.load) for b in self.buses) + sum(abs(g.output) for g in self.generators)
        ):
            raise InputError(
                "The loads and outputs are so large that their sum overflows; check their units."
            )
        self._indexed.dispatch  # noqa: B018 (raises if the rule cannot balance this network)

    @classmethod
    def from_networkx(cls, graph: Any, *, base_mva: float = 100.0, balance: str = "auto") -> "Network":
        """Make a network from a NetworkX graph, whose nodes are the buses.

        Nodes may have `load`, `load_damping` and `slack`. A node with `generation` has a generator, which
        may have `inertia`, `damping` and `transient_reactance`. Edges need `reactance` and may have `rating`.
        """

        def pick(data: dict[str, Any], *keys: str) -> dict[str, Any]:
            return {key: data[key] for key in keys if key in data}

        nodes, edges = graph.nodes(data=True), graph.edges(data=True)
        if bare := [f"{start}-{end}" for start, end, data in edges if "reactance" not in data]:
            raise InputError(f"Edge {listing(bare)} has no attribute 'reactance'; give one to every edge.")
        generators = [
            Generator(node, data["generation"], **pick(data, "inertia", "damping", "transient_reactance"))
            for node, data in nodes
            if "generation" in data
        ]
        if not generators:
            raise InputError("The graph has no generator; give at least one node the attribute 'generation'.")
        return cls(
            [Bus(node, **pick(data, "load", "load_damping", "slack")) for node, data in nodes],
            generators,
            [Line(start, end, **pick(data, "reactance", "rating")) for start, end, data in edges],
            name=str(graph.name or "network"),
            base_mva=base_mva,
            balance=balance,
        )

    def __repr__(self) -> str:
        return (
            f"Network({self.name!r}: {len(self.buses)} buses, {len(self.generators)} generators, "
            f"{len(self.lines)} lines)"
        )

    @cached_property
    def _indexed(self) -> IndexedNetwork:
        return IndexedNetwork(self.buses, self.generators, self.lines, self.name, self.base_mva, self.balance)


def indexed(network: Network) -> IndexedNetwork:
    return network._indexed


def _merged(lines: Iterable[Line]) -> tuple[Line, ...]:
    merged: dict[str, Line] = {}
    for line in lines:
        if line.reactance <= 0:
            line = replace(line, reactance=STAND_IN_REACTANCE)
        if twin := merged.get(line.name):
            low, high = sorted((twin.reactance, line.reactance))
            rating = twin.rating + line.rating if twin.rating and line.rating else None
            line = replace(line, reactance=low / (1 + low / high) or low, rating=rating)
        merged[line.name] = line
    return tuple(merged.values())
