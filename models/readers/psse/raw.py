"""PSS/E power-flow files."""

from psigrid.models.readers.draft import (
    SWITCHED_WITH_LINES,
    VOLTAGE_DEPENDENCE,
    BranchRow,
    BusRow,
    Draft,
    GeneratorRow,
    limit,
    set_point,
    stored_voltage,
)
from psigrid.models.readers.psse.later import Corrected, add_later_sections
from psigrid.models.readers.psse.records import Quoted, Record, split
from psigrid.models.readers.psse.sections import READ_LATER, RawFile
from psigrid.models.readers.psse.transformers import add_transformers
from psigrid.models.readers.source import Source
from psigrid.symbolic.errors import InputError, listing

_LOAD_BUS, _SLACK, _ISOLATED = 1, 3, 4
_NO_LIMIT = 9999.0
_SWITCH_REACTANCE = 1e-4
_FEATURES = ("resistance", "line charging", "shunts", "taps", "phase shifts")


def read_raw(text: str, source: Source, name: str) -> Draft:
    raw = RawFile(text, source)
    draft = Draft(source, name, raw.base_mva)
    if raw.header.uses(6):
        draft.frequency = raw.header.positive(6, "BASFRQ")
    buses, kinds = [], {}
    for bus in raw.section("bus"):
        kinds[bus.bus(1)] = kind = bus.code(4, "the bus type IDE", (1, 2, 3, 4), 1)
        buses.append(bus)
        at = 8 if raw.version >= 31 else 9
        stored = stored_voltage(bus.number(at, "VM", 1.0), bus.number(at + 1, "VA", 0.0))
        draft.buses.append(BusRow(bus.line, bus.bus(1), 0.0, kind == _SLACK, kind != _ISOLATED, extra=stored))
    draft.check_names()
    used = {VOLTAGE_DEPENDENCE for load in raw.section("load") if _add_load(draft, load)}
    used |= _add_fixed_shunts(draft, raw, buses)
    if raw.version >= 36:
        used |= {"voltage droop controls" for _ in raw.section("voltage droop")}
    used |= _add_generators(draft, raw, kinds)
    used |= _add_branches(draft, raw)
    corrected: list[Corrected] = []
    used |= add_transformers(
        draft, raw, {bus.bus(1): bus.number(3, "BASKV", 0.0) for bus in buses}, corrected
    )
    later = list(raw.later_lines())
    used |= add_later_sections(draft, later, corrected, raw.version)
    for feature, line, text in later:
        used |= {feature} - {*READ_LATER}
        if feature == "shunts" and _add_switched_shunt(draft, raw.version, line, text):
            used.add("the control of switched shunts")
    found, draft.features = draft.features, []
    draft.note_features({name: name in used or name in found for name in (*_FEATURES, *sorted(used), *found)})
    return draft


def _add_load(draft: Draft, load: Record) -> bool:
    """At nominal voltage, less distributed generation. Returns whether it depends on the voltage."""
    if not load.code(3, "the status", (0, 1), 1):
        return False
    pl, ql, ip, iq, yp, yq = (
        load.number(field, name, 0.0) for field, name in enumerate(("PL", "QL", "IP", "IQ", "YP", "YQ"), 6)
    )
    own = (load.number(15, "DGENP", 0.0), load.number(16, "DGENQ", 0.0)) if load.uses(17) else (0.0, 0.0)
    # YQ is a susceptance, and so is negative for an inductive load.
    active, reactive = (pl + ip + yp - own[0]) / draft.base_mva, (ql + iq - yq - own[1]) / draft.base_mva
    parts = {
        "current_load": ip,
        "impedance_load": yp,
        "reactive_current_load": iq,
        "reactive_impedance_load": -yq,
    }
    parts = {name: amount / draft.base_mva for name, amount in parts.items()}
    draft.add_to_bus(load.line, "load", load.bus(1), load=active, reactive_load=reactive, **parts)
    return any((ip, iq, yp, yq))


def _add_fixed_shunts(draft: Draft, raw: RawFile, buses: list[Record]) -> set[str]:
    if raw.version >= 31:
        field, shunts = 4, [s for s in raw.section("fixed shunt") if s.number(3, "the status", 1)]
    else:
        field, shunts = 5, [bus for bus in buses if bus.uses(5, 6)]
    for shunt in shunts:
        conductance, susceptance = (
            shunt.number(n, "the shunt", 0.0) / raw.base_mva for n in (field, field + 1)
        )
        draft.add_to_bus(shunt.line, "shunt", shunt.bus(1), conductance=conductance, susceptance=susceptance)
    return {"shunts"} if shunts else set()


