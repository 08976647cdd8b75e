"""PSAT data files. Each device is in per unit of its own rated power and voltage."""

from collections.abc import Iterator

from psigrid.models.readers.draft import BusRow, Draft
from psigrid.models.readers.matlab.table import has_rows
from psigrid.models.readers.matlab.values import Struct
from psigrid.models.readers.psat.branches import add_branches
from psigrid.models.readers.psat.case import PsatCase
from psigrid.models.readers.psat.generators import add_generators
from psigrid.models.readers.source import Place, Source

_READ = {"Bus", "Line", "Lines", "Ltc", "Phs", "Twt", "Breaker", "SW", "PV", "Syn", "PQ", "PQgen", "Pl", "Mn"}
_KNOWN_AS = {
    "Shunt": "shunts",
    "Hvdc": "DC lines",
    "Ind": "induction motors and their load",
    "Mot": "motors and their load",
}


def is_psat(variables: Struct) -> bool:
    return isinstance(bus := variables.fields.get("Bus"), Struct) and "con" in bus.fields


def read_psat(variables: Struct, source: Source, name: str) -> Draft:
    case = PsatCase(variables, source)
    draft = Draft(source, name, case.base_mva)
    slack = add_generators(draft, case)
    draft.buses = [
        BusRow(place, number, slack=number in slack)
        for place, number in zip(case.bus.places, case.bus.whole(1, "the bus number"), strict=True)
    ]
    draft.add_loads(_loads(case))
    features = add_branches(draft, case)
    if len(case.table("PQgen")):
        draft.notes.append("The PQ generators have no machine, so they count as negative loads.")
    draft.leave_out(features | _other_devices(variables))
    return draft


def _loads(case: PsatCase) -> Iterator[tuple[Place, int, float]]:
    """Each load in service, at nominal voltage."""
    # The table, its columns of power, its sign, and the columns of its status and of the flag that makes it
    # a mere share of a PQ load.
    for name, powers, sign, status, flag in (
        ("PQ", (4,), 1, 9, None),
        ("PQgen", (4,), -1, 9, None),
        ("Pl", (5, 6, 7), 1, 12, 11),
        ("Mn", (4,), 1, 9, 8),
    ):
        table = case.table(name, flag or 4)
        totals = map(sum, zip(*(table.column(column) for column in powers), strict=True))
        shares = table.column(flag) if flag else [0.0] * len(table)
        columns = (
            table.places,
            table.whole(1, "the bus"),
            totals,
            case.sizes(table, 2),
            table.switched_on(status),
        )
        for place, bus, power, size, connected, share in zip(*columns, shares, strict=True):
            yield place, bus, sign * power * size if connected and not share else 0.0


def _other_devices(variables: Struct) -> dict[str, bool]:
    return {
        _KNOWN_AS.get(name, f"{name}.con"): has_rows(device.get("con"))
        for name, device in variables.fields.items()
        if isinstance(device, Struct) and name not in _READ
    }
