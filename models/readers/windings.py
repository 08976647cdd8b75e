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
    reactances: Sequence[float]  # between windings 1-2, 2-3 and 3-1, on the system base
    ratings: Sequence[float | None]
    in_service: Sequence[bool]
    # Of each leg, taken from its bus to the star point: the ratios at both ends, and the phase shift.
    taps: Sequence[tuple[float, float]] = ((1.0, 1.0),) * 3
    shifts: Sequence[float] = (0.0,) * 3
    # What brings each leg from its winding's rated voltage to that of its bus.
    scales: Sequence[float] = (1.0,) * 3
    extra: Extra = MappingProxyType({})


def add_stars(draft: Draft, transformers: Sequence[ThreeWindings], highest_bus: int) -> None:
    named = []
    for star, transformer in enumerate(transformers, highest_bus + 1):
        place, buses, (x12, x23, x31), ratings, in_service, taps, shifts, scales, extra = transformer
        if not any(in_service):
            draft.branches.append(BranchRow(place, buses[0], buses[1], x12, in_service=False))
            continue
        if max(buses) > highest_bus:
            raise draft.source.error(place, missing_bus("transformer", max(buses)))
        legs = (x12 + x31 - x23) / 2, (x12 + x23 - x31) / 2, (x23 + x31 - x12) / 2
        # A leg that is zero but for rounding would otherwise give a susceptance of 1e16.
        noise = 1e-9 * max(map(abs, (x12, x23, x31)))
        draft.buses.append(BusRow(place, star))
        for n, leg in enumerate(legs):
            reactance = 0.0 if abs(leg) < noise else leg * scales[n]
            row = BranchRow(place, buses[n], star, reactance, ratings[n], in_service[n], *taps[n], shifts[n])
            draft.branches.append(row._replace(extra=extra))
        named.append(f"{star} (joining {'/'.join(map(str, buses))})")
    if named:
        draft.notes.append(f"The star point of a three-winding transformer became bus {listing(named)}.")
