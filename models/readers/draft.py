"""A case as its file gives it. Every reader fills in a draft."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

from psigrid.models.network.records import END_SHUNTS, BusName
from psigrid.models.readers import limits
from psigrid.models.readers.source import Place, Source, describe

# A generator's inertia, damping and transient_reactance in the model's units, as far as they are known.
Machine = Mapping[str, float]
# Any further arguments of a row's `Bus`, `Generator` or `Line`, which reach it as they are.
Extra = Mapping[str, Any]

VOLTAGE_DEPENDENCE = "the voltage dependence of loads"
SWITCHED_WITH_LINES = "the switching of line-end shunts with their lines"


class BusRow(NamedTuple):
    place: Place
    name: BusName
    load: float = 0.0
    slack: bool = False
    in_service: bool = True
    load_damping: float | None = None
    reactive_load: float = 0.0
    conductance: float = 0.0
    susceptance: float = 0.0
    extra: Extra = MappingProxyType({})

    def plus(self, **amounts: float) -> "BusRow":
        sums: dict[str, Any] = {n: getattr(self, n) + amounts[n] for n in amounts if n in self._fields}
        more = {n: self.extra.get(n, 0.0) + amounts[n] for n in amounts if amounts[n] and n not in sums}
        return self._replace(**sums, extra={**self.extra, **more})


class GeneratorRow(NamedTuple):
    place: Place
    number: int
    bus: BusName
    output: float | None  # None for a slack source that the file gives no output
    in_service: bool = True
    machine: Machine = MappingProxyType({})
    # The rest are as in `Generator`.
    most_output: float | None = None
    reactive_output: float = 0.0
    most_reactive: float | None = None
    least_reactive: float | None = None
    voltage: float = 1.0
    size: float | None = None
    inverter: bool = False
    base: float | None = None
    unit: str | None = None
    source_reactance: float = 0.0
    extra: Extra = MappingProxyType({})


class BranchRow(NamedTuple):
    place: Place
    start: BusName
    end: BusName
    reactance: float
    rating: float | None = None
    in_service: bool = True
    tap: float = 1.0
    end_tap: float = 1.0
    shift: float = 0.0
    charging: float = 0.0
    extra: Extra = MappingProxyType({})
    resistance: float = 0.0

    def with_shunts(self, start: complex, end: complex, *, magnetising: bool = False) -> "BranchRow":
        """With these admittances at its buses."""
        if not (start or end):
            return self
        shunts = dict(zip(END_SHUNTS, (start.real, start.imag, end.real, end.imag), strict=True))
        return self._replace(extra={**self.extra, **shunts, "magnetising": magnetising})


@dataclass
class Draft:
    """Rows in per unit on `base_mva`, those out of service included."""

    source: Source
    name: str
    base_mva: float
    buses: list[BusRow] = field(default_factory=list)
    generators: list[GeneratorRow] = field(default_factory=list)
    branches: list[BranchRow] = field(default_factory=list)
    balance: str | None = None
    preset: str = "paper"
    choices: dict[str, str] = field(default_factory=dict)
    credit: str = ""
    frequency: float | None = None
    generator_table: Place = None
    # The file that machine data was looked for in; then each value that it lacks is reported.
    machine_file: str = ""
    features: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Notes that a converted case carries along. They were shown when it was converted.
    earlier_notes: tuple[str, ...] = ()
    # Those that followed from its preset. They were shown too, but the network makes them anew.
    preset_notes: tuple[str, ...] = ()
    # What the file lacks that the preset real would use.
    note_if_real: str = ""
    note_if_ac: str = ""
    _bus_rows: dict[BusName, int] = field(default_factory=dict)

    def note_features(self, features: Mapping[str, object]) -> None:
        """Record which of these the case uses. The network names those that its preset leaves out."""
        self.features += [name for name, used in features.items() if used and name not in self.features]

    def add_to_bus(self, place: Place, user: str, name: BusName, **amounts: float) -> None:
        """Add a load or a shunt to its bus, for the formats that list them apart."""
        if not self._bus_rows:
            self._bus_rows = {bus.name: position for position, bus in enumerate(self.buses)}
        if name not in self._bus_rows:
            raise self.source.error(place, missing_bus(user, name))
        for amount in amounts.values():
            if not math.isfinite(amount):
                raise self.source.error(place, f"this {user} is {amount}; give a finite number.")
        self.buses[self._bus_rows[name]] = self.buses[self._bus_rows[name]].plus(**amounts)

    def add_dc_link(self, place: Place, drawn: Mapping[Any, complex]) -> None:
        """What it draws at each of its buses, in MW and Mvar."""
        for bus, power in drawn.items():
            power /= self.base_mva
            self.add_to_bus(place, "DC link", bus, dc_load=power.real, dc_reactive_load=power.imag)

    def not_read(self, what: str) -> None:
        """For data that the paper's model does without, and that is therefore no reason to refuse a file."""
        note = f"Could not be read, so taken as absent: {what}. It matters only under --preset real or ac."
        if note not in self.notes:
            self.notes.append(note)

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
        users = [(row.place, "generator", row.bus) for row in self.generators if row.in_service]
        closed = (row for row in self.branches if row.in_service)
        users += [(row.place, "branch", end) for row in closed for end in (row.start, row.end)]
        for place, user, name in users:
            if name not in places:
                raise self.source.error(place, missing_bus(user, name))


def limit(megawatts: float | None, base_mva: float) -> float | None:
    """A generator's limit in per unit, or None where the file has one of the usual ways to say "none"."""
    if megawatts is None or not abs(megawatts) < 1e8 or abs(megawatts) in (9999, 99999, 999999):
        return None
    return megawatts / base_mva


def stored_voltage(size: float | None, degrees: float | None) -> dict[str, float]:
    """Where the power flow sets out from, as a bus's `extra`."""
    angle = math.radians(degrees) if degrees and math.isfinite(degrees) else 0.0
    return {"voltage": set_point(size), "angle": angle}


def set_point(voltage: float | None) -> float:
    return voltage if voltage and 0 < voltage < math.inf else 1.0


def counted(count: int, one: str, many: str = "") -> str:
    """A count with its noun, or nothing for none."""
    return "" if not count else f"{count} {one if count == 1 else many or one + 's'}"


def missing_bus(user: str, name: object) -> str:
    return f"this {user} is attached to bus {name}, which is missing from the bus table; correct or add it."
