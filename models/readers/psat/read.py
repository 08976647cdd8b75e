"""PSAT data files. Each device is in per unit of its own rated power and voltage."""

from collections import Counter

from psigrid.models.readers.draft import VOLTAGE_DEPENDENCE, BusRow, Draft
from psigrid.models.readers.matlab.table import has_rows
from psigrid.models.readers.matlab.values import Struct
from psigrid.models.readers.psat.branches import add_branches
from psigrid.models.readers.psat.case import PsatCase
from psigrid.models.readers.psat.generators import add_generators
from psigrid.models.readers.source import Source
from psigrid.symbolic.errors import InputError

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
    draft.frequency = case.frequency or _usual_frequency(case)
    slack = add_generators(draft, case)
    draft.buses = [
        BusRow(place, number, slack=number in slack)
        for place, number in zip(case.bus.places, case.bus.whole(1, "the bus number"), strict=True)
    ]
    _add_loads(draft, case)
    _add_shunts(draft, case)
    features = add_branches(draft, case)
    if len(case.table("PQgen")):
        draft.notes.append("The PQ generators have no machine, so they count as negative loads.")
    features[VOLTAGE_DEPENDENCE] = case.table("Pl").uses(5, 6, 8, 9) or case.table("Mn").uses(6, 7)
    draft.note_features(features | _other_devices(variables))
    return draft


def _usual_frequency(case: PsatCase) -> float | None:
    """That of most machines, or else of most lines."""
    for device, column in (("Syn", 4), ("Line", 5)):
        if stated := [value for value in case.table(device).hint(column) if value and 0 < value < 1e30]:
            return Counter(stated).most_common(1)[0][0]
    return None


def _add_loads(draft: Draft, case: PsatCase) -> None:
    """Each load in service, at nominal voltage."""
    # The table, its columns of active and of reactive power, its sign, and the columns of its status and of
    # the flag that makes it a mere share of a PQ load.
    for name, active, reactive, sign, status, flag in (
        ("PQ", (4,), (5,), 1, 9, None),
        ("PQgen", (4,), (5,), -1, 9, None),
        ("Pl", (5, 6, 7), (8, 9, 10), 1, 12, 11),
        ("Mn", (4,), (5,), 1, 9, 8),
    ):
        table = case.table(name, flag or 4)
        powers = map(sum, zip(*map(table.column, active), strict=True))
        reactives = map(sum, zip(*(table.optional(n, "Q", draft.not_read) for n in reactive), strict=True))
        shares = table.column(flag) if flag else [0.0] * len(table)
        columns = table.places, table.whole(1, "the bus"), case.sizes(table, 2), table.switched_on(status)
        for place, bus, size, connected, p, q, share in zip(*columns, powers, reactives, shares, strict=True):
            if connected and not share:
                draft.add_to_bus(place, "load", bus, load=sign * p * size, reactive_load=sign * q * size)


def _add_shunts(draft: Draft, case: PsatCase) -> None:
    try:
        table = case.table("Shunt", 6)
        bases = case.sizes(table, 2), case.voltage_ratios(table, 3, "shunt")
        columns = (
            table.places,
            table.whole(1, "the bus"),
            table.column(5),
            table.column(6),
            table.switched_on(7),
        )
        for place, bus, g, b, connected, size, ratio in zip(*columns, *bases, strict=True):
            if connected:
                scale = size / ratio**2
                draft.add_to_bus(place, "shunt", bus, conductance=g * scale, susceptance=b * scale)
    except InputError:
        draft.not_read("Shunt.con")


def _other_devices(variables: Struct) -> dict[str, bool]:
    return {
        _KNOWN_AS.get(name, f"{name}.con"): has_rows(device.get("con"))
        for name, device in variables.fields.items()
        if isinstance(device, Struct) and name not in _READ
    }
