"""The relays of a grid, as one list: each relay at each of its sites."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from psigrid.models.grid.site_function import SiteFunction
from psigrid.symbolic.arrays import Floats, Ints

if TYPE_CHECKING:
    from psigrid.models.grid.placement import Placement


class Timing(NamedTuple):
    """What a relay has beside its component. The arrays follow that component's sites."""

    name: str
    component: str
    delay: Floats
    share: Floats
    repeats: bool


class Guards:
    """A guard is positive where its relay's condition holds. They go class by class, and relay by relay."""

    def __init__(self, placement: Placement, relays: tuple[Timing, ...]) -> None:
        self._functions: list[SiteFunction] = []
        rows = [np.empty((5, 0))]
        for sites in placement.classes:
            for number, relay in enumerate(relays):
                if relay.component in sites.parts:
                    self._functions.append(sites.on_arrays(sites.signal(relay.component)))
                    at = np.searchsorted(placement.acting[relay.component], placement.positions(sites))
                    rows.append(
                        np.array(
                            np.broadcast_arrays(
                                number, sites.sites, relay.delay[at], relay.share[at], relay.repeats
                            )
                        )
                    )
        table = np.hstack(rows)
        self.relay: Ints = table[0].astype(np.int64)
        self.site: Ints = table[1].astype(np.int64)
        self.delay, self.share, self.repeats = table[2], table[3], table[4] > 0

    def __len__(self) -> int:
        return len(self.site)

    def __call__(self, state: Floats, parameters: Floats) -> Floats:
        return np.concatenate([state[..., :0], *(own(state, parameters) for own in self._functions)], axis=-1)
