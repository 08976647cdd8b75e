"""Line capacities as a function of the margin."""

from typing import NamedTuple

import numpy as np

from psigrid.symbolic.arrays import Bools, Floats

DEFAULT_MARGINS = {"n-1": 1.1, "n-1-tight": 1.1, "rating": 1.0, "given": 1.0}
SMALLEST_CAPACITY = 1e-6


class Sizing(NamedTuple):
    """Capacities for any margin: margin × `energy`, kept between `floor` and `ceiling`."""

    rule: str
    energy: Floats
    floor: Floats | float = SMALLEST_CAPACITY
    ceiling: Floats | float = np.inf
    # The lines that have a capacity of their own in place of the rule's: it is their floor.
    exempt: Bools | bool = False

    def raised(self, margin: float) -> Bools:
        """The lines whose capacity is the floor, because the rule gives them less."""
        return np.asarray((margin * self.energy < self.floor) & ~np.asarray(self.exempt))

    def capacity(self, margin: float) -> Floats:
        return np.maximum(np.minimum(margin * self.energy, self.ceiling), self.floor)
