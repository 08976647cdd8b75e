"""Three-winding transformers, each of which becomes three lines to a new bus at its star point."""

from collections.abc import Sequence
from types import MappingProxyType
from typing import NamedTuple

from psigrid.models.readers.draft import BranchRow, BusRow, Draft, Extra, missing_bus
from psigrid.models.readers.source import Place
from psigrid.symbolic.errors import listing


class ThreeWindings(NamedTuple):
    place: Place
    buses: Sequence[int]
    impedances: Sequence[complex]  # between windings 1-2, 2-3 and 3-1, on the system base
    ratings: Sequence[float | None]
    in_service: Sequence[bool]
    # Of each leg, taken from its bus to the star point: the ratios at both ends, and the phase shift.
    taps: Sequence[tuple[float, float]] = ((1.0, 1.0),) * 3
    shifts: Sequence[float] = (0.0,) * 3
    # What brings each leg from its winding's rated voltage to that of its bus.
    scales: Sequence[float] = (1.0,) * 3
    extra: Extra = MappingProxyType({})
    magnetising: complex = 0  # at the first bus
    star: Extra = MappingProxyType({})


def add_stars(draft: Draft, transformers: Sequence[ThreeWindings], highest_bus: int) -> None:
    named = []
    for star, transformer in enumerate(transformers, highest_bus + 1):
        place, buses, (z12, z23, z31), ratings, in_service, taps, shifts, scales, extra, shunt, stored = (
            transformer
        )
        if not any(in_service):
            draft.branches.append(BranchRow(place, buses[0], buses[1], z12.imag, in_service=False))
            continue
        if max(buses) > highest_bus:
            raise draft.source.error(place, missing_bus("transformer", max(buses)))
        legs = (z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2
        # A leg that is zero but for rounding would otherwise give a susceptance of 1e16.
        noise = 1e-9 * max(abs(z.imag) for z in (z12, z23, z31))
        draft.buses.append(BusRow(place, star, extra=stored))
        for n, leg in enumerate(legs):
            reactance = 0.0 if abs(leg.imag) < noise else leg.imag * scales[n]
            row = BranchRow(place, buses[n], star, reactance, ratings[n], in_service[n], *taps[n], shifts[n])
            row = row._replace(extra=extra, resistance=leg.real * scales[n])
            draft.branches.append(row.with_shunts(shunt * (n == 0), 0, magnetising=True))
        named.append(f"{star} (joining {'/'.join(map(str, buses))})")
    if named:
        draft.notes.append(f"The star point of a three-winding transformer became bus {listing(named)}.")
