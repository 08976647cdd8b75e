"""Negative reactances, made harmless by eliminating the idle buses at their ends.

Such a bus is a maximum of Ψ in its own angle, so it cannot be a state. The branches around it become the
model's lines by Kron's reduction, which is exact for the circuit.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from psigrid.models.network.records import BusName, Line, marked, tapped_reactance
from psigrid.models.network.stars import MOST_LEGS, star_parts

Carried = tuple[tuple[int, int], ...]
"""The branches that carry a line's flow, each with 1 if in the same direction and −1 if against it."""


class Reduction(NamedTuple):
    """The model's lines in terms of the network's own, which are here called branches."""

    lines: tuple[Line, ...]
    carried: tuple[Carried, ...]
    # For each branch, the lines that leave the model when it is removed.
    removes: tuple[tuple[int, ...], ...]
    # The lines that stand for a part of a star. They go only together, and never trip.
    fixed: tuple[int, ...] = ()
    # Each eliminated bus, with the buses that take its shunt.
    eliminated: tuple[tuple[BusName, tuple[BusName, ...]], ...] = ()
    # The branches whose negative reactance had to be replaced.
    substituted: tuple[int, ...] = ()


@dataclass(eq=False)
class _Chain:
    """Branches in series. The reactance includes their taps."""

    start: BusName
    end: BusName
    reactance: float
    shift: float
    ratio: float
    members: Carried
    inner: tuple[BusName, ...] = ()

    def leading_to(self, bus: BusName) -> "_Chain":
        if self.end == bus:
            return self
        members = tuple((branch, -sign) for branch, sign in self.members)
        return _Chain(self.end, self.start, self.reactance, -self.shift, 1 / self.ratio, members, self.inner)

    def other(self, bus: BusName) -> BusName:
        return self.start if self.end == bus else self.end


@dataclass
class _Graph:
    busy: set[BusName]
    at: dict[BusName, list[_Chain]] = field(default_factory=lambda: defaultdict(list))

    def add(self, chain: _Chain) -> _Chain:
        for bus in (chain.start, chain.end):
            self.at[bus].append(chain)
        return chain

    def drop(self, chain: _Chain) -> None:
        for bus in (chain.start, chain.end):
            self.at[bus].remove(chain)

    def chains(self) -> list[_Chain]:
        found = {id(chain): chain for chains in self.at.values() for chain in chains}
        return sorted(found.values(), key=lambda chain: min(chain.members))

    def is_dead_end(self, bus: BusName) -> bool:
        return bus not in self.busy and len(self.at[bus]) == 1

    def join_at(self, bus: BusName) -> bool:
        """Eliminate `bus` if all that passes it goes in by one chain and out by another."""
        stubs = [chain for chain in self.at[bus] if self.is_dead_end(chain.other(bus))]
        through = [chain for chain in self.at[bus] if chain not in stubs]
        if bus in self.busy or len(through) != 2 or through[0].other(bus) == through[1].other(bus):
            return False
        first, second = through[0].leading_to(bus), through[1].leading_to(through[1].other(bus))
        for chain in stubs + through:
            self.drop(chain)
        self.add(
            _Chain(
                first.start,
                second.end,
                first.reactance + second.reactance,
                first.shift + second.shift,
                first.ratio * second.ratio,
                first.members + second.members,
                (*first.inner, bus, *second.inner),
            )
        )
        for stub in stubs:  # it carries nothing, wherever it hangs
            self.add(replace(stub.leading_to(bus), end=first.start))
        return True


def as_given(branches: Sequence[Line]) -> Reduction:
    places = range(len(branches))
    return Reduction(tuple(branches), tuple(((k, 1),) for k in places), tuple((k,) for k in places))


def reduced(branches: Sequence[Line], busy: Collection[BusName], stand_in: float) -> Reduction:
    """`busy` are the buses with a load or a generator."""
    if all(branch.reactance > 0 for branch in branches):
        own = range(len(branches))
        return Reduction(tuple(branches), tuple(((k, 1),) for k in own), tuple((k,) for k in own))
    branches, substituted = list(branches), list[int]()
    while True:
        graph = _joined(branches, busy)
        stars = _take_stars(graph)
        left = [k for chain in graph.chains() if chain.reactance <= 0 for k, _ in chain.members]
        if not (negative := [k for k in left if branches[k].reactance < 0]):
            return _assembled(branches, graph.chains(), stars)._replace(
                substituted=tuple(sorted(substituted))
            )
        substituted += negative
        for k in negative:
            branches[k] = marked(branches[k], branches[k].label, reactance=stand_in)


