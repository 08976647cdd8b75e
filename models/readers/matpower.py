"""MATPOWER's tables, whether they come from a .m file, a .mat file or a PYPOWER dictionary."""

import math

from psigrid.models.readers.draft import BranchRow, BusRow, Draft, GeneratorRow
from psigrid.models.readers.matlab.table import Table, has_rows, positive_number
from psigrid.models.readers.matlab.values import Struct
from psigrid.models.readers.source import Source

_SLACK, _ISOLATED = 3, 4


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
    draft = Draft(source, name, base, _buses(bus, base), _generators(gen, base), _branches(branch, base))
    draft.generator_table = gen.places[0] if len(gen) else gen.start
    draft.leave_out(
        {
            "resistance": branch.uses(3),
            "line charging": branch.uses(5),
            "shunts": bus.uses(5, 6),
            "taps": branch.uses(9, neutral=(0, 1)),
            "phase shifts": branch.uses(10),
            "DC lines": has_rows(case.get("dcline")),
            "three-phase buses and their load": has_rows(case.get("bus3p")),
        }
    )
    return draft


def _buses(bus: Table, base: float) -> list[BusRow]:
    numbers, kinds = bus.whole(1, "the bus number"), bus.whole(2, "the bus type", (1, 2, 3, 4))
    return [
        BusRow(place, number, load / base, slack=kind == _SLACK, in_service=kind != _ISOLATED)
        for place, number, kind, load in zip(bus.places, numbers, kinds, bus.column(3), strict=True)
    ]


def _generators(gen: Table, base: float) -> list[GeneratorRow]:
    columns = gen.places, gen.whole(1, "the generator's bus"), gen.column(2), gen.hint(7), gen.column(8)
    rows = []
    for number, (place, bus, output, rating, status) in enumerate(zip(*columns, strict=True), 1):
        if math.isnan(status):
            raise gen.source.error(place, "the status (column 8) is NaN; give 1 or 0.")
        # MATPOWER reads a machine base of 0 as the system base.
        own_base = base if rating == 0 else rating
        rows.append(GeneratorRow(place, number, bus, output / base, status > 0, base_mva=own_base))
    return rows


def _branches(branch: Table, base: float) -> list[BranchRow]:
    ends = branch.whole(1, "the from bus"), branch.whole(2, "the to bus")
    columns = branch.places, *ends, branch.column(4), branch.column(6), branch.switched_on(11)
    return [
        BranchRow(place, start, end, reactance, None if rating in (0, math.inf) else rating / base, closed)
        for place, start, end, reactance, rating, closed in zip(*columns, strict=True)
    ]
