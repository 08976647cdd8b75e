"""PSS/E power-flow files."""

from psigrid.models.readers.draft import BranchRow, BusRow, Draft, GeneratorRow
from psigrid.models.readers.psse.records import Quoted, Record
from psigrid.models.readers.psse.sections import RawFile
from psigrid.models.readers.psse.transformers import add_transformers
from psigrid.models.readers.source import Source
from psigrid.symbolic.errors import listing

_LOAD_BUS, _SLACK, _ISOLATED = 1, 3, 4
_FEATURES = ("resistance", "line charging", "shunts", "taps", "phase shifts")


def read_raw(text: str, source: Source, name: str) -> Draft:
    raw = RawFile(text, source)
    draft = Draft(source, name, raw.base_mva)
    if raw.header.uses(6):
        draft.frequency = raw.header.positive(6, "BASFRQ")
    buses = list(raw.section("bus"))
    kinds = [bus.code(4, "the bus type IDE", (1, 2, 3, 4), 1) for bus in buses]
    for bus, kind in zip(buses, kinds, strict=True):
        draft.buses.append(BusRow(bus.line, bus.bus(1), slack=kind == _SLACK, in_service=kind != _ISOLATED))
    draft.check_names()
    draft.add_loads((load.line, load.bus(1), _demand(load) / raw.base_mva) for load in raw.section("load"))
    shunts = (
        list(raw.section("fixed shunt")) if raw.version >= 31 else [bus for bus in buses if bus.uses(5, 6)]
    )
    used = {"shunts"} if shunts else set()
    used |= _add_generators(
        draft, raw, {bus.bus(1) for bus, kind in zip(buses, kinds, strict=True) if kind == _LOAD_BUS}
    )
    used |= _add_branches(draft, raw)
    used |= add_transformers(draft, raw, {bus.bus(1): bus.number(3, "BASKV", 0.0) for bus in buses})
    used |= raw.later_features()
    draft.leave_out({feature: feature in used for feature in (*_FEATURES, *sorted(used))})
    return draft


def _demand(load: Record) -> float:
    """MW at nominal voltage: constant power, current and admittance, less distributed generation."""
    if not load.code(3, "the status", (0, 1), 1):
        return 0.0
    own_supply = load.number(15, "DGENP", 0.0) if load.uses(17) else 0.0
    return load.number(6, "PL") + load.number(8, "IP", 0.0) + load.number(10, "YP", 0.0) - own_supply


def _add_generators(draft: Draft, raw: RawFile, load_buses: set[int]) -> set[str]:
    shift = 1 if raw.version >= 35 else 0  # for NREG
    used, parked = set(), []
    for number, record in enumerate(raw.section("generator"), 1):
        bus, in_service = record.bus(1), bool(record.code(15 + shift, "the status", (0, 1), 1))
        if in_service and bus in load_buses:
            parked.append(number)
        if record.uses(13 + shift):
            used.add("step-up transformers given in generator records")
        row = GeneratorRow(
            record.line,
            number,
            bus,
            record.number(3, "PG") / raw.base_mva,
            in_service and bus not in load_buses,
            base_mva=record.number(9 + shift, "MBASE", 0.0) or raw.base_mva,
            unit=record.text(2, "1").upper(),
            source_reactance=record.number(11 + shift, "ZX", 0.0),
        )
        draft.generators.append(row)
    draft.generator_table = draft.generators[0].place if draft.generators else raw.line
    if parked:
        draft.notes.append(
            f"As in PSS/E, a generator on a bus of type 1 is out of service: generator {listing(parked)}."
        )
    return used


def _add_branches(draft: Draft, raw: RawFile) -> set[str]:
    # Version 34 put a name before the ratings, and made them twelve.
    rating, shunts, status = (8, 20, 24) if raw.version >= 34 else (7, 10, 14)
    used = set()
    for record in raw.section("branch"):
        if raw.version >= 34 and record.text(7)[:1].isdigit() and not isinstance(record.text(7), Quoted):
            raise raw.source.error(
                record.line,
                f"field 7 is a number, but version {raw.version} has a name there; correct the version.",
            )
        draft.branches.append(_branch(record, raw.base_mva, 5, rating, status))
        present = record.uses(4), record.uses(6), record.uses(*range(shunts, shunts + 4))
        used |= {feature for feature, there in zip(_FEATURES, present, strict=False) if there}
    if raw.version >= 34:
        draft.branches += [
            _branch(record, raw.base_mva, 4, 5, 17) for record in raw.section("switching device")
        ]
    return used


def _branch(record: Record, base: float, reactance: int, rating: int, status: int) -> BranchRow:
    return BranchRow(
        record.line,
        record.bus(1),
        record.bus(2),
        record.number(reactance, "the reactance X"),
        record.number(rating, "the first rating", 0.0) / base or None,
        # A switching device may also be 2: stuck closed.
        bool(record.code(status, "the status", (0, 1, 2) if reactance == 4 else (0, 1), 1)),
    )
