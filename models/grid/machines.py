"""What rules and reports need to know of each generator, read from its equations."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from psigrid.symbolic.arrays import Floats

if TYPE_CHECKING:
    from psigrid.models.grid.placement import Placement

_NUDGE = 1e-4


class Machines(NamedTuple):
    inertia: Floats
    """A push on its angle over the acceleration that follows. Zero if its speed follows at once."""
    most_power: Floats
    """The most that its link can carry to its bus, at any angle."""


def machines_of(placement: Placement, start: Floats) -> Machines:
    """With all other states as in `start`."""
    values, machines = placement.assembly.values, Machines(*np.zeros((2, len(placement.network.generators))))
    for sites in (sites for sites in placement.classes if sites.on == "generator"):
        states, angle = sites.terms.states, sites.terms.kind.states.index(sites.symbol("delta"))
        row = (entry * sites.pushes[j] for (i, j), entry in sites.structure.items() if i == angle)
        speed = sites.on_arrays(sum(row, sites.rates.get(angle, 0 * sites.symbol("delta"))))
        mobility = np.zeros(len(states))
        for (i, j), entry in sites.structure.items():
            if j == angle != i:
                nudge = _NUDGE * np.isin(np.arange(len(start)), states[:, i])
                change = (speed(start + nudge, values) - speed(start - nudge, values)) / (2 * _NUDGE)
                mobility = mobility - change * sites.on_arrays(entry)(start, values)
        machines.inertia[sites.sites] = np.divide(1, mobility, where=mobility > 0, out=0 * mobility)
        turned = np.tile(start, (19, 1))
        bus_angles = placement.index("generator", "delta_bus")[sites.sites]
        turned[:, states[:, angle]] = start[bus_angles] + np.linspace(0, np.pi, 19)[:, None]
        machines.most_power[sites.sites] = -sites.on_arrays(sites.slope("delta_bus"))(turned, values).min(
            axis=0
        )
    return machines
