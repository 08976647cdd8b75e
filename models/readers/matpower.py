"""MATPOWER's tables, whether they come from a .m file, a .mat file or a PYPOWER dictionary."""

import math

from psigrid.models.readers.draft import (
    BranchRow,
    BusRow,
    Draft,
    GeneratorRow,
    limit,
    set_point,
    stored_voltage,
)
from psigrid.models.readers.matlab.table import Table, has_rows, positive_number
from psigrid.models.readers.matlab.values import Struct
from psigrid.models.readers.source import Source
from psigrid.symbolic.errors import InputError

_LOAD_BUS, _SLACK, _ISOLATED = 1, 3, 4
# The tables that MATPOWER's extensions, PowerModels and pandapower add to a case.
OTHER_TABLES = {
    "DC lines": ("branchdc", "convdc", "branch_dc", "vsc"),
    "three-phase buses and their load": ("bus3p",),
    "FACTS devices": ("svc", "ssc", "tcsc"),
    "storage": ("storage",),
    "switches": ("switch",),
}


def read_matpower(case: Struct, prefix: str, source: Source, name: str) -> Draft:
    """`prefix` is how messages name the struct, as in "mpc."."""
    tables = []
    for field, columns in (("bus", 3), ("gen", 8), ("branch", 11)):
        if case.get(field) is None:
            cause = "so the case has no generator" if field == "gen" else "as in a truncated file"
            raise source.error(source.last_line, f"the table {prefix}{field} is missing, {cause}; add it.")
        tables.append(Table(case.get(field), prefix + field, source, columns))
    bus, gen, branch = tables
    base = positive_number(case.get("baseMVA"), f"{prefix}baseMVA", source)
    draft = Draft(source, name, base)
    draft.buses, draft.generators = _buses(bus, draft), _generators(gen, draft)
    draft.branches = _branches(branch, draft)
    draft.generator_table = gen.places[0] if len(gen) else gen.start
    load_buses = {row.name for row, kind in zip(draft.buses, bus.column(2), strict=True) if kind == _LOAD_BUS}
    draft.generators = [
        row._replace(extra={"fixed_reactive": True}) if row.bus in load_buses else row
        for row in draft.generators
    ]
    if has_rows(case.get("dcline")):
        _add_dc_links(draft, case, prefix)
    draft.note_features(
        {
            "resistance": branch.uses(3),
            "line charging": branch.uses(5),
            "shunts": bus.uses(5, 6),
            "taps": branch.uses(9, neutral=(0, 1)),
            "phase shifts": branch.uses(10),
            **{name: any(has_rows(case.get(key)) for key in keys) for name, keys in OTHER_TABLES.items()},
            "the fixed reactive output of generators on PQ buses": any(
                row.in_service and row.bus in load_buses for row in draft.generators
            ),
        }
    )
    return draft


def _add_dc_links(draft: Draft, case: Struct, prefix: str) -> None:
    try:
        links = Table(case.get("dcline"), f"{prefix}dcline", draft.source, 17)
        ends = links.whole(1, "the from bus"), links.whole(2, "the to bus")
        columns = (links.column(column) for column in (3, 4, 6, 7, 16, 17))
        for place, start, end, status, sent, first, second, fixed, share in zip(
            links.places, *ends, *columns, strict=True
        ):
            if status > 0:
                drawn = {start: complex(sent, -first), end: complex(fixed + share * sent - sent, -second)}
                draft.add_dc_link(place, drawn)
                draft.note_features({"the controls of DC lines": True})
    except InputError:
        draft.note_features({"DC lines": True})


def _buses(bus: Table, draft: Draft) -> list[BusRow]:
    numbers, kinds = bus.whole(1, "the bus number"), bus.whole(2, "the bus type", (1, 2, 3, 4))
    more = (bus.optional(column, what, draft.not_read) for column, what in ((4, "QD"), (5, "GS"), (6, "BS")))
    base = draft.base_mva
    return [
        BusRow(
            place,
            number,
            load / base,
            slack=kind == _SLACK,
            in_service=kind != _ISOLATED,
            reactive_load=reactive / base,
            conductance=conductance / base,
            susceptance=susceptance / base,
            extra=stored_voltage(voltage, angle),
        )
        for place, number, kind, load, reactive, conductance, susceptance, voltage, angle in zip(
            bus.places, numbers, kinds, bus.column(3), *more, bus.hint(8), bus.hint(9), strict=True
        )
    ]


def _generators(gen: Table, draft: Draft) -> list[GeneratorRow]:
    buses, outputs, statuses = gen.whole(1, "the generator's bus"), gen.column(2), gen.column(8)
    reactive, base = gen.optional(3, "QG", draft.not_read), draft.base_mva
    most_reactive, least_reactive, voltages, bases, most = map(gen.hint, (4, 5, 6, 7, 9))
    for column, values in ((4, most_reactive), (5, least_reactive), (6, voltages), (9, most)):
        if None in values:
            draft.not_read(f"column {column} of {gen.name}")
    rows = []
    for row, (place, status, own_base) in enumerate(zip(gen.places, statuses, bases, strict=True)):
        if math.isnan(status):
            raise gen.source.error(place, "the status (column 8) is NaN; give 1 or 0.")
        rows.append(
            GeneratorRow(
                place,
                row + 1,
                buses[row],
                outputs[row] / base,
                status > 0,
                most_output=limit(most[row], base) if gen.width >= 9 else None,
                reactive_output=reactive[row] / base,
                most_reactive=limit(most_reactive[row], base),
                least_reactive=limit(least_reactive[row], base),
                voltage=set_point(voltages[row]),
                # MATPOWER reads a machine base of 0 as the system base.
                base=None if own_base is None else own_base / base or 1.0,
            )
        )
    return rows


def _branches(branch: Table, draft: Draft) -> list[BranchRow]:
    ends = branch.whole(1, "the from bus"), branch.whole(2, "the to bus")
    columns = branch.places, *ends, branch.column(4), branch.column(6), branch.switched_on(11)
    resistances, charging, taps, shifts = (
        branch.optional(column, what, draft.not_read)
        for column, what in ((3, "BR_R"), (5, "BR_B"), (9, "TAP"), (10, "SHIFT"))
    )
    if min(taps, default=0) < 0:
        draft.not_read(f"a negative TAP (column 9 of {branch.name})")
    return [
        BranchRow(
            place,
            start,
            end,
            reactance,
            None if rating in (0, math.inf) else rating / draft.base_mva,
            closed,
            tap=taps[row] if taps[row] > 0 else 1.0,
            shift=math.radians(shifts[row]),
            charging=charging[row],
            resistance=resistances[row],
        )
        for row, (place, start, end, reactance, rating, closed) in enumerate(zip(*columns, strict=True))
    ]
