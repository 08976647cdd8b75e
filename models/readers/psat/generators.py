"""PSAT's generators: the outputs of SW.con and PV.con, with the machines of Syn.con."""

import math
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from psigrid.models.network.injections import on_system_base
from psigrid.models.readers.draft import Draft, GeneratorRow, Machine, limit, set_point
from psigrid.models.readers.psat.case import PsatCase
from psigrid.models.readers.source import Place
from psigrid.symbolic.errors import listing


class _Synchronous(NamedTuple):
    place: Place
    share: float  # of its bus's output
    machine: Machine
    size: float


def add_generators(draft: Draft, case: PsatCase) -> set[int | str]:
    """Number them in the order SW, then PV. Returns the slack buses."""
    slack = _sources(case, "SW", 10, 4, 13)
    sources = slack + _sources(case, "PV", 4, 5, 11)
    machines, on_bus = _machines(case), defaultdict(list)
    for row in sources:
        if row.in_service:
            on_bus[row.bus].append(row)
    rows = []
    for row in sources:
        if not row.in_service or row.bus not in machines:
            rows.append(row)
        elif row is on_bus[row.bus][0]:
            rows += _with_machines(case, on_bus[row.bus], machines[row.bus])
    draft.generators = [row._replace(number=number) for number, row in enumerate(rows, 1)]
    draft.generator_table = sources[0].place if sources else case.source.last_line
    draft.machine_file = Path(case.source.label).name
    if unused := [bus for bus in machines if bus not in on_bus]:
        draft.notes.append(
            f"No slack or PV generator is in service at bus {listing(unused)}, so its machine is dropped."
        )
    return {row.bus for row in slack if row.in_service}


def _sources(case: PsatCase, device: str, output: int, voltage: int, status: int) -> list[GeneratorRow]:
    table = case.table(device, 4)
    columns = table.whole(1, "the bus"), table.column(output), case.sizes(table, 2), table.switched_on(status)
    voltages, most, least = map(table.hint, (voltage, 6, 7))
    return [
        GeneratorRow(
            place,
            0,
            bus,
            power * size if table.width >= output else None,
            connected,
            most_reactive=limit(most[row], 1 / size) if table.width >= 6 else None,
            least_reactive=limit(least[row], 1 / size) if table.width >= 7 else None,
            voltage=set_point(voltages[row]),
        )
        for row, (place, bus, power, size, connected) in enumerate(zip(table.places, *columns, strict=True))
    ]


def _machines(case: PsatCase) -> dict[int | str, list[_Synchronous]]:
    table, machines = case.table("Syn", 19), defaultdict[int | str, list[_Synchronous]](list)
    bases = case.sizes(table, 2), case.voltage_ratios(table, 3, "machine"), case.frequencies(table, 4)
    data = table.column(9), table.column(18), table.column(19), table.column(22, default=1.0)
    connected = table.switched_on(27 if table.width == 27 else 28)
    for place, bus, size, ratio, frequency, reactance, starting_time, damping, share, on in zip(
        table.places, table.whole(1, "the bus"), *bases, *data, connected, strict=True
    ):
        if not on:
            continue
        if not all(0 <= value < math.inf for value in (reactance, starting_time, damping)):
            raise case.source.error(
                place, "x′d, M and D (columns 9, 18 and 19) must be finite and not negative."
            )
        # PSAT's M is the mechanical starting time, 2H.
        machine = on_system_base(starting_time / 2, damping, reactance * ratio**2, size, frequency)
        machines[bus].append(_Synchronous(place, share, machine, size))
    return dict(machines)


def _with_machines(
    case: PsatCase, sources: list[GeneratorRow], machines: list[_Synchronous]
) -> list[GeneratorRow]:
    """One generator for each machine of a bus, with its share of the bus's output."""
    shares = [machine.share for machine in machines]
    if len(sources) == len(machines) and not math.isclose(sum(shares), 1, rel_tol=1e-3):
        # The shares were left at their default, so the rows belong together in order.
        return [
            row._replace(machine=m.machine, size=m.size) for row, m in zip(sources, machines, strict=True)
        ]
    if not (min(shares) >= 0 and 0 < sum(shares) < math.inf):
        raise case.source.error(
            machines[0].place,
            "the shares of this bus's output (column 22) are negative or all zero; make them add up to 1.",
        )
    outputs = [row.output for row in sources if row.output is not None]
    return [
        sources[0]._replace(
            output=sum(outputs) * (m.share / sum(shares)) if len(outputs) == len(sources) else None,
            machine=m.machine,
            size=m.size,
            most_reactive=_share([row.most_reactive for row in sources], m.share / sum(shares)),
            least_reactive=_share([row.least_reactive for row in sources], m.share / sum(shares)),
        )
        for m in machines
    ]


def _share(limits: list[float | None], share: float) -> float | None:
    return None if None in limits else share * sum(filter(None, limits))
