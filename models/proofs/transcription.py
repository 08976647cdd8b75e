"""The paper's Eq. (2) and the governor's equations, transcribed for the proofs. Nothing computes with them.

They share no code with the components: symbols are found by name, and neighbours in the network's records.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

import sympy as sp

from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.switch import Switch
from psigrid.symbolic.proofs.exact import exact


class Symbols:
    """A model's symbols by name. One that it lacks is a new symbol, which then shows in a residual."""

    def __init__(self, symbols: Iterable[sp.Symbol]) -> None:
        self._known = {symbol.name: symbol for symbol in symbols}

    def __call__(self, letter: str, owner: object = None) -> sp.Symbol:
        name = letter if owner is None else f"{letter}_{owner}"
        return self._known[name] if name in self._known else sp.Symbol(name, real=True)


class Transcription:
    """Angles are measured from the first generator, unless they are `absolute`."""

    def __init__(
        self,
        network: IndexedNetwork,
        switch: Switch,
        symbol: Symbols,
        governed: Collection[str] = (),
        *,
        absolute: bool = False,
    ) -> None:
        self._switch, self._symbol, self._governed = switch, symbol, governed
        self.generators = dict(
            zip(network.generator_names, (str(g.bus) for g in network.generators), strict=True)
        )
        self.buses = [str(bus.name) for bus in network.buses]
        self.lines = {line.name: (str(line.start), str(line.end)) for line in network.lines}
        self.edges = {g: (g, bus) for g, bus in self.generators.items()} | self.lines
        """The ends of each line. A virtual line has its generator's name."""
        self.has_shifts = any(line.shift for line in network.lines)
        self.nodes = [*self.generators, *self.buses]
        self.reference = None if absolute else self.nodes[0]
        self.imbalance = sp.Add(*(symbol("P", node) for node in self.nodes))

    @property
    def balanced(self) -> dict[sp.Symbol, sp.Expr]:
        """The substitution that makes ΣP = 0."""
        first = self._symbol("P", self.nodes[0])
        return {first: first - self.imbalance}

    def angle(self, node: str) -> sp.Expr:
        return sp.S.Zero if node == self.reference else self._symbol("delta", node)

    def f(self, line: str) -> sp.Expr:
        switch = self._switch
        own = {parameter: self._symbol(parameter.name) for parameter in switch.parameters}
        return exact(switch.function).xreplace(own | {switch.status: self._symbol("eta", line)})

    def across(self, edge: str) -> sp.Expr:
        i, j = self.edges[edge]
        shift = self._symbol("phi", edge) if self.has_shifts and edge in self.lines else 0
        return self.angle(i) - self.angle(j) - shift

    def loading(self, line: str) -> sp.Expr:
        return self._symbol("B", line) * (1 - sp.cos(self.across(line))) / self._symbol("W", line)

    def flow(self, edge: str, source: str) -> sp.Expr:
        """The power that leaves the node `source`. A virtual line has no status."""
        status = self._symbol("eta", edge) if edge in self.lines else 1
        direction = 1 if source == self.edges[edge][0] else -1
        return direction * self._symbol("B", edge) * status * sp.sin(self.across(edge))

    def node_damping(self, node: str) -> sp.Expr:
        """The power that a node draws more for each rad/s of its island."""
        own = self._symbol("D" if node in self.generators else "T", node)
        return own + self._symbol("K", node) if node in self._governed else own

    def _summands(self) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
        symbol = self._symbol
        for g, bus in self.generators.items():
            omega, inertia = symbol("omega", g), symbol("M", g)
            yield omega, -(symbol("D", g) * omega + symbol("P", g) + self.flow(g, g)) / inertia
            if g != self.reference:
                yield symbol("delta", g), omega
            yield symbol("delta", bus), -self.flow(g, bus) / symbol("T", bus)
        for g in self._governed:
            omega, power = symbol("omega", g), symbol("p", g)
            yield omega, power / symbol("M", g)
            yield power, (-power - symbol("K", g) * omega) / symbol("tau", g)
        for bus in self.buses:
            yield symbol("delta", bus), -symbol("P", bus) / symbol("T", bus)
        for line, ends in self.lines.items():
            for end in ends:
                yield symbol("delta", end), -self.flow(line, end) / symbol("T", end)
            yield symbol("eta", line), symbol("r") * (self.f(line) - self.loading(line))
        for node in self.nodes[1:] if self.reference is not None else ():
            yield symbol("delta", node), -symbol("omega", self.reference)

    def rates(self) -> dict[sp.Symbol, sp.Expr]:
        sums = defaultdict(list)
        for state, value in self._summands():
            sums[state].append(value)
        return {state: sp.Add(*values) for state, values in sums.items()}
