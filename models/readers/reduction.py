"""From a draft to a network: dropping what is out of service, and saying so."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from psigrid.models.network.checks import graph_of
from psigrid.models.network.network import Network
from psigrid.models.network.presets import Assumed
from psigrid.models.network.records import PAPER_DEFAULTS, Bus, Generator, Line
from psigrid.models.readers.draft import BranchRow, BusRow, Draft, GeneratorRow, counted
from psigrid.symbolic.errors import InputError, listing

T = TypeVar("T")


def reduced(draft: Draft, largest_piece: bool) -> Network:
    draft.check_names()
    buses, generators, branches, notes = _in_service(draft)
    pieces = _pieces(buses, branches)
    if len(pieces) > 1:
        notes.append(_about_pieces(draft, pieces, generators, largest_piece))
        kept = {bus.name for bus in pieces[0]}
        buses = pieces[0]
        generators = [row for row in generators if row.bus in kept]
        branches = [row for row in branches if row.start in kept]
    if not generators:
        raise draft.source.error(
            draft.generator_table,
            f"the {'largest piece' if len(pieces) > 1 else 'case'} has no generator in service; "
            "it needs at least one.",
        )
    rule: dict[str, Any] = {} if draft.balance is None else {"balance": draft.balance}
    parts = _built(draft, buses, _bus), _built(draft, generators, _generator), _built(draft, branches, _line)
    try:
        return Network(
            *parts,
            name=draft.name,
            base_mva=draft.base_mva,
            preset=draft.preset,
            choices=draft.choices,
            frequency=draft.frequency,
            features=draft.features,
            machine_file=draft.machine_file,
            credit=draft.credit,
            notes=tuple(dict.fromkeys([*draft.earlier_notes, *draft.notes, *notes])),
            **rule,
        )
    except InputError as error:
        raise draft.source.error(None, str(error)) from None


def _in_service(draft: Draft) -> tuple[list[BusRow], list[GeneratorRow], list[BranchRow], list[str]]:
    live = {bus.name for bus in draft.buses if bus.in_service}
    generators = [row for row in draft.generators if row.in_service and row.bus in live]
    closed = [row for row in draft.branches if row.in_service and row.start in live and row.end in live]
    branches = [row for row in closed if row.start != row.end]
    # A bus that no line reaches but that has a load or a generator is a piece, not a leftover.
    used = {end for row in branches for end in (row.start, row.end)} | {row.bus for row in generators}
    used |= {bus.name for bus in draft.buses if bus.in_service and bus.load}
    notes = []
    counts = (
        counted(len(draft.generators) - len(generators), "generator"),
        counted(len(draft.branches) - len(closed), "branch", "branches"),
    )
    if any(counts):
        notes.append(f"Out of service, so dropped: {', '.join(filter(None, counts))}.")
    if isolated := [bus for bus in draft.buses if bus.name not in used]:
        lost = sum(bus.load for bus in isolated) * draft.base_mva
        load = f", with {lost:g} MW of load" if lost else ""
        notes.append(f"Isolated, so dropped: bus {listing(bus.name for bus in isolated)}{load}.")
    if loops := [row.start for row in closed if row.start == row.end]:
        notes.append(f"A branch from a bus to itself carries nothing, so dropped: at {listing(loops)}.")
    return [bus for bus in draft.buses if bus.name in used], generators, branches, notes


def _about_pieces(
    draft: Draft, pieces: list[list[BusRow]], generators: list[GeneratorRow], keep: bool
) -> str:
    apart = [bus for piece in pieces[1:] for bus in piece]
    names = listing(bus.name for bus in apart)
    if not keep:
        raise draft.source.error(
            apart[0].place,
            f"the case is disconnected: it is in {len(pieces)} pieces, and no line in service joins bus "
            f"{names} to the largest ({counted(len(pieces[0]), 'bus', 'buses')}). Join them, or keep the "
            "largest with --largest-piece.",
        )
    gone = {bus.name for bus in apart}
    return (
        f"Kept the largest of {len(pieces)} pieces. Dropped: bus {names}, with "
        f"{sum(bus.load for bus in apart) * draft.base_mva:g} MW of load and "
        f"{counted(sum(row.bus in gone for row in generators), 'generator') or 'no generator'}."
    )


def _built(draft: Draft, rows: list[Any], build: Callable[[Any], T]) -> list[T]:
    components = []
    for row in rows:
        try:
            components.append(build(row))
        except InputError as error:
            raise draft.source.error(row.place, str(error)) from None
    return components


def _pieces(buses: list[BusRow], branches: list[BranchRow]) -> list[list[BusRow]]:
    graph = graph_of([bus.name for bus in buses], branches)
    return [[buses[position] for position in piece] for piece in graph.pieces()]


def _bus(row: BusRow) -> Bus:
    return Bus(
        row.name,
        row.load,
        load_damping=PAPER_DEFAULTS["load_damping"] if row.load_damping is None else row.load_damping,
        slack=row.slack,
        reactive_load=row.reactive_load,
        conductance=row.conductance,
        susceptance=row.susceptance,
        **row.extra,
    )


def _generator(row: GeneratorRow) -> Generator:
    # Only a .dyr file needs the base, and refuses a faulty one then.
    faulty = ["base"] if not 0 < (row.base or 0) < math.inf else []
    skipped = ("place", "in_service", "machine", "extra", *faulty)
    given = {
        name: value for name, value in row._asdict().items() if value is not None and name not in skipped
    }
    return Generator(**{"output": Assumed(0.0), **given, **row.machine, **row.extra})


def _line(row: BranchRow) -> Line:
    return Line(
        row.start,
        row.end,
        row.reactance,
        rating=row.rating,
        tap=row.tap,
        end_tap=row.end_tap,
        shift=row.shift,
        charging=row.charging,
        resistance=row.resistance,
        **row.extra,
    )
