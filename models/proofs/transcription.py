"""The paper's Eq. (2), transcribed by hand for the proofs to compare against. Nothing computes with it.

It shares no code with the components: it finds its symbols by name, in the network's own records.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.switch import Switch
from psigrid.symbolic.proofs.exact import exact

RATE = sp.Symbol("r", positive=True)


def symbol(letter: str, owner: object) -> sp.Symbol:
    if letter in ("omega", "delta", "P", "Omega", "chi"):
        return sp.Symbol(f"{letter}_{owner}", real=True)
    return sp.Symbol(f"{letter}_{owner}", positive=True)


class Part(NamedTuple):
    """A summand of the equation of `state`, which is there because of one component of the network."""

    state: sp.Symbol
    component: tuple[str, str]
    value: sp.Expr


class Equation2:
    """Angles are measured from the generator at position `reference`, or with None are absolute."""

    def __init__(self, network: IndexedNetwork, switch: Switch, reference: int | None = 0) -> None:
        self._switch = switch
        self.generators = dict(
            zip(network.generator_names, (str(g.bus) for g in network.generators), strict=True)
        )
        self.buses = [str(bus.name) for bus in network.buses]
        self.lines = {line.name: (str(line.start), str(line.end)) for line in network.lines}
        self.nodes = [*self.generators, *self.buses]
        self.reference = None if reference is None else self.nodes[reference]
        self.imbalance = sp.Add(*(symbol("P", node) for node in self.nodes))

    @property
    def balanced(self) -> dict[sp.Symbol, sp.Expr]:
        """The substitution that makes ΣP = 0."""
        first = symbol("P", self.nodes[0])
        return {first: first - self.imbalance}

    def angle(self, node: str) -> sp.Expr:
        return sp.S.Zero if node == self.reference else symbol("delta", node)

    def f(self, line: str) -> sp.Expr:
        return exact(self._switch.function).xreplace({self._switch.status: symbol("eta", line)})

    def loading(self, line: str) -> sp.Expr:
        i, j = self.lines[line]
        return symbol("B", line) * (1 - sp.cos(self.angle(i) - self.angle(j))) / symbol("W", line)

    def flow(self, line: str, i: str, j: str) -> sp.Expr:
        """The power from node i to node j. A virtual line has its generator's name, and no status."""
        status = symbol("eta", line) if line in self.lines else 1
        return symbol("B", line) * status * sp.sin(self.angle(i) - self.angle(j))

    def parts(self) -> Iterator[Part]:
        for g, bus in self.generators.items():
            omega, inertia = symbol("omega", g), symbol("M", g)
            yield Part(omega, ("generator", g), -symbol("D", g) / inertia * omega)
            yield Part(omega, ("injection", g), -symbol("P", g) / inertia)
            yield Part(omega, ("virtual line", g), -self.flow(g, g, bus) / inertia)
            if g != self.reference:
                yield Part(symbol("delta", g), ("generator", g), omega)
            yield Part(symbol("delta", bus), ("virtual line", g), -self.flow(g, bus, g) / symbol("T", bus))
        for bus in self.buses:
            yield Part(symbol("delta", bus), ("injection", bus), -symbol("P", bus) / symbol("T", bus))
        for line, ends in self.lines.items():
            for i, j in (ends, ends[::-1]):
                yield Part(symbol("delta", i), ("line", line), -self.flow(line, i, j) / symbol("T", i))
            yield Part(symbol("eta", line), ("line", line), RATE * (self.f(line) - self.loading(line)))
        if (reference := self.reference) is not None:
            for node in (node for node in self.nodes if node != reference):
                yield Part(symbol("delta", node), ("generator", reference), -symbol("omega", reference))

    def rates(self) -> dict[sp.Symbol, sp.Expr]:
        sums = defaultdict(list)
        for state, _, value in self.parts():
            sums[state].append(value)
        return {state: sp.Add(*values) for state, values in sums.items()}
