"""Three-winding transformers, each of which becomes three lines to a new bus at its star point."""

from collections.abc import Sequence
from typing import NamedTuple

from psigrid.models.readers.draft import BranchRow, BusRow, Draft, missing_bus
from psigrid.models.readers.source import Place
from psigrid.symbolic.errors import listing


class ThreeWindings(NamedTuple):
    place: Place
    buses: Sequence[int]
    reactances: Sequence[float]  # between windings 1-2, 2-3 and 3-1, on the system base
    ratings: Sequence[float | None]
    in_service: Sequence[bool]


def add_stars(draft: Draft, transformers: Sequence[ThreeWindings], highest_bus: int) -> None:
    named = []
    for star, (place, buses, (x12, x23, x31), ratings, in_service) in enumerate(
        transformers, highest_bus + 1
    ):
        if max(buses) > highest_bus:
            raise draft.source.error(place, missing_bus("transformer", max(buses)))
        if not any(in_service):
            draft.branches.append(BranchRow(place, buses[0], buses[1], x12, in_service=False))
            continue
        legs = (x12 + x31 - x23) / 2, (x12 + x23 - x31) / 2, (x23 + x31 - x12) / 2
        # A leg that is zero but for rounding would otherwise give a susceptance of 1e16.
        noise = 1e-9 * max(map(abs, (x12, x23, x31)))
        draft.buses.append(BusRow(place, star))
        for bus, leg, rating, closed in zip(buses, legs, ratings, in_service, strict=True):
            draft.branches.append(
                BranchRow(place, bus, star, 0.0 if abs(leg) < noise else leg, rating, closed)
            )
        named.append(f"{star} (joining {'/'.join(map(str, buses))})")
    if named:
        draft.notes.append(f"The star point of a three-winding transformer became bus {listing(named)}.")