def _add_switched_shunt(draft: Draft, version: int, line: int, text: str) -> bool:
    """It stays at its initial step. Returns whether a control would move it."""
    status, initial = (5, 12) if version >= 35 else (4, 10) if version >= 32 else (None, 7 + (version > 29))
    try:
        record = Record(draft.source, line, *split(text, line, draft.source))
        if status is None or record.number(status, "the status", 1):
            susceptance = record.number(initial, "BINIT", 0.0) / draft.base_mva
            draft.add_to_bus(line, "shunt", record.bus(1), susceptance=susceptance)
            return record.is_set(3 if version >= 35 else 2)
    except InputError:
        draft.not_read("a switched shunt")
    return False


def _add_generators(draft: Draft, raw: RawFile, kinds: dict[int, int]) -> set[str]:
    shift = 1 if raw.version >= 35 else 0  # for NREG
    used, parked = set(), []
    for number, record in enumerate(raw.section("generator"), 1):
        bus, in_service = record.bus(1), bool(record.code(15 + shift, "the status", (0, 1), 1))
        if in_service and kinds.get(bus) == _LOAD_BUS:
            parked.append(number)
        if record.uses(13 + shift):
            used.add("step-up transformers given in generator records")
        if record.text(27 + 2 * shift) in ("2", "3"):
            used.add("the power factors of wind machines")
        # As in PSS/E, a swing bus regulates itself, and no other regulates it.
        target = record.bus(8, default=0)
        is_remote = target != bus and kinds.get(bus) != _SLACK and kinds.get(target, _SLACK) < _SLACK
        share = record.number(16 + shift, "RMPCT", 100.0) / 100
        row = GeneratorRow(
            record.line,
            number,
            bus,
            record.number(3, "PG", 0.0) / raw.base_mva,
            in_service and kinds.get(bus) != _LOAD_BUS,
            most_output=limit(record.number(17 + shift, "PT", _NO_LIMIT), raw.base_mva),
            reactive_output=record.number(4, "QG", 0.0) / raw.base_mva,
            most_reactive=limit(record.number(5, "QT", _NO_LIMIT), raw.base_mva),
            least_reactive=limit(record.number(6, "QB", -_NO_LIMIT), raw.base_mva),
            voltage=set_point(record.number(7, "VS", 1.0)),
            base=record.number(9 + shift, "MBASE", 0.0) / raw.base_mva or 1.0,
            unit=record.text(2, "1").upper(),
            source_reactance=record.number(11 + shift, "ZX", 1.0),
            extra={
                "regulated_bus": target if is_remote else None,
                "reactive_share": share if share > 0 else 1.0,
                "source_resistance": record.number(10 + shift, "ZR", 0.0),
            },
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
    sets = raw.section("rating set") if raw.version >= 36 else ()
    rating_sets = {record.text(1): record.number(3, "the first rating", 0.0) for record in sets}
    for record in raw.section("branch"):
        if raw.version >= 34 and record.text(7)[:1].isdigit() and not isinstance(record.text(7), Quoted):
            raise raw.source.error(
                record.line,
                f"field 7 is a number, but version {raw.version} has a name there; correct the version.",
            )
        row = _branch(record, 5, record.number(rating, "the first rating", 0.0) / raw.base_mva, status)
        row = row._replace(charging=record.number(6, "B", 0.0), resistance=record.number(4, "R", 0.0))
        # Version 36 put the flag BP before MET, which is 1 or 2.
        if raw.version >= 36 and record.text(25) == "1" and record.text(26) in ("1", "2"):
            used.add("the bypassing of branches")
        if row.in_service and record.uses(*range(shunts, shunts + 4)):
            numbers = [record.number(n, "a shunt", 0.0) for n in range(shunts, shunts + 4)]
            row = row.with_shunts(complex(*numbers[:2]), complex(*numbers[2:]))
            used.add(SWITCHED_WITH_LINES)
        draft.branches.append(row)
        present = record.uses(4), record.uses(6), record.uses(*range(shunts, shunts + 4))
        used |= {feature for feature, there in zip(_FEATURES, present, strict=False) if there}
    for record in raw.section("switching device") if raw.version >= 34 else ():
        # Version 36 names a set in place of the twelve ratings.
        if raw.version >= 36 and (isinstance(record.text(5), Quoted) or len(record.fields) <= 10):
            mva, status = rating_sets.get(record.text(5), 0.0), 6
        else:
            mva, status = record.number(5, "the first rating", 0.0), 17
        draft.branches.append(_branch(record, 4, mva / raw.base_mva, status))
    return used


def _branch(record: Record, reactance: int, rating: float, status: int) -> BranchRow:
    is_switch = reactance == 4
    return BranchRow(
        record.line,
        record.bus(1),
        record.bus(2),
        record.number(reactance, "the reactance X", _SWITCH_REACTANCE if is_switch else None),
        rating or None,
        # A switching device may also be 2: stuck closed.
        bool(record.code(status, "the status", (0, 1, 2) if is_switch else (0, 1), 1)),
        extra=record.circuit(3),
    )
