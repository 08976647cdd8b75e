"""The parameters that choose one regime from the gated assembly."""

from collections.abc import Sequence
from typing import NamedTuple

from psigrid.models.grid.regime import DEAD, Regime, Shunt
from psigrid.symbolic.arrays import Bools, Floats, Ints


class Gates(NamedTuple):
    values: Floats
    """All the parameters, with every gate open. The next four say where each group stands among them."""
    power: Ints
    speeds: Ints
    sites: Ints
    faults: Ints
    extras: list[tuple[Ints, Ints]]
    """For each extra summand, the sites of its states and their nodes. Their gates come last."""
    term_sites: Ints

    def parameters(self, regime: Regime, acting: Bools, faults: Sequence[Shunt], *, extras: bool) -> Floats:
        """An extra summand stays while all its states are in the equations, in one island."""
        values = self.values.copy()
        values[self.power], values[self.speeds], values[self.sites] = regime.power, regime.frame, acting
        for bus, reactance in faults:
            values[self.faults[bus]] += 1 / reactance
        for position, (sites, nodes) in enumerate(self.extras, len(values) - len(self.extras)):
            anchors = regime.anchor[nodes]
            values[position] = extras and acting[sites].all() and anchors.min() == anchors.max() != DEAD
        return values
