"""What holds between two events: which lines are in the equations, and how each island runs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats

# The modes of a line.
NORMAL = 0
FAILED = 1
HELD = 2  # closed whatever its loading, with η frozen
OPEN = 3  # out of the equations: behind open breakers, between islands, or inside a dead one

DEAD = -1

LineModes = NDArray[np.int8]


class Shunt(NamedTuple):
    """A fault: a reactance from a bus to ground."""

    bus: int
    reactance: float


class Regime(NamedTuple):
    mode: LineModes
    power: Floats
    """P of each node, after any rebalancing; zero in dead islands."""
    frame: Floats
    """For each node, the frequency Ω at which its island can settle; zero if that is balanced."""
    anchor: NDArray[np.int32]
    """For each node, the first generator of its island, or DEAD, as a tripped generator is too."""

    def editable(self) -> "Regime":
        return Regime(self.mode.copy(), self.power.copy(), self.frame.copy(), self.anchor.copy())

    @classmethod
    def intact(cls, network: IndexedNetwork) -> "Regime":
        nodes = len(network.power)
        return cls(
            np.zeros(len(network.lines), np.int8), network.power, np.zeros(nodes), np.zeros(nodes, np.int32)
        )