def _joined(branches: Sequence[Line], busy: Collection[BusName]) -> _Graph:
    graph = _Graph(set(busy))
    for k, line in enumerate(branches):
        ratio = line.tap / line.end_tap
        graph.add(_Chain(line.start, line.end, tapped_reactance(line), line.shift, ratio, ((k, 1),)))
    ends = [bus for line in branches if line.reactance < 0 for bus in (line.start, line.end)]
    while sum(map(graph.join_at, ends)):
        ends = [bus for chain in graph.chains() if chain.reactance <= 0 for bus in (chain.start, chain.end)]
    for chain in graph.chains():
        if graph.is_dead_end(chain.start) or graph.is_dead_end(chain.end):
            chain.reactance = abs(chain.reactance)  # it carries nothing, whatever its sign
    return graph


def _take_stars(graph: _Graph) -> dict[BusName, list[_Chain]]:
    """Take out of the graph each idle bus with a negative leg that can be eliminated, and its legs."""
    stars = {}
    for bus in [bus for chain in graph.chains() if chain.reactance < 0 for bus in (chain.start, chain.end)]:
        legs = [chain.leading_to(bus) for chain in graph.at[bus]]
        if bus in graph.busy or not 2 < len(legs) <= MOST_LEGS or all(leg.reactance > 0 for leg in legs):
            continue
        # Legs from one bus with unequal shifts carry a circulating flow, which no line between ends shows.
        circulates = len({(leg.start, leg.shift) for leg in legs}) > len({leg.start for leg in legs})
        if not circulates and star_parts([(leg.start, leg.reactance) for leg in legs]):
            stars[bus] = legs
            graph.busy.update(leg.start for leg in legs)
            for chain in list(graph.at[bus]):
                graph.drop(chain)
    return stars


def _assembled(
    branches: Sequence[Line], chains: list[_Chain], stars: dict[BusName, list[_Chain]]
) -> Reduction:
    lines: list[Line] = []
    carried: list[Carried] = []
    removes: list[list[int]] = [[] for _ in branches]
    eliminated: list[tuple[BusName, tuple[BusName, ...]]]
    eliminated = [(bus, (chain.start, chain.end)) for chain in chains for bus in chain.inner]

    def add(line: Line, start: BusName, label: str, carriers: Carried, needs: Carried) -> None:
        for branch, _ in needs:
            removes[branch].append(len(lines))
        lines.append(marked(line, label))
        carried.append(carriers if line.start == start else tuple((k, -sign) for k, sign in carriers))

    for chain in chains:
        members = [branches[k] for k, _ in chain.members]
        line = main = max(members, key=lambda member: member.reactance)
        start = main.start if chain.members[0][1] > 0 else main.end
        if chain.inner or main.reactance < 0 or {main.start, main.end} != {chain.start, chain.end}:
            start, line = chain.start, _equivalent(chain, members)
        add(line, start, main.name, chain.members, chain.members)
    first_fixed = len(lines)
    for star, legs in stars.items():
        ends = tuple(leg.start for leg in legs)
        eliminated += [(bus, ends) for bus in (star, *itertools.chain(*(leg.inner for leg in legs)))]
        for number, part in enumerate(star_parts([(leg.start, leg.reactance) for leg in legs]), 1):
            into, out = legs[part.into], legs[part.out].leading_to(legs[part.out].start)
            ratio = into.ratio * out.ratio
            line = Line(
                into.start, out.end, 1 / part.susceptance / ratio, tap=ratio, shift=into.shift + out.shift
            )
            needs = tuple(member for leg in part.needs for member in legs[leg].members)
            add(line, into.start, f"{line.name}#{star}.{number}", into.members + out.members, needs)
    fixed = tuple(range(first_fixed, len(lines)))
    return Reduction(tuple(lines), tuple(carried), tuple(map(tuple, removes)), fixed, tuple(eliminated))


def _equivalent(chain: _Chain, members: Sequence[Line]) -> Line:
    return Line(
        chain.start,
        chain.end,
        chain.reactance / chain.ratio,
        rating=min((member.rating for member in members if member.rating), default=None),
        tap=chain.ratio,
        shift=chain.shift,
        charging=sum(member.charging for member in members),
    )
