"""Pole slipping: who is out of step, and when an island's slipping has become steady.

Such an island never settles, and is costly to follow. So it is watched over ever longer windows of time. Once
three in a row agree, it is left as it is, while the other islands run on.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import DEAD, NORMAL, OPEN, Regime
from psigrid.solvers.engines.protocol import SegmentEnd
from psigrid.symbolic.arrays import Bools, Floats

_FIRST_WINDOW = 1.0
_WINDOW_GROWTH = 1.3
_WINDOWS = 3
_TURN = 2 * np.pi
_SPEED_CHANGE = 0.005
_SHARE_OF_MARGIN = 0.25  # a status speeds up as it nears its fold
_RUNAWAY = 1000.0  # rad/s


def slipped_links(system: AbsoluteSystem, state: Floats, regime: Regime) -> Bools:
    slipped = np.abs(system.link_angles(state)) > np.pi
    return slipped & system.in_service(regime) if slipped.any() else slipped


def out_of_step(system: AbsoluteSystem, slipped: Bools, regime: Regime, out: Sequence[int]) -> list[int]:
    """The generators that slipped links part from the largest group of buses in their island."""
    network = system.network
    count, apart = len(network.generators), np.zeros(len(network.power), bool)
    if (lines := np.flatnonzero(slipped[count : len(system.edges)])).size:
        seen = set()
        for piece in network.topology.pieces([*out, *lines.tolist()]):
            apart[count + np.array(piece)] = (island := regime.anchor[count + piece[0]]) in seen
            seen.add(island)
    lost = (slipped[:count] | apart[network.virtual_ends[:, 1]]) & (regime.anchor[:count] != DEAD)
    return np.flatnonzero(lost).tolist()


def without(system: AbsoluteSystem, regime: Regime, nodes: Bools) -> Regime:
    """The regime in which an engine leaves these islands alone."""
    mode = np.where(nodes[system.network.ends[:, 0]], OPEN, regime.mode).astype(np.int8)
    return regime._replace(mode=mode, anchor=np.where(nodes, DEAD, regime.anchor).astype(np.int32))


class Window(NamedTuple):
    start: float
    length: float
    turned: Floats
    """The change of the angle across each link."""
    lowest: Floats
    """The lowest status of each line."""


class SlipWatch(NamedTuple):
    """The window that is open, and the last ones before it."""

    start: float
    end: float
    state: Floats
    lowest: Floats
    earlier: tuple[Window, ...]
    steady: Bools
    """The nodes of the islands that slip steadily."""
    speed: Floats
    """Each node's mean speed in its island's frame, in the last window in which it ran."""

    @classmethod
    def begin(
        cls, system: AbsoluteSystem, time: float, state: Floats, before: "SlipWatch | None"
    ) -> "SlipWatch":
        nodes = len(system.network.power)
        kept = (
            (np.zeros(nodes, bool), np.full(nodes, np.nan))
            if before is None
            else (before.steady, before.speed)
        )
        return cls(time, time + _FIRST_WINDOW, state, state[system.status], (), *kept)

    def after(self, system: AbsoluteSystem, outcome: SegmentEnd) -> "SlipWatch":
        lowest = np.minimum(
            self.lowest, outcome.state[system.status] if outcome.lowest is None else outcome.lowest
        )
        if outcome.time < self.end:
            return self._replace(lowest=lowest)
        length, change = outcome.time - self.start, outcome.state - self.state
        earlier = (*self.earlier, Window(self.start, length, system.link_angles(change), lowest))[-_WINDOWS:]
        speed = np.where(self.steady, self.speed, change[system.angle] / length)
        end = outcome.time + _WINDOW_GROWTH * length
        return SlipWatch(
            outcome.time, end, outcome.state, outcome.state[system.status], earlier, self.steady, speed
        )

    def judged(
        self, system: AbsoluteSystem, regime: Regime, failures: Sequence[tuple[int, float]], left: float
    ) -> "SlipWatch":
        """Marks the islands that the last windows show to be steady. `left` is the time to the horizon."""
        if len(self.earlier) < _WINDOWS:
            return self
        network, lengths = system.network, np.array([[window.length] for window in self.earlier])
        turned = np.array([window.turned for window in self.earlier]) * system.in_service(regime)
        speed = np.abs(turned) / lengths
        spins, holds = (np.abs(turned) > 2 * _TURN).all(axis=0), (np.abs(turned) < np.pi).all(axis=0)
        # A window holds no whole number of turns, which blurs a mean speed.
        even = (np.abs(np.diff(speed, axis=0)) <= _SPEED_CHANGE * speed[1:] + _TURN / lengths[:-1]).all(
            axis=0
        )
        # A rotor with next to no damping never stops gaining speed, but far above every swing it only shakes
        # the grid less and less.
        inertia, most_power = system.machines
        swing = np.sqrt((most_power[inertia > 0] / inertia[inertia > 0]).max(initial=0))
        runs_away = (np.diff(speed, axis=0) > 0).all(axis=0) & (speed[0] > max(_RUNAWAY, 10 * swing))

        # At its present rate, no status may come near its fold before the horizon.
        lowest = np.array([window.lowest for window in self.earlier])
        drift = (np.abs(np.diff(lowest, axis=0)) / lengths[1:]).max(axis=0) * max(left, lengths[-1, 0])
        moves = (regime.mode == NORMAL) & (
            drift > _SHARE_OF_MARGIN * np.abs(lowest[-1] - system.model.switch.fold)
        )
        moves[[line for line, time in failures if time >= self.earlier[0].start]] = True

        link_islands = regime.anchor[system.state_nodes[system.links[:, 0]]]
        restless = (
            link_islands[~(holds | (spins & (even | runs_away)))],
            regime.anchor[network.ends[moves]].ravel(),
        )
        steady = np.setdiff1d(link_islands[spins], np.concatenate(restless))
        return self._replace(steady=self.steady | np.isin(regime.anchor, steady))
