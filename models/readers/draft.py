"""A case as its file gives it, and its reduction to a network. Every reader fills in a draft."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from psigrid.models.components import Bus, BusName, Generator, Line
from psigrid.models.network import IDLE_OUTPUT_MW, Network
from psigrid.models.readers import limits
from psigrid.models.readers.source import Place, Source, describe
from psigrid.models.topology import Topology
from psigrid.symbolic.errors import InputError, listing

T = TypeVar("T")

# A generator's inertia, damping and transient_reactance in the model's units, as far as they are known.
Machine = Mapping[str, float]


class BusRow(NamedTuple):
    place: Place
    name: BusName
    load: float = 0.0
    slack: bool = False
    in_service: bool = True
    load_damping: float | None = None


class GeneratorRow(NamedTuple):
    place: Place
    number: int
    bus: BusName
    output: float
    in_service: bool = True
    machine: Machine = {}
    # What a .dyr file needs: the machine's base, its identifier on its bus, and its source reactance.
    base_mva: float | None = None
    unit: str | None = None
    source_reactance: float = 0.0


class BranchRow(NamedTuple):
    place: Place
    start: BusName
    end: BusName
    reactance: float
    rating: float | None = None
    in_service: bool = True


@dataclass
class Draft:
    """Rows in per unit on `base_mva`, those out of service included."""

    source: Source
    name: str
    base_mva: float
    buses: list[BusRow] = field(default_factory=list)
    generators: list[GeneratorRow] = field(default_factory=list)
    branches: list[BranchRow] = field(default_factory=list)
    balance: str = "auto"
    credit: str = ""
    frequency: float | None = None
    generator_table: Place = None
    # The file that machine data was looked for in; then each value that it lacks is reported.
    machine_file: str | None = None
    notes: list[str] = field(default_factory=list)
    # Notes that a converted case carries along. They were shown when it was converted.
    earlier_notes: tuple[str, ...] = ()

    def leave_out(self, features: Mapping[str, object]) -> None:
        """Say which of these features, none of which the model has, the case uses."""
        if present := [name for name, used in features.items() if used]:
            self.notes.append(f"Not in the model, so left out: {', '.join(present)}.")

    def network(self, largest_piece: bool = False) -> Network:
        self._check_names()
        buses, generators, branches, notes = self._in_service()
        pieces = _pieces(buses, branches)
        if len(pieces) > 1:
            notes.append(self._about_pieces(pieces, generators, largest_piece))
            kept = {bus.name for bus in pieces[0]}
            buses = pieces[0]
            generators = [row for row in generators if row.bus in kept]
            branches = [row for row in branches if row.start in kept]
        if not generators:
            raise self.source.error(
                self.generator_table,
                f"the {'largest piece' if len(pieces) > 1 else 'case'} has no generator in service; "
                "it needs at least one.",
            )
        if idle := [row.number for row in generators if row.output == 0]:
            notes.append(f"A generator with zero output gives {IDLE_OUTPUT_MW:g} MW: {listing(idle)}.")
        parts = self._built(buses, _bus), self._built(generators, _generator), self._built(branches, _line)
        try:
            return Network(
                *parts,
                name=self.name,
                base_mva=self.base_mva,
                balance=self.balance,
                credit=self.credit,
                notes=tuple(dict.fromkeys([*self.earlier_notes, *self.notes, *notes])),
            )
        except InputError as error:
            raise self.source.error(None, str(error)) from None

    def _check_names(self) -> None:
        if len(self.buses) > limits.BUSES:
            raise self.source.error(None, f"more than the limit of {limits.BUSES:,} buses; reduce the case.")
        places: dict[BusName, Place] = {}
        for bus in self.buses:
            if bus.name in places:
                raise self.source.error(
                    bus.place,
                    f"bus {bus.name} is repeated (first at {describe(places[bus.name])}); "
                    "give each bus its own number.",
                )
            places[bus.name] = bus.place
        users = [(row.place, "generator", row.bus) for row in self.generators]
        users += [(row.place, "branch", end) for row in self.branches for end in (row.start, row.end)]
        for place, user, name in users:
            if name not in places:
                raise self.source.error(place, missing_bus(user, name))

    def _in_service(self) -> tuple[list[BusRow], list[GeneratorRow], list[BranchRow], list[str]]:
        live = {bus.name for bus in self.buses if bus.in_service}
        generators = [row for row in self.generators if row.in_service and row.bus in live]
        closed = [row for row in self.branches if row.in_service and row.start in live and row.end in live]
        branches = [row for row in closed if row.start != row.end]
        # A bus that no line reaches but that has a load or a generator is a piece, not a leftover.
        used = {end for row in branches for end in (row.start, row.end)} | {row.bus for row in generators}
        used |= {bus.name for bus in self.buses if bus.in_service and bus.load}
        notes = []
        counts = (
            counted(len(self.generators) - len(generators), "generator"),
            counted(len(self.branches) - len(closed), "branch", "branches"),
        )
        if any(counts):
            notes.append(f"Out of service, so dropped: {', '.join(filter(None, counts))}.")
        if isolated := [bus for bus in self.buses if bus.name not in used]:
            lost = sum(bus.load for bus in isolated) * self.base_mva
            load = f", with {lost:g} MW of load" if lost else ""
            notes.append(f"Isolated, so dropped: bus {listing(bus.name for bus in isolated)}{load}.")
        if loops := [row.start for row in closed if row.start == row.end]:
            notes.append(f"A branch from a bus to itself carries nothing, so dropped: at {listing(loops)}.")
        return [bus for bus in self.buses if bus.name in used], generators, branches, notes

    def _about_pieces(self, pieces: list[list[BusRow]], generators: list[GeneratorRow], keep: bool) -> str:
        apart = [bus for piece in pieces[1:] for bus in piece]
        names = listing(bus.name for bus in apart)
        if not keep:
            raise self.source.error(
                apart[0].place,
                f"the case is disconnected: it is in {len(pieces)} pieces, and no line in service joins bus "
                f"{names} to the largest ({counted(len(pieces[0]), 'bus', 'buses')}). Join them, or keep the "
                "largest with --largest-piece (in Python, largest_piece=True).",
            )
        gone = {bus.name for bus in apart}
        return (
            f"Kept the largest of {len(pieces)} pieces. Dropped: bus {names}, with "
            f"{sum(bus.load for bus in apart) * self.base_mva:g} MW of load and "
            f"{counted(sum(row.bus in gone for row in generators), 'generator') or 'no generator'}."
        )

    def _built(self, rows: list[Any], build: Callable[[Any], T]) -> list[T]:
        components = []
        for row in rows:
            try:
                components.append(build(row))
            except InputError as error:
                raise self.source.error(row.place, str(error)) from None
        return components


def counted(count: int, one: str, many: str = "") -> str:
    """ "1 line" or "2 lines", and nothing for none."""
    return "" if not count else f"{count} {one if count == 1 else many or one + 's'}"


def missing_bus(user: str, name: object) -> str:
    return f"this {user} is attached to bus {name}, which is missing from the bus table; correct or add it."


def _pieces(buses: list[BusRow], branches: list[BranchRow]) -> list[list[BusRow]]:
    index = {bus.name: position for position, bus in enumerate(buses)}
    ends = np.array([(index[row.start], index[row.end]) for row in branches], np.int64).reshape(-1, 2)
    return [[buses[position] for position in piece] for piece in Topology(len(buses), ends).pieces()]


def _bus(row: BusRow) -> Bus:
    damping = {} if row.load_damping is None else {"load_damping": row.load_damping}
    return Bus(row.name, row.load, slack=row.slack, **damping)


def _generator(row: GeneratorRow) -> Generator:
    return Generator(row.bus, row.output, number=row.number, **row.machine)


def _line(row: BranchRow) -> Line:
    return Line(row.start, row.end, row.reactance, rating=row.rating)
