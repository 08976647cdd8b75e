"""A case as its file gives it. Every reader fills in a draft."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

from psigrid.models.network.records import BusName
from psigrid.models.readers import limits
from psigrid.models.readers.source import Place, Source, describe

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
    output: float | None  # None for a slack source that the file gives no output
    in_service: bool = True
    machine: Machine = MappingProxyType({})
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

    def add_loads(self, loads: Iterable[tuple[Place, BusName, float]]) -> None:
        """Add each load to its bus, for the formats that list loads apart."""
        index = {bus.name: position for position, bus in enumerate(self.buses)}
        for place, name, load in loads:
            if name not in index:
                raise self.source.error(place, missing_bus("load", name))
            if not math.isfinite(load):
                raise self.source.error(place, f"this load is {load}; give a finite number.")
            bus = self.buses[index[name]]
            self.buses[index[name]] = bus._replace(load=bus.load + load)

    def check_names(self) -> None:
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


def counted(count: int, one: str, many: str = "") -> str:
    """A count with its noun, or nothing for none."""
    return "" if not count else f"{count} {one if count == 1 else many or one + 's'}"


def missing_bus(user: str, name: object) -> str:
    return f"this {user} is attached to bus {name}, which is missing from the bus table; correct or add it."
