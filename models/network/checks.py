"""What a network's records must satisfy together."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from psigrid.models.network.records import Bus, BusName, Generator, Line, tapped_reactance
from psigrid.models.network.topology import Topology
from psigrid.symbolic.errors import InputError, listing

T = TypeVar("T")


def records(items: Any, kind: type[T], what: str) -> tuple[T, ...]:
    wanted = "text" if kind is str else f"a psigrid.{kind.__name__}"
    try:
        found: tuple[Any, ...] = tuple([items] if isinstance(items, str) else items)
    except TypeError:
        raise InputError(
            f"A network's {what} must be a list, each {wanted}, not a {type(items).__name__}."
        ) from None
    if not all(isinstance(item, kind) for item in found):
        raise InputError(f"A network's {what} must each be {wanted}.")
    return found


def graph_of(buses: Sequence[BusName], lines: Sequence[Any]) -> Topology:
    """`lines` are anything with a start and an end."""
    index = {name: position for position, name in enumerate(buses)}
    ends = np.array([(index[line.start], index[line.end]) for line in lines], np.int64).reshape(-1, 2)
    return Topology(len(buses), ends)


def check_structure(
    buses: Sequence[Bus], machines: Sequence[Generator], inverters: Sequence[Generator], lines: Sequence[Line]
) -> None:
    if not machines and inverters:
        raise InputError(
            "Every generator is an inverter, so none has a rotor; add a machine, or use --inverters machine."
        )
    if not machines:
        raise InputError("The network has no generator in service; it needs at least one.")
    generators, names = [*machines, *inverters], [bus.name for bus in buses]
    named: dict[str, Sequence[BusName]] = {"Bus": names, "Generator": [f"g{g.number}" for g in generators]}
    if any(line.terminals != (line.start, line.end) for line in lines):
        named["Line"] = [line.name for line in lines]
    for what, used in named.items():
        if repeated := [name for name, count in Counter(used).items() if count > 1]:
            raise InputError(f"{what} {listing(repeated)} is given more than once; each needs its own name.")
    known = set(names)
    strays = [(f"Generator {g.number}", g.bus) for g in generators if g.bus not in known]
    strays += [(f"Line {e.name}", end) for e in lines for end in (e.start, e.end) if end not in known]
    for user, bus in strays:
        raise InputError(f"{user} is attached to bus {bus}, which the network does not have; add it.")
    if len(pieces := graph_of(names, lines).pieces()) > 1:
        apart = listing(names[bus] for piece in pieces[1:] for bus in piece)
        raise InputError(
            f"The network is disconnected: it has {len(pieces)} pieces, and no line joins bus {apart} "
            "to the largest. Join them, or keep one piece."
        )


def check_magnitudes(buses: Sequence[Bus], generators: Sequence[Generator], lines: Sequence[Line]) -> None:
    reactances = [*map(tapped_reactance, lines), *(g.transient_reactance for g in generators)]
    if not all(reactances) or not math.isfinite(sum(abs(1 / reactance) for reactance in reactances)):
        raise InputError("A reactance is so small that 1/x overflows; check its units.")
    if not all(map(math.isfinite, reactances)):
        raise InputError("A reactance times its tap overflows; check their units.")
    powers = [abs(bus.load) + abs(bus.conductance) for bus in buses] + [abs(g.output) for g in generators]
    if not math.isfinite(sum(powers)):
        raise InputError("The loads and outputs are so large that their sum overflows; check their units.")
